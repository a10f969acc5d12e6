"""--covariate, --transform and --period."""

import numpy as np
import pytest

import samplets
from samplets.cli import main

rasterio, pd = pytest.importorskip("rasterio"), pytest.importorskip("pandas")
pyproj = pytest.importorskip("pyproj")
WEST, SOUTH = 500_000, 6_200_000
TO_DEGREES = pyproj.Transformer.from_crs(32633, 4326, always_xy=True).transform
GRID = f"--crs EPSG:32633 --spacing 50 --region {WEST + 25}/{WEST + 975}/{SOUTH + 25}/{SOUTH + 975}"


def height(lon, lat):
    return 50 * np.sin(300 * lon) * np.cos(500 * lat)


def soil(x):
    return np.array([7, 1, 4])[((x - WEST) // 100 % 3).astype(int)]


def truth(x, y):
    return 0.1 * height(*TO_DEGREES(x, y)) + np.choose(soil(x) // 3, [0, 5, -2])


def write(path, cells, transform, crs, nodata=None):
    shape = dict(zip(("height", "width"), cells.shape, strict=True))
    with rasterio.open(
        path,
        "w",
        "GTiff",
        **shape,
        count=1,
        crs=crs,
        transform=transform,
        dtype=cells.dtype,
        nodata=nodata,
    ) as file:
        file.write(cells, 1)


@pytest.fixture
def run(tmp_path, monkeypatch, rng, capsys):
    """Heights in degrees; and classes in metres, which lack the northern tenth."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("samplets.io._formats.raster_layer._STRIP_PIXELS", 5000)
    lon, lat = 14.995 + 1e-4 * np.arange(0.5, 300), 55.96 - 1e-4 * np.arange(0.5, 200)
    write(
        "dem.tif",
        height(lon, lat[:, None]),
        rasterio.Affine(1e-4, 0, 14.995, 0, -1e-4, 55.96),
        4326,
    )
    classes = np.tile(soil(WEST + 100 * np.arange(0.5, 10)), (10, 1)).astype(np.uint8)
    classes[0] = 0
    write("soil.tif", classes, rasterio.Affine(100, 0, WEST, 0, -100, SOUTH + 1000), 32633, 0)
    x, y = (1000 * rng.random((300, 2)) + [WEST, SOUTH]).T
    y[:10], y[10:] = SOUTH + 950, SOUTH + 0.89 * (y[10:] - SOUTH)
    sites = pd.DataFrame({"x": x, "y": y, "v": truth(x, y)})
    sites.to_csv("sites.csv", index=False)
    known = {"dem": height(*TO_DEGREES(x, y)), "soil": [f"type {each}" for each in soil(x)]}
    sites.assign(**known).to_csv("columns.csv", index=False)

    def run(line, status=0):
        assert main(line.split()) == status, capsys.readouterr().err
        return capsys.readouterr().err

    return run


def assert_is_true_map(path):
    x, y, found = pd.read_csv(path).to_numpy().T
    assert np.array_equal(np.isnan(found), y > SOUTH + 900)
    assert np.nanmax(abs(found - truth(x, y))) < 0.01


@pytest.mark.parametrize("more", ["", "--tile-points 200"])
def test_rasters_are_sampled_at_the_sites_and_at_the_nodes(run, more):
    said = run(f"grid sites.csv -o map.csv --covariate dem.tif --covariate soil.tif {GRID} {more}")
    assert (
        "10 rows have no soil" in said and "soil, as classes" in said and "dem, as a number" in said
    )
    assert_is_true_map("map.csv")


def test_a_saved_model_asks_for_its_covariates_by_name(run):
    run("fit sites.csv -o m.npz --covariate dem.tif --covariate ground=soil.tif --crs EPSG:32633")
    assert "'ground' is not given" in run("grid m.npz -o map.csv --covariate dem.tif", 1)
    both = "--covariate ground=soil.tif --covariate dem.tif"
    run(f"grid m.npz -o map.csv {both} {GRID}")
    assert_is_true_map("map.csv")
    assert "lines at 1 levels" in run(f"contour m.npz -o lines.gpkg --levels 1 {both}")
    said = run("predict m.npz columns.csv -o out.csv --covariate ground=soil.tif --std")
    assert "10 without coordinates or covariates" in said
    out = pd.read_csv("out.csv")[10:]
    np.testing.assert_allclose(out.prediction, out.v, atol=0.01)
    assert "also the input" in run(f"grid m.npz -o dem.tif {both}", 1)


def test_columns_serve_fit_and_predict(run):
    run("fit columns.csv -o m.npz --covariate dem --covariate soil")
    found = {each.name: each.value for each in samplets.load("m.npz").report.coefficients}
    assert found == pytest.approx({"dem": 0.1, "soil=type 4": 5, "soil=type 7": -2})
    run("predict m.npz columns.csv -o out.csv")
    np.testing.assert_allclose(
        pd.read_csv("out.csv").prediction, pd.read_csv("sites.csv").v, atol=1e-6
    )
    assert "'dem' is not given" in run("predict m.npz sites.csv -o out.csv", 1)
    assert "Give a raster" in run("grid columns.csv -o map.csv --covariate dem", 1)
    assert "does not exist" in run("grid sites.csv -o map.csv --covariate lost.tif", 1)
    assert "covariates" in run("mesh sites.csv -o m.ply --level 0 --covariate dem.tif", 1)
    survey = samplets.io.read_points("columns.csv", value="v", covariates=["number:soil.tif"])
    assert survey.dropped == 10 and len(set(survey.covariates["soil"])) > 100


def test_transform_and_period_reach_the_fit(run):
    sites = pd.read_csv("sites.csv")
    sites.assign(v=((sites.x - WEST) / 10 - 50) % 360).to_csv("wind.csv", index=False)
    run(f"grid wind.csv -o map.csv --period 360 {GRID}")
    x, _, found = pd.read_csv("map.csv").to_numpy().T
    assert abs(found - ((x - WEST) / 10 - 50) % 360).max() < 1
    assert "transform: sqrt" in run("fit wind.csv -o m.npz --transform sqrt")
    assert "--transform does not apply" in run("grid m.npz -o map.csv --transform log", 1)
    assert "positive" in run("grid sites.csv -o map.csv --transform log", 1)


@pytest.mark.parametrize("flags", [[], ["--covariate", "4"]])
def test_a_covariate_by_position_is_saved_under_its_name(tmp_path, rng, flags):
    table = pd.DataFrame(rng.random((60, 4)), columns=["x", "y", "v", "dem"]).eval(
        "v = 3 * dem + x"
    )
    data, model, out = (str(tmp_path / name) for name in ("a.csv", "a.npz", "b.csv"))
    table.to_csv(data, index=False)
    assert main(["fit", data, "-o", model, "--value", "v", "--covariate", "4"]) == 0
    assert main(["predict", model, data, "-o", out, *flags]) == 0
    np.testing.assert_allclose(pd.read_csv(out)["prediction"], table["v"], atol=1e-3)
