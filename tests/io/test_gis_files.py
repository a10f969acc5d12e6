"""Geometry and rasters."""

import decimal
import json

import numpy as np
import pytest

from samplets.cli import main
from samplets.io import read_points

shapely = pytest.importorskip("shapely")
raw = pytest.importorskip("pyogrio.raw")
pyproj = pytest.importorskip("pyproj")
rasterio = pytest.importorskip("rasterio")
arrow = pytest.importorskip("pyarrow")
parquet = pytest.importorskip("pyarrow.parquet")

XYZ = np.random.default_rng(0).random((40, 3)).round(6) + [5e5, 4e6, 100]
GRADE = np.arange(40.0) ** 0.5


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_layer(name, shapes, crs="EPSG:26915", layer=None, **fields):
    kind = shapes[0].geom_type + " Z" * shapes[0].has_z
    data = shapely.to_wkb(shapes), [np.asarray(each) for each in fields.values()], list(fields)
    raw.write(name, *data, geometry_type=kind, crs=crs, layer=layer)


def assert_read(name, expected, **options):
    survey = read_points(name, **options)
    found = np.c_[survey.points, survey.values]
    np.testing.assert_allclose(np.unique(found, axis=0), np.unique(expected, axis=0), rtol=1e-12)
    return survey


@pytest.mark.parametrize("name", ["a.gpkg", "a.shp", "a.geojson", "a.fgb"])
def test_points_heights_and_lines(name):
    write_layer(name, shapely.points(XYZ[:, :2]), id=range(40), grade=GRADE)
    assert pyproj.CRS(assert_read(name, np.c_[XYZ[:, :2], GRADE]).crs).to_epsg() == 26915
    write_layer(name, shapely.points(XYZ), id=range(40))
    assert_read(name, XYZ)
    write_layer(name, shapely.points(XYZ), grade=GRADE)
    assert_read(name, np.c_[XYZ, GRADE], value="grade")
    with pytest.raises(ValueError, match="--value"):
        read_points(name)
    write_layer(
        name, shapely.linestrings(XYZ[:, :2].reshape(4, 10, 2)), ID=range(4), ELEV=GRADE[:4]
    )
    assert_read(name, np.c_[XYZ[:, :2], GRADE[:4].repeat(10)])


def test_layers_polygons_and_long_sides():
    write_layer("a.gpkg", [shapely.box(0, 0, 1, 1)], layer="area", v=[1.0])
    with pytest.raises(ValueError, match="polygons"):
        read_points("a.gpkg")
    write_layer(
        "a.gpkg", [shapely.LineString([(x, 0) for x in (*range(20), 59)])], layer="b", v=[1.0]
    )
    assert np.diff(read_points("a.gpkg").points[:, 0]).max() <= 8
    write_layer("a.gpkg", shapely.points(XYZ), layer="c")
    with pytest.raises(ValueError, match="--layer with one of: b, c"):
        read_points("a.gpkg")
    assert_read("a.gpkg", XYZ, layer="c")


def test_geojson_is_in_degrees_unless_it_cannot_be(tmp_path):
    for place, code in (([-3, 55, 9], 4326), ([5e5, 4e6, 9], None)):
        point = {"type": "Feature", "geometry": {"type": "Point", "coordinates": place}}
        empty = {"type": "Feature", "geometry": None}
        (tmp_path / "a.json").write_text(
            json.dumps({"type": "FeatureCollection", "features": [point, empty]})
        )
        survey = assert_read("a.json", [place])
        assert (survey.crs and pyproj.CRS(survey.crs).to_epsg()) == code and survey.dropped == 1


@pytest.mark.parametrize(
    "cell",
    [
        lambda point: point.wkt,
        lambda point: f'"SRID=26915;{point.wkt}"',
        lambda point: f'"MULTIPOINT (({point.x} {point.y}))"',
        lambda point: shapely.to_wkb(shapely.set_srid(point, 26915), hex=True, include_srid=True),
    ],
)
@pytest.mark.parametrize("separator", ",;\t")
def test_a_text_column_of_geometry(tmp_path, cell, separator):
    rows = [(cell(point), i, i % 3, GRADE[i]) for i, point in enumerate(shapely.points(XYZ[:, :2]))]
    lines = [separator.join(map(str, row)) for row in [("geom", "a", "b", "grade"), *rows]]
    (tmp_path / "a.csv").write_text("\n".join(lines))
    survey = assert_read("a.csv", np.c_[XYZ[:, :2], GRADE], value="grade")
    assert bool(survey.crs) == ("POINT" not in lines[1] or "SRID" in lines[1])


