"""A file is replaced whole or not at all, with all that describes it."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from oracles import posix_only

from samplets.cli import main

rasterio = pytest.importorskip("rasterio")
pyproj = pytest.importorskip("pyproj")
netcdf = pytest.importorskip("netCDF4")

COMMAND = [sys.executable, "-m", "samplets"]
GRID = ["--region", "0/1/0/1", "--spacing", "0.01"]


@pytest.fixture(autouse=True)
def survey(tmp_path, monkeypatch, rng):
    monkeypatch.chdir(tmp_path)
    np.savetxt("in.xyz", rng.random((200, 3)))
    assert main(["fit", "in.xyz", "-o", "model.npz"]) == 0


@pytest.mark.parametrize(
    "words",
    [
        "grid in.xyz -o old.tif",
        "grid in.xyz -o old.tif --max-distance 0.05",
        "grid in.xyz -o old.nc",
        "grid in.xyz -o old.csv",
        "grid in.xyz -o old.png",
        "fit in.xyz -o old.npz",
        "contour model.npz -o old.gpkg --levels 0.5",
        "contour model.npz -o old.geojson --levels 0.5",
        "contour model.npz -o old.shp --levels 0.5",
        "predict model.npz in.xyz -o old.parquet",
    ],
)
@posix_only("limit on the size of a file")
def test_a_full_disk_leaves_the_old_file(words):
    import resource

    words = words.split() + GRID * words.startswith("grid")
    old = Path(words[words.index("-o") + 1])
    assert main(words) == 0
    size, before = old.stat().st_size, sorted(os.listdir())
    old.write_text("old")
    for limit in (size // 2, size - 100):
        done = subprocess.run(
            [*COMMAND, *words],
            capture_output=True,
            text=True,
            preexec_fn=lambda n=limit: resource.setrlimit(resource.RLIMIT_FSIZE, (n, n)),
        )
        assert done.returncode == 1 and f"{old} was not written" in done.stderr, done.stderr
        assert old.read_text() == "old" and sorted(os.listdir()) == before


@pytest.mark.parametrize("name", ["map.tif", "map.nc", "map.png"])
def test_old_overviews_go_and_permissions_stay(name):
    for each in (name, f"{name}.ovr", f"{name}.aux.xml", f"{name}.txt"):
        Path(each).write_text("old")
    os.chmod(name, 0o640)
    assert main(["grid", "in.xyz", "-o", name, *GRID]) == 0
    assert sorted(map(str, Path().glob("map*"))) == [name, f"{name}.txt"]
    assert os.stat(name).st_mode & 0o777 == 0o640 or sys.platform == "win32"


@pytest.mark.skipif(sys.platform != "win32", reason="only Windows locks an open file")
def test_a_file_that_is_open_elsewhere_is_left_with_a_message(capsys):
    Path("map.csv").write_text("old")
    with open("map.csv"):
        assert main(["grid", "in.xyz", "-o", "map.csv", *GRID]) == 1
    assert "has map.csv open" in capsys.readouterr().err and Path("map.csv").read_text() == "old"


def test_a_crs_that_needs_a_sidecar_is_kept():
    crs = pyproj.CRS("+proj=eqearth +lon_0=11 +datum=WGS84")
    assert main(["grid", "in.xyz", "-o", "map.tif", "--crs", crs.to_wkt(), *GRID]) == 0
    with rasterio.open("map.tif") as file:
        assert pyproj.CRS(file.crs.to_wkt()).equals(crs)


def test_gmt_finds_the_crs_and_the_registration():
    flags = ["--crs", "EPSG:32633", "--registration", "pixel", *GRID]
    assert main(["grid", "in.xyz", "-o", "map.nc", *flags]) == 0
    with netcdf.Dataset("map.nc") as file:
        assert pyproj.CRS(file["crs"].spatial_ref).to_epsg() == 32633
    if shutil.which("gmt"):
        said = subprocess.check_output(["gmt", "grdinfo", "map.nc"], text=True)
        assert "Pixel node" in said and "zone" in said and "n_columns: 100" in said


def test_standard_output_may_be_a_pipe_or_a_file_that_is_appended_to():
    command = [*COMMAND, "grid", "in.xyz", "-o", "/dev/stdout", *GRID]
    table = subprocess.check_output(command, text=True)
    assert table.count("\n") == 1 + 101**2
    Path("log").write_text("first\n")
    with open("log", "a") as log:
        subprocess.run(command, stdout=log, check=True)
    assert Path("log").read_text() == "first\n" + table
    model = subprocess.check_output([*COMMAND, "fit", "in.xyz", "-o", "/dev/stdout"])
    assert model.startswith(b"PK")
