"""netCDF is read by the CF conventions."""

import numpy as np
import pytest

from samplets.cli import main
from samplets.io import read_points

xr, netCDF4, pyproj, rasterio = map(
    pytest.importorskip, ("xarray", "netCDF4", "pyproj", "rasterio")
)
LON = ("lon", np.linspace(10, 14, 9), {"units": "degrees_east"})
LAT = ("lat", np.linspace(44, 46, 5), {"units": "degrees_north"})


def field(x, y):
    return x + 100 * y


def gridded(x=LON, y=LAT, **attributes):
    axes = xr.Dataset(coords={x[0]: x, y[0]: y})
    return axes.assign(
        temp=field(axes[x[0]], axes[y[0]]).drop_attrs(deep=False).assign_attrs(attributes)
    )


def read(tmp_path, dataset, **options):
    dataset.to_netcdf(path := tmp_path / "a.nc")
    return read_points(path, **options)


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC"])
@pytest.mark.parametrize("dims", [("lon", "lat"), ("lat", "lon")])
def test_any_order_of_axes_gives_the_same_map_with_its_name_and_units(tmp_path, dims, kind):
    dataset = (
        gridded(units="K")
        .transpose(*dims)
        .isel(lat=slice(None, None, -1 if dims[0] == "lat" else 1))
    )
    dataset.to_netcdf(path := tmp_path / "a.nc", format=kind)
    survey = read_points(path, value="value")
    np.testing.assert_allclose(survey.values, field(*survey.points.T))
    assert survey.region == (9.75, 14.25, 43.75, 46.25) and survey.is_degrees
    for name in "b.nc", "b.tif":
        assert main(["grid", str(path), "-o", str(tmp_path / name)]) == 0
        again = read_points(tmp_path / name)
        assert (again.value_name, again.units) == ("temp", "K")
        np.testing.assert_allclose(again.values, survey.values, atol=1e-3)


@pytest.mark.parametrize("has_wkt", [True, False])
def test_axes_in_kilometres_become_the_metres_of_the_crs(tmp_path, has_wkt):
    mapping = pyproj.CRS(32633).to_cf()
    if not has_wkt:
        mapping = {k: v for k, v in mapping.items() if k != "crs_wkt"} | {"false_easting": 500}
    axes = [(n, a + np.arange(4.0), {"units": "km"}) for n, a in (("x", 500), ("y", 6200))]
    survey = read(tmp_path, gridded(*axes, grid_mapping="crs").assign(crs=((), 0, mapping)))
    np.testing.assert_allclose(survey.values, field(*survey.points.T / 1000))
    to_degrees = pyproj.Transformer.from_crs(survey.crs, 4326, always_xy=True)
    assert to_degrees.transform(*survey.points[0])[0] == pytest.approx(15)


def test_plain_uneven_and_curved_axes(tmp_path):
    survey = read(tmp_path, gridded(("x", [0, 1, 5.0]), ("y", [1, 2, 3.0])))
    assert survey.region is None and survey.crs is None
    np.testing.assert_allclose(survey.values, field(*survey.points.T))
    i, j = np.indices((4, 5))
    places = {"nav_lon": (("j", "i"), 10 + j + i / 3), "nav_lat": (("j", "i"), 40 + i - j / 7)}
    values = field(places["nav_lon"][1], places["nav_lat"][1]).T
    survey = read(tmp_path, xr.Dataset({"sst": (("i", "j"), values)}, places))
    np.testing.assert_allclose(survey.values, field(*survey.points.T))
    assert len(survey.values) == 20 and survey.is_degrees


@pytest.mark.parametrize(
    ("kind", "attributes", "stored", "expected"),
    [
        ("f4", {"_FillValue": -999, "missing_value": -99.9}, [-999, -99.9, 1, 2], [1, 2]),
        ("f4", {}, [9.96921e36, 1, 2, 3], [1, 2, 3]),
        (
            "i2",
            {"scale_factor": 0.01, "add_offset": 979812.0},
            [-32767, 1, 2, 3],
            [979812.01, 979812.02, 979812.03],
        ),
        ("i2", {"scale_factor": 0.5, "valid_range": np.int16([2, 6])}, [1, 2, 6, 7], [1, 3]),
        ("i2", {"scale_factor": 0.5, "valid_max": 3.2}, [1, 2, 6, 7], [0.5, 1, 3]),
        ("i1", {"_Unsigned": "true", "_FillValue": -1}, [-1, -2, 0, 5], [254, 0, 5]),
    ],
)
def test_marks_ranges_and_packing(tmp_path, kind, attributes, stored, expected):
    with netCDF4.Dataset(path := tmp_path / "a.nc", "w") as file:
        for name, nodes in ("y", [1, 0]), ("x", [0, 1]):
            file.createDimension(name, 2)
            file.createVariable(name, "f8", name)[:] = nodes
        variable = file.createVariable(
            "v", kind, ("y", "x"), fill_value=attributes.get("_FillValue")
        )
        variable[:] = np.reshape(stored, (2, 2))
        variable.setncatts({k: v for k, v in attributes.items() if k != "_FillValue"})
    np.testing.assert_allclose(read_points(path).values, expected, rtol=1e-15)