def test_a_long_line_in_one_cell(tmp_path):
    line = np.c_[np.arange(20_000.0), np.ones((20_000, 2))]
    (tmp_path / "a.csv").write_text(f'WKT\n"{shapely.LineString(line).wkt}"\n')
    assert_read("a.csv", line)


@pytest.mark.parametrize("encoding", ["WKB", "point", None])
def test_geoparquet_and_decimals(encoding):
    shapes = shapely.to_wkb(shapely.points(XYZ[:, :2]))
    if encoding == "point":
        shapes = arrow.StructArray.from_arrays(list(XYZ.T[:2]), ["x", "y"])
    grades = [decimal.Decimal(f"{each:.3f}") for each in GRADE]
    table = arrow.table({"id": range(40), "grade": grades, "shape": shapes})
    if encoding:
        about = {"shape": {"encoding": encoding, "crs": pyproj.CRS(26915).to_json_dict()}}
        table = table.replace_schema_metadata(
            {"geo": json.dumps({"primary_column": "shape", "columns": about})}
        )
    parquet.write_table(table, "a.parquet")
    survey = assert_read("a.parquet", np.c_[XYZ[:, :2], GRADE.round(3)])
    assert bool(survey.crs) == bool(encoding)


def test_targets_are_reprojected_to_the_model():
    write_layer("a.gpkg", shapely.points(XYZ[:, :2]), grade=GRADE)
    degrees = pyproj.Transformer.from_crs(26915, 4269, always_xy=True).transform(*XYZ.T[:2])
    write_layer("b.gpkg", shapely.points(*degrees), "EPSG:4269", remark=np.full(40, "a", object))
    assert main(["fit", "a.gpkg", "-o", "model.npz"]) == 0
    assert main(["predict", "model.npz", "b.gpkg", "-o", "b.csv"]) == 0
    np.testing.assert_allclose(read_points("b.csv").values, GRADE, atol=1e-3)


@pytest.mark.parametrize(
    ("name", "driver"), [("a.tif", "GTiff"), ("a.asc", "AAIGrid"), ("a.nc", "netCDF")]
)
def test_a_raster_comes_back_on_its_own_grid_filled(name, driver):
    rows, columns = np.indices((30, 40))
    stored = (10 * columns + 3 * rows + np.round(50 * np.sin(rows / 9))).astype("i2")
    transform = rasterio.Affine(25, 0, 500007, 0, -25, 4001003)
    is_void = np.hypot(rows - 12, columns - 20) < 5
    is_void[:, 0] = True
    shape = {"width": 40, "height": 30, "count": 1, "dtype": "int16", "nodata": -32768}
    with rasterio.open("in.tif", "w", crs="EPSG:26915", transform=transform, **shape) as file:
        file.write(np.where(is_void, -32768, stored), 1)
        file.scales, file.offsets = [0.1], [100]
    pytest.importorskip("rasterio.shutil").copy("in.tif", name, driver=driver)
    assert main(["grid", name, "-o", "map.tif"]) == 0
    with rasterio.open("map.tif") as file:
        assert file.transform.almost_equals(transform) and file.crs.to_epsg() == 26915
        error = abs(file.read(1) - 100 - 0.1 * stored)
    assert error[~is_void].max() < 1e-4 and error.max() < 0.5


def test_numbers_as_text_are_read_and_broken_geometry_is_named(tmp_path):
    write_layer("a.geojson", shapely.points(XYZ[:, :2]), grade=GRADE.astype(str).astype(object))
    assert_read("a.geojson", np.c_[XYZ[:, :2], GRADE], value="grade")
    text = (tmp_path / "a.geojson").read_text().replace('"Feature"', '"feature "', 1)
    (tmp_path / "a.geojson").write_text(text)
    (tmp_path / "a.csv").write_text("geom,grade\nPOINT (1 2),3\nPOINT (1),3\nPOINT (2 2),3\n")
    for name, message in {"a.geojson": "1 invalid", "a.csv": "row 2"}.items():
        with pytest.raises(ValueError, match=message):
            read_points(name, value="grade")
