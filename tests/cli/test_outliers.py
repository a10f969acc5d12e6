"""--outliers, and the way back from the fitted rows to those of the input."""

import io
import sys
from pathlib import Path

import numpy as np
import pytest

import samplets
from samplets.cli import main

pd = pytest.importorskip("pandas")
SPIKES = [40, 250]


@pytest.fixture(autouse=True)
def sites(tmp_path, monkeypatch, rng):
    """Two spikes, behind rows that lack their value or their noise."""
    monkeypatch.chdir(tmp_path)
    x, y = rng.random((2, 400))
    v = np.sin(3 * x) + y + rng.uniform(-0.01, 0.01, 400)
    v[SPIKES] += 5
    frame = pd.DataFrame({"name": [f"={i}" for i in range(400)], "x": x, "y": y, "v": v})
    frame["sd"] = 0.01
    frame.loc[[3, 210], "v"] = frame.loc[[7, 220], "sd"] = np.nan
    frame.to_csv("in.csv", index=False)
    return frame


def run(line, status=0):
    assert main(line.split()) == status


@pytest.mark.parametrize(
    "command",
    ["fit -o m.npz", "grid -o m.csv --spacing 0.2", "contour -o m.geojson --levels 1 --spacing .1"],
)
def test_the_spikes_are_written_with_all_their_columns(sites, command):
    pytest.importorskip("pyogrio")
    run(f"{command} in.csv --noise sd --robust --outliers bad.csv")
    expected = sites.iloc[SPIKES].assign(name=["'=40", "'=250"]).reset_index(drop=True)
    pd.testing.assert_frame_equal(pd.read_csv("bad.csv"), expected)


def test_a_mesh_lists_them_too(rng):
    pytest.importorskip("skimage")
    points = rng.random((500, 3))
    values = points.sum(axis=1) + rng.uniform(-0.01, 0.01, 500) + 9 * (np.arange(500) == 77)
    np.savetxt("solid.xyz", np.c_[points, values])
    flags = "--coords 1,2,3 --level 1.5 --spacing 0.2 --noise 0.01"
    run(f"mesh solid.xyz -o m.ply {flags} --robust --outliers bad.xyz")
    assert np.loadtxt("bad.xyz").tolist() == [*points[77], values[77]]


def test_the_columns_of_several_files_are_joined_by_name(sites):
    sites[:200].to_csv("a.csv", index=False, sep=";", decimal=",")
    sites[200:][["sd", "v", "y", "x"]].rename(columns=str.upper).assign(crew=7).to_parquet("b.pq")
    run("fit a.csv b.pq -o m.npz --value v --noise sd --robust --outliers bad.parquet")
    bad = pd.read_parquet("bad.parquet")
    assert list(bad) == [*sites, "crew"] and bad.name.tolist() == ["=40", ""]
    np.testing.assert_allclose(bad[["x", "y", "v"]], sites.iloc[SPIKES][["x", "y", "v"]])
    np.testing.assert_array_equal(bad.crew, [np.nan, 7])


@pytest.mark.parametrize("idle", ["", ",,,,", '"","","","",""', ",\t,,,", "# a", "name,x,y,v,sd"])
def test_lines_that_are_no_rows_shift_nothing_on_standard_input(monkeypatch, capsys, idle):
    lines = Path("in.csv").read_text().splitlines()
    text = "\n".join([*lines[:20], idle, *lines[20:]])
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
    run("fit - -o m.npz --noise sd --robust --outliers -")
    assert pd.read_csv(io.StringIO(capsys.readouterr().out)).name.tolist() == ["'=40", "'=250"]


def test_without_blunders_there_is_only_the_header(sites):
    sites.drop(SPIKES).to_csv("in.csv", index=False)
    run("fit in.csv -o m.npz --noise sd --robust --outliers bad.tsv")
    assert Path("bad.tsv").read_text() == "name\tx\ty\tv\tsd\n"
    run("fit in.csv -o m.npz --noise sd --robust --outliers bad.parquet")
    assert pd.read_parquet("bad.parquet").shape == (0, 5)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit in.csv -o new.npz --outliers bad.csv", "Add --robust"),
        ("fit in.csv -o new.npz --robust --outliers bad.tif", "format of bad.tif is not known"),
        ("fit in.csv -o new.npz --robust --outliers ./in.csv", "also the input"),
        ("fit *.csv -o new.npz --robust --outliers link.tsv", "also the input"),
        ("fit in.csv -o new.npz --robust --faults f.xyz --outliers f.xyz", "also the input"),
        ("fit in.csv -o new.npz --robust --outliers no/bad.csv", "does not exist"),
        ("grid in.csv -o a.csv --robust --outliers ./a.csv", "both lead to"),
        ("grid in.csv -o - --robust --outliers -", "both lead to"),
        ("grid in.csv -o a.csv --robust --outliers b.csv --tile-points 99", "not work on Dask"),
        ("grid m.npz -o a.csv --robust --outliers b.csv", "--outliers does not apply"),
        ("fit m.npz -o new.npz --outliers b.csv", "--outliers does not apply"),
        ("mesh in.csv -o a.ply --reconstruct --outliers b.csv", "--outliers does not apply"),
        ("fit lines.txt -o new.npz --robust --outliers b.csv", "several vertices in a row"),
        ("fit twice.txt -o new.npz --robust --outliers b.parquet", "several columns 'a'"),
    ],
)
def test_it_is_refused_before_the_fit(capsys, monkeypatch, line, message):
    pytest.importorskip("skimage")
    samplets.MultiscaleInterpolator([[0, 0], [1, 1]], [1, 2]).save("m.npz")
    if "link.tsv" in line:
        if sys.platform == "win32":
            pytest.skip("Windows has no symbolic links for ordinary users")
        Path("link.tsv").symlink_to("in.csv")
    Path("f.xyz").write_text("0 0\n1 1\n")
    Path("lines.txt").write_text('WKT,v\n"LINESTRING (0 0, 1 1)",1\n"LINESTRING (0 1, 1 2)",2\n')
    Path("twice.txt").write_text("x,y,v,a,a\n0,0,1,p,q\n1,1,2,p,q\n")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    monkeypatch.setattr("samplets.cli._fitting.MultiscaleInterpolator", None)
    run(line, 1)
    assert message in capsys.readouterr().err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before
