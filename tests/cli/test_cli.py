import csv
import io
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from oracles import posix_only

import samplets
from samplets.cli import main

rasterio = pytest.importorskip("rasterio")
xarray = pytest.importorskip("xarray")

COMMAND = [sys.executable, "-m", "samplets"]
GRID = ["--degree", "1", "--region", "-8/-2/50/54", "--spacing", "0.5"]


@pytest.fixture(autouse=True)
def survey(tmp_path, monkeypatch, rng):
    monkeypatch.chdir(tmp_path)
    x, y = rng.uniform(-8, -2, 300), rng.uniform(50, 54, 300)
    header = "East,North,=cost/$\\bad{$"
    np.savetxt(
        "in.csv",
        np.r_[np.c_[x, y, x + 10 * y], [[0, 0, np.nan]]],
        delimiter=",",
        header=header,
        comments="",
    )


@pytest.mark.parametrize("name", ["map.tif", "map.nc"])
def test_gdal_finds_known_points_where_they_belong(name, capsys):
    assert main(["grid", "in.csv", "-o", name, "--crs", "EPSG:32633", *GRID]) == 0
    said = capsys.readouterr()
    assert said.out == "" and all(
        text in said.err for text in ("East, North", "1 dropped", "misfit")
    )
    with rasterio.open(name) as file:
        assert file.crs.to_epsg() == 32633 and np.isnan(file.nodata) and file.transform.e == -0.5
        assert tuple(file.bounds) == (-8.25, 49.75, -1.75, 54.25)
        np.testing.assert_allclose(
            np.ravel(list(file.sample([(-8, 54), (-2.5, 50.5)]))), [532, 502.5]
        )


@pytest.mark.parametrize("name", ["map.tif", "map.nc"])
def test_strips_join_up(name):
    assert main(["grid", "in.csv", "-o", name, *GRID, "--spacing", "0.004"]) == 0
    with rasterio.open(name) as file:
        expected = np.linspace(-8, -2, 1501) + 10 * np.linspace(54, 50, 1001)[:, None]
        np.testing.assert_allclose(file.read(1), expected)


def test_users_text_stays_text():
    for name in ("map.nc", "map.png", "map.csv", "map.xyz"):
        assert main(["grid", "in.csv", "-o", name, "--max-distance", "0.2", *GRID]) == 0
    with xarray.open_dataarray("map.nc") as grid:
        assert grid.name == "cost_bad" and grid.attrs["long_name"] == "=cost/$\\bad{$"
        np.testing.assert_allclose(np.loadtxt("map.xyz")[:, 2], grid.values.ravel())
        assert 0 < np.isnan(grid).sum() < grid.size
    with open("map.csv") as file:
        assert next(csv.reader(file)) == ["East", "North", "'=cost/$\\bad{$"]


def test_predict_keeps_rows_and_columns(capsys, tmp_path):
    assert main(["fit", "in.csv", "-o", "model.npz", "--degree", "1"]) == 0
    (tmp_path / "at.csv").write_text('id;NORTH;note;east\n007;51,5;=1+1;-3\n008;;"a;b";-4\n')
    assert main(["predict", "model.npz", "at.csv", "-o", "-"]) == 0
    header, first, second = csv.reader(io.StringIO(capsys.readouterr().out))
    assert header == ["id", "NORTH", "note", "east", "prediction"]
    assert first[:4] == ["007", "51.5", "'=1+1", "-3"] and float(first[4]) == pytest.approx(512)
    assert second == ["008", "", "a;b", "-4", ""]
    assert main(["predict", "model.npz", "at.csv", "-o", "out.parquet"]) == 0
    assert main(["info", "model.npz"]) == 0 and "300 points in 2D" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("grid in.csv -o map.nc --value depth", "East, North"),
        ("grid in.csv -o map.doc", ".nc"),
        ("grid in.csv -o nowhere/map.nc", "does not exist"),
        ("grid in.csv -o in.csv", "also the input"),
        ("grid out.csv -o map.nc", "does not exist"),
        ("grid in.csv -o map.nc --spacing 1e-7", "nodes"),
        ("grid in.csv -o map.nc --crs nonsense", "EPSG"),
        ("grid in.csv -o map.tif --coords 1 --value 3", "netCDF"),
        ("grid in.csv -o map.nc --coords 1,3 --value 2 --geographic", "swapped"),
        ("grid in.csv -o map.nc --class 2", "LAS"),
        ("info in.csv", "not a samplets model"),
    ],
)
def test_errors_are_one_line_and_come_before_the_fit(capsys, words, message):
    assert main(words.split()) == 1
    said = capsys.readouterr().err
    assert message in said and said.count("\n") == 1 and os.listdir() == ["in.csv"]


