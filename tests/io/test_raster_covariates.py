"""Rasters and xarray layers as covariates, as their tools write them."""

import numpy as np
import pytest

import samplets
from samplets._products.grids import Extent
from samplets._products.layers import ArrayLayer
from samplets.io import read_points
from samplets.io._formats.raster_layer import RasterLayer

xr, pd, rasterio = map(pytest.importorskip, ("xarray", "pandas", "rasterio"))
AXES = {"y": np.arange(4.0), "x": np.arange(5.0)}


def layer_of(array, geographic=False, time_axis=None):
    box = np.zeros((array.ndim, 2))
    return ArrayLayer.of(array, Extent(box, 1, geographic, None, time_axis))


def write_tiff(path, cells, overviews=()):
    place = {"transform": rasterio.Affine(1, 0, 0, 0, -1, len(cells)), "dtype": cells.dtype}
    with rasterio.open(path, "w", "GTiff", *cells.shape[::-1], 1, **place) as file:
        file.write(cells, 1)
        file.build_overviews(overviews, rasterio.enums.Resampling.average)
    return RasterLayer("a", str(path), None)


def test_classes_from_netcdf_are_known_as_such(tmp_path, rng):
    cells = rng.choice([10, 20, 90, np.nan], (4, 5))
    for name, each in {"a.nc": cells, "b.nc": cells + 0.5}.items():
        xr.DataArray(each, AXES, name="cover").to_netcdf(tmp_path / name)
    layer = RasterLayer("a", str(tmp_path / "a.nc"), None)
    assert layer.holds_classes()
    np.testing.assert_array_equal(layer(np.c_[AXES["x"] + 0.3, np.ones(5)], True), cells[1])
    assert not RasterLayer("b", str(tmp_path / "b.nc"), None).holds_classes()


def test_means_in_overviews_do_not_hide_classes(tmp_path, rng):
    cells = rng.choice(np.array([10, 47, 200], np.uint8), (4100, 4100))
    assert write_tiff(tmp_path / "a.tif", cells, [4]).holds_classes()
    ramp = np.arange(4100, dtype=np.int16) // 20 + np.zeros((4100, 1), np.int16)
    assert not write_tiff(tmp_path / "b.tif", ramp, [4]).holds_classes()


def test_an_undeclared_void_gets_a_warning(tmp_path):
    cells = np.arange(20, dtype=np.int16).reshape(4, 5)
    cells[1, 1] = -32768
    with pytest.warns(samplets.DataWarning, match="--nodata -32768"):
        write_tiff(tmp_path / "a.tif", cells)(np.array([[1.2, 2.2]]), False)
    with pytest.warns(samplets.DataWarning, match="-32768"):
        layer_of(xr.DataArray(cells, AXES))


def test_a_packed_layer_is_unpacked():
    cells = np.full((4, 5), 190, np.int16)
    cells[1, 1] = 32767
    array = xr.DataArray(cells, AXES, attrs={"_FillValue": 32767, "scale_factor": 0.1})
    np.testing.assert_allclose(layer_of(array)(np.array([[1.7, 1], [1, 1]]), False), [19, np.nan])


@pytest.mark.parametrize("first", [350, 170])
def test_a_layer_whose_longitudes_jump_does_not_cover_the_globe(tmp_path, first):
    longitudes = first + np.arange(0, 21.0, 5)
    stored = longitudes % 360 if first == 350 else (longitudes + 180) % 360 - 180
    array = xr.DataArray(np.tile(longitudes + 0.5, (4, 1)), {"lat": AXES["y"], "lon": stored})
    array.to_dataset(name="a").to_netcdf(path := tmp_path / "a.nc")
    points = np.array([[first + 7.0, 1], [first + 13 - 360, 1], [90, 1]])
    for layer in layer_of(array, True), RasterLayer("a", str(path), "EPSG:4326"):
        found = np.ma.filled(layer(points, False), np.nan)
        np.testing.assert_allclose(found, [first + 7.5, first + 13.5, np.nan])


def test_a_covariate_with_times_is_interpolated_in_time(tmp_path):
    times = pd.date_range("1970-01-11", periods=3)
    cells = np.arange(3)[:, None, None] * 10.5 + np.zeros((4, 1)) + AXES["x"]
    array = xr.DataArray(cells, {"time": times, **AXES}, name="a")
    array.to_netcdf(path := tmp_path / "a.nc")
    zoned = array.assign_coords(time=times.tz_localize("UTC").tz_convert("Asia/Tokyo"))
    points = np.array([[2, 1, 11.5], [2, 1, 20]])
    for layer in layer_of(zoned, time_axis=2), RasterLayer("a", str(path), None, time_axis=2):
        np.testing.assert_allclose(np.ma.filled(layer(points, False), np.nan), [17.75, np.nan])
    with pytest.raises(ValueError, match="has 3 times, but the points have no dates"):
        RasterLayer("a", str(path), None)(points[:, :2], False)


@pytest.mark.parametrize("null", ["-99999", "1E+30"])
def test_a_null_of_zmap_needs_no_decimal_point(tmp_path, null):
    columns = [["1.5000", null], ["2.5000", "3.5000"]]
    (path := tmp_path / "a.zmap").write_text(
        f"! Top\n@top, GRID, 4\n12, {null}, , 4, 1\n2, 2, 0, 1, 0, 1\n0.0, 0.0, 0.0\n@\n"
        + "".join(f"{a:>12}{b:>12}\n" for a, b in columns)
    )
    assert sorted(read_points(path).values) == [1.5, 2.5, 3.5]
