import decimal
from pathlib import Path

import numpy as np
import pytest

from samplets.cli import _arguments, main
from samplets.distributed._fit import TILE_POINTS
from samplets.io import read_points

pandas = pytest.importorskip("pandas")
rasterio = pytest.importorskip("rasterio")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)


@pytest.mark.parametrize(
    "where", ["_in", "_in/**/*.[ct][sx][vt]", ["_in/a.csv", "_in/b", "_in/a.csv"]]
)
def test_folders_patterns_and_lists(where):
    write(
        {
            "_in/a.csv": "x,y,v\n0,0,1",
            "_in/b/c/d.txt": "north east V\n1 0 2",
            "_in/b/e.CSV.csv": "1,1,3",
        }
    )
    write(dict.fromkeys(["_in/.old/a.csv", "_in/b/_temporary/0/a.csv", "_in/._a.csv"], "5,5,9"))
    if "*" not in where:
        write({"_in/README.txt": "1 2 3", "_in/b/notes.txt": "No data here.", "_in/map.tif": "old"})
    survey = read_points(where)
    assert np.c_[survey.points, survey.values].tolist() == [[0, 0, 1], [0, 1, 2], [1, 1, 3]]


@pytest.mark.parametrize(
    ("other", "message"),
    [("lon,lat,rain\n1,2,3", "columns of"), ("x,y,depth\n5e5,4e6,3", "degrees")],
)
def test_files_that_do_not_belong_together(capsys, other, message):
    write({"a.csv": "lon,lat,depth\n1,2,3", "b.csv": other})
    assert main(["grid", "a.csv", "b.csv", "-o", "map.nc"]) == 1
    said = capsys.readouterr().err
    assert "b.csv" in said and message in said


def test_degrees_get_a_note_units_of_arc_and_a_projection(capsys, rng):
    lon, lat = rng.random((2, 100)) + [[-3], [55]]
    pandas.DataFrame({"lat": lat, "lon": lon, "v": lat}).to_csv("a.csv")
    words = ["grid", "a.csv", "-o", "map.tif", "--degree", "2"]
    assert main([*words, "--spacing", "0.1"]) == 0 and "--geographic" in capsys.readouterr().err
    with pytest.raises(SystemExit):
        main([*words, "--spacing", "1m"])
    assert "need --geographic" in capsys.readouterr().err
    assert main([*words, "--geographic", "--spacing", "1m/30s", "--region", "-2:30/-2/55/56"]) == 0
    with rasterio.open("map.tif") as file:
        assert file.shape == (121, 31) and "--geographic" not in capsys.readouterr().err
    words += ["--to-crs", "EPSG:32630", "--spacing", "1000"]
    assert main(words) == 1 and "needs --crs" in capsys.readouterr().err
    assert main([*words, "--crs", "EPSG:4326"]) == 0
    with rasterio.open("map.tif") as file:
        (east,), (north,) = pytest.importorskip("rasterio.warp").transform(
            "EPSG:4326", file.crs, [-2.5], [55.5]
        )
        assert next(file.sample([(east, north)]))[0] == pytest.approx(55.5, abs=0.01)


def test_parquet_with_decimals_and_an_index_on_dask(rng):
    pytest.importorskip("dask.dataframe")
    x, y = rng.random((2, 300)).round(4)
    table = pandas.DataFrame({"x": x, "y": y, "v": [decimal.Decimal(f"{v:.4f}") for v in x + y]})
    table.set_index("x").to_parquet("a.parquet")
    assert (
        main(
            [
                "grid",
                "a.parquet",
                "-o",
                "map.csv",
                "--tile-points",
                "200",
                "--degree",
                "1",
                "--spacing",
                "0.1",
            ]
        )
        == 0
    )
    survey = read_points("map.csv")
    np.testing.assert_allclose(survey.values, survey.points.sum(axis=1), atol=1e-6)


def test_the_help_names_the_size_of_a_tile(capsys):
    with pytest.raises(SystemExit):
        _arguments.parse(["grid", "--help"])
    assert f"{TILE_POINTS})" in capsys.readouterr().out