def test_standard_input_version_and_help():
    with open("in.csv") as file:
        done = subprocess.run(
            [*COMMAND, "grid", "-", "-o", "map.xyz", *GRID], stdin=file, capture_output=True
        )
    assert done.returncode == 0 and np.loadtxt("map.xyz")[0] == pytest.approx([-8, 50, 492])
    assert samplets.__version__ in subprocess.check_output([*COMMAND, "--version"], text=True)
    assert "examples:" in subprocess.check_output([*COMMAND, "grid", "--help"], text=True)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@posix_only("signals between processes")
def test_a_stopped_run_spoils_nothing(tmp_path, number):
    (tmp_path / "map.nc").write_text("old")
    process = subprocess.Popen(
        [*COMMAND, "grid", "in.csv", "-o", "map.nc", "--spacing", "0.0004"],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while len(os.listdir()) < 3 and process.poll() is None:
        time.sleep(0.05)
    process.send_signal(number)
    assert "Traceback" not in process.communicate()[1] and process.returncode == 128 + number
    assert (
        sorted(os.listdir()) == ["in.csv", "map.nc"] and (tmp_path / "map.nc").read_text() == "old"
    )


@posix_only("pseudo-terminals")
def test_bar_shows_on_a_terminal_only():
    import pty
    import termios

    command = [*COMMAND, "grid", "in.csv", "-o", "map.nc", *GRID, "--spacing", "0.005"]
    assert b"Gridding" not in subprocess.run(command, capture_output=True).stderr
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    subprocess.run(command, stderr=theirs, check=True)
    assert b"Gridding" in os.read(ours, 4096)


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("south-africa-gravity.ast.xz", "--coords 2,1 --value 4 --geographic --spacing 0.2"),
        ("autzen_trim.las", "--class 2 --spacing 10"),
        ("albatite_SD_points.csv", "--spacing 50"),
    ],
)
def test_shared_surveys_as_they_are(data_folder, name, flags):
    assert (
        main(
            [
                "grid",
                str(data_folder / name),
                "-o",
                "map.nc",
                "--nu",
                "1.5",
                "--eta",
                "2",
                *flags.split(),
            ]
        )
        == 0
    )
    with xarray.open_dataarray("map.nc", decode_coords="all") as grid:
        assert np.isfinite(grid).all() and grid.ndim == (3 if "albatite" in name else 2)


def test_errors_are_a_second_band_variable_column_and_panel(rng):
    points = rng.random((400, 2))
    rain = np.maximum(0.3 - np.hypot(*(points - 0.5).T), 0) + 50 * (np.arange(400) == 9)
    np.savetxt("rain.csv", np.c_[points, rain], delimiter=",", header="x,y,rain", comments="")
    options = ["--robust", "--bounds", "0/"]
    cells = ["--std", "--region", "0/1/0/1", "--spacing", "0.1", "--registration", "pixel"]
    for name in ("a.tif", "a.nc", "a.csv", "a.png"):
        assert main(["grid", "rain.csv", "-o", name, *options, *cells]) == 0
    assert main(["fit", "rain.csv", "-o", "a.npz", *options]) == 0
    assert main(["predict", "a.npz", "a.csv", "-o", "b.csv", "--std"]) == 0
    s = samplets.MultiscaleInterpolator(points, rain, robust=True, bounds=(0, None))
    table = np.genfromtxt("b.csv", delimiter=",", names=True)
    nodes = np.c_[table["x"], table["y"]]
    expected = np.array([s(nodes), s.std(nodes)])
    assert nodes[0].tolist() == [0.05, 0.05] and expected[0].min() == 0 and expected.max() < 0.3
    with rasterio.open("a.tif") as raster, xarray.open_dataset("a.nc") as dataset:
        assert tuple(raster.bounds) == (0, 0, 1, 1) and raster.descriptions == ("rain", "rain_std")
        for found in (
            raster.read()[:, ::-1],
            [dataset.rain, dataset.rain_std],
            [table["rain"], table["rain_std"]],
            [table["prediction"], table["std"]],
        ):
            np.testing.assert_allclose(np.reshape(found, (2, -1)), expected, atol=1e-8)
