"""No command changes a file that it was not asked to replace."""

import os
import sqlite3
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import samplets
from samplets.cli import main

pyogrio, shapely, pyproj = map(pytest.importorskip, ("pyogrio", "shapely", "pyproj"))
POINTS = np.random.default_rng(0).random((60, 2)) * 100 + [500_000, 6_200_000]
ODD = ["new!a", "b;1", "Ok!/c", "50% #2?", "zip:a", "ü 'q' \"r\"", "a.zip/d"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_points(path, layer=None):
    shapes, values = shapely.to_wkb(shapely.points(POINTS)), [POINTS[:, 0] - 500_000]
    pyogrio.raw.write(
        path, shapes, values, ["v"], layer=layer, geometry_type="Point", crs="EPSG:32633"
    )


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize("suffix", [".geojson", ".gpkg", ".shp", ".tif", ".nc"])
def test_any_name_is_a_plain_file(suffix):
    write_points("a.geojson")
    command = (
        ["grid", "--spacing", "10"]
        if suffix in (".tif", ".nc")
        else ["contour", "--interval", "20", "--spacing", "10"]
    )
    for stem in ODD:
        Path(stem).parent.mkdir(exist_ok=True)
        before = contents()
        if sys.platform == "win32" and set(stem) & set('?:"'):
            assert main([*command, "a.geojson", "-o", stem + suffix]) == 1 and contents() == before
            continue
        assert main([*command, "a.geojson", "-o", stem + suffix]) == 0
        after = contents()
        assert {path: after[path] for path in before} == before
        assert all(path.as_posix().startswith(stem + ".") for path in after.keys() - before.keys())
        survey = samplets.io.read_points(stem + suffix)
        assert pyproj.CRS(survey.crs).to_epsg() == 32633
        np.testing.assert_allclose(survey.values, survey.points[:, 0] - 500_000, atol=6)


@pytest.mark.parametrize("has_prj", [True, False])
def test_an_output_does_not_take_the_prj_of_an_input(capsys, has_prj):
    Path("dem.asc").write_text("ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 1\n1 2\n3 4\n")
    if has_prj:
        Path("dem.prj").write_text(pyproj.CRS(32633).to_wkt("WKT1_ESRI"))
    before = contents()
    assert main("contour dem.asc -o dem.shp --interval 1 --crs EPSG:32633".split()) == 1
    assert "dem.prj, which belongs to the input" in capsys.readouterr().err and contents() == before


def test_a_geopackage_keeps_its_other_layers_and_what_is_still_in_its_journal():
    write_points("project.gpkg", "wells")
    write_points("a.geojson")
    other = sqlite3.connect("project.gpkg")
    other.executescript(
        "PRAGMA journal_mode = WAL; CREATE TABLE notes (a INTEGER); INSERT INTO notes VALUES (7)"
    )
    for interval in 10, 50:
        assert (
            main(f"contour a.geojson -o project.gpkg --interval {interval} --spacing 9".split())
            == 0
        )
    other.close()
    assert len(samplets.io.read_points("project.gpkg", layer="wells").values) == 60
    assert set(samplets.io.read_points("project.gpkg", layer="contours").values) <= {0, 50, 100}
    other = sqlite3.connect("project.gpkg")
    assert other.execute("SELECT a FROM notes").fetchall() == [(7,)]
    other.close()


def test_a_model_replaces_only_a_model(capsys):
    write_points("wells.gpkg")
    write_points("a.geojson")
    before = contents()
    assert main("fit a.geojson -o wells.gpkg".split()) == 1 and contents() == before
    assert "is no model" in capsys.readouterr().err
    assert main("fit a.geojson -o m.bin".split()) == 0 == main("fit a.geojson -o m.bin".split())


def test_a_file_on_standard_input_is_an_input():
    np.savetxt("b.csv", np.c_[POINTS, POINTS[:, 0]], delimiter=",")
    before = contents()
    with open("b.csv") as given:
        command = [sys.executable, "-m", "samplets", "grid", "-", "-o", os.path.abspath("b.csv")]
        done = subprocess.run(command, stdin=given, capture_output=True, text=True)
    assert done.returncode == 1 and "also the input" in done.stderr and contents() == before