def test_points_and_stations_by_day(tmp_path, rng):
    lon, lat, days = (
        10 + rng.random(6),
        44 + rng.random(6),
        np.arange(3).astype("M8[D]").astype("M8[ns]"),
    )
    places = {"lon": ("station", lon, LON[2]), "lat": ("station", lat, LAT[2])}
    points = xr.Dataset({"temp": ("station", field(lon, lat)), "rain": ("station", lon)}, places)
    survey = read(tmp_path, points, value="temp")
    np.testing.assert_allclose(survey.values, field(*survey.points.T))
    with pytest.raises(ValueError, match=r"--value.*temp, rain"):
        read(tmp_path, points)
    series = points[["temp"]] + xr.DataArray([0, 0.25, 0.5], {"time": days})
    survey = read(tmp_path, series, coords="lon,lat,time")
    np.testing.assert_allclose(survey.values, field(*survey.points.T[:2]) + survey.points[:, 2] / 4)
    assert survey.time_axis == 2 and len(survey.values) == 18


def test_a_stack_of_grids_has_bands_or_a_third_axis_and_variables_are_named(tmp_path):
    stack = gridded() + xr.DataArray([0, 7], {"depth": [5, 10]})
    survey = read(tmp_path, stack, value=2)
    np.testing.assert_allclose(survey.values, field(*survey.points.T) + 7)
    assert read(tmp_path, stack, coords="lon,lat,depth").points.shape == (90, 3)
    both = gridded().assign(rain=lambda d: -d.temp)
    assert (
        read(tmp_path, both, value="rain").values.max()
        < 0
        < read(tmp_path, both, layer="temp").values.min()
    )
    with pytest.raises(ValueError, match="--layer with one of: temp, rain"):
        read(tmp_path, both)
    with pytest.raises(ValueError, match="no variable with coordinates"):
        read(tmp_path, xr.Dataset({"a": (("i", "j"), np.eye(3))}))


def test_a_covariate_is_read_by_the_same_rules(tmp_path):
    gridded().assign(dem=lambda d: d.temp, temp=lambda d: 0 * d.temp).to_netcdf(tmp_path / "dem.nc")
    (path := tmp_path / "a.csv").write_text("lon,lat,v\n11.1,45.2,1\n13,44.3,2\n")
    survey = read_points(path, covariates=tmp_path / "dem.nc")
    np.testing.assert_allclose(survey.covariates["dem"], field(*survey.points.T))
    assert main(f"grid {path} -o {tmp_path}/map.tif --like {tmp_path}/dem.nc".split()) == 0
    assert read_points(tmp_path / "map.tif").region == (9.75, 14.25, 43.75, 46.25)


@pytest.mark.parametrize(
    "layout",
    [
        ("station", [1, 3], {"sample_dimension": "obs"}),
        ("obs", [0, 1, 1, 1], {"instance_dimension": "station"}),
    ],
)
def test_stations_with_series_of_unlike_lengths(tmp_path, layout):
    places = {"lon": ("station", [10.0, 11], LON[2]), "lat": ("station", [44.0, 45], LAT[2])}
    days = {"time": ("obs", [0, 0, 1, 2], {"units": "days since 1970-01-02"})}
    dataset = xr.Dataset({"rows": layout, "temp": ("obs", [5.0, 6, 7, 8])}, places | days)
    survey = read(tmp_path, dataset, coords="lon,lat,time")
    assert survey.points.tolist() == [[10, 44, 1], [11, 45, 1], [11, 45, 2], [11, 45, 3]]
    assert survey.values.tolist() == [5, 6, 7, 8]
