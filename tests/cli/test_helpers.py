import numpy as np
import pytest

import samplets
from samplets.cli import main

pandas = pytest.importorskip("pandas")
SOURCE = "t.csv --value u --helper v"


@pytest.fixture(autouse=True)
def table(tmp_path, monkeypatch, rng):
    """u is known in 25 rows, of which 5 lack v."""
    monkeypatch.chdir(tmp_path)
    x, y = rng.random((2, 300))
    v = np.sin(9 * x) * np.cos(7 * y)
    found = pandas.DataFrame({"x": x, "y": y, "u": 5 + 3 * v + x, "v": v, "sd": 0.01})
    found.assign(true=found.u).to_csv("true.csv", index=False)
    found.loc[25:, ["u", "sd"]] = found.loc[:4, "v"] = np.nan
    found.to_csv("t.csv", index=False)
    return found


def test_the_model_has_the_value_alone_as_python_maps_it(table):
    assert main(f"fit {SOURCE} -o m.npz".split()) == 0
    saved = samplets.load("m.npz")
    points = table[["x", "y"]].to_numpy()
    s = samplets.MultiscaleInterpolator(points, table[["u", "v"]], on_missing="cokrige")
    np.testing.assert_allclose(saved(points / 2), s(points / 2)[:, 0])
    np.testing.assert_allclose(saved.std(points / 2), s.std(points / 2)[:, 0])
    assert "coefficient for v" in str(saved.report)


def test_the_bounds_the_transform_and_the_noise_are_not_the_helpers():
    assert main(f"fit {SOURCE} --bounds 0/ --transform sqrt --noise sd -o m.npz".split()) == 0
    assert main("predict m.npz true.csv -o p.csv --std".split()) == 0
    found = pandas.read_csv("p.csv")
    assert np.std(found.prediction - found.true) < 0.15 * found.true.std()


def test_validation_has_the_rows_of_the_value(table):
    assert main(f"validate {SOURCE} -o v.csv".split()) == 0
    found = pandas.read_csv("v.csv")
    assert (
        found.prediction.notna().equals(table.u.notna())
        and np.std(found.u - found.prediction) < 0.2
    )


@pytest.mark.parametrize(
    "command",
    [
        "grid -o g.nc --std --block",
        "grid -o g.png",
        "contour -o c.gpkg --interval 1",
        "total -o s.csv",
    ],
)
def test_every_product_takes_it(command, tmp_path):
    for name in "xarray", "matplotlib", "pyogrio":
        pytest.importorskip(name)
    name, *flags = command.split()
    assert main([name, *SOURCE.split(), *flags]) == 0
    assert (tmp_path / flags[1]).stat().st_size > 0


@pytest.mark.parametrize(
    "flags, words",
    [
        ("--helper u", "names the value"),
        ("--helper w", "no column"),
        ("--period 360", "does not work with period"),
        ("--tile-points 100", "--helper does not work on Dask"),
    ],
)
def test_misuse_is_named(flags, words, capsys):
    assert main(f"grid {SOURCE} -o g.nc {flags}".split()) != 0
    assert words in capsys.readouterr().err
