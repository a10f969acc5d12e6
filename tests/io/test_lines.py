"""Lines and masks, as the mapping packages write them."""

import numpy as np
import pytest

import samplets
from samplets.io import read_lines, read_mask

shapely, rasterio, pyogrio = map(pytest.importorskip, ("shapely", "rasterio", "pyogrio"))
LINES = [
    np.array([[500220.5, 6200200], [500250.5, 6200500], [500280.5, 6200800]]) + np.array([step, 0])
    for step in (0, 250, 500)
]
ZMAP = """! Faults
@FAULTS, DATA, 80, 1
X (EASTING) , 1, 1 , 1,  1, 20,, 1.0E+30,,, 4, 0
Y (NORTHING), 2, 2 , 1, 21, 40,, 1.0E+30,,, 4, 0
Z VALUE     , 3, 3 , 1, 41, 60,, 1.0E+30,,, 4, 0
SEG I.D.    , 4, 35, 1, 61, 80,, 1.0E+30,,, 4, 0
@
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(row, name="a.txt", header="", before="", after=""):
    with open(name, "w") as file:
        file.write(header)
        for i, line in enumerate(LINES):
            file.write(before + "".join(row.format(*x, i=i + 1) + "\n" for x in line) + after)
    return name


@pytest.mark.parametrize(
    "layout",
    [
        {"row": "{:20.4f}{:20.4f}             1.0E+30{i:20}", "header": ZMAP},
        {"row": "{},{}", "before": "3,1\n", "name": "a.bln"},
        {"row": "{} {}", "before": '3 0 "Main fault"\n'},
        {"row": "{} {} 12.5", "after": "999 999 999\n"},
        {"row": "{},{}", "header": "x,y\n", "after": "-999.25,-999.25\n"},
        {"row": "{i} {} {}", "header": "Base map\n"},
        {"row": "{} {}", "after": "1e30 1e30\n"},
    ],
)
def test_headers_counts_and_marks_part_the_lines(layout):
    np.testing.assert_array_equal(read_lines(written(**layout)), LINES)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.bln", "3,1\n0,0\n1,1\n2,1\n5,5\n6,6\n", "announces"),
        ("a.csv", "0.5,1.5O\n1,2\n2,3\n3,5\n", "1.5O"),
        ("a.csv", "id,x,y\nA,0,0\nA,1,1\n,2,2\n,3,3\nB,4,4\nB,5,5\n", "no 'id' in row 3"),
        ("a.csv", "id,x,y\nA,0,0\nA,1,1\nF7,2,2\nF7,3,\nF7,4,4\n", "the line 'F7'"),
    ],
)
def test_a_bad_row_is_named(tmp_path, name, content, message):
    (tmp_path / name).write_text(content)
    with pytest.raises(ValueError, match=message):
        read_lines(name)


def test_ids_under_an_unknown_name_get_a_warning():
    with pytest.warns(samplets.DataWarning, match="If 'L1' tells"):
        read_lines(written("{},{},{i}", header="X,Y,L1\n"))


def test_a_kml_may_begin_a_line_with_the_end_of_a_tag(tmp_path):
    (tmp_path / "a.kml").write_text(
        '<?xml version="1.0"?>\n<kml xmlns="http://www.opengis.net/kml/2.2"\n><Document><Placemark>'
        "<LineString><coordinates>10,44 11,45</coordinates></LineString></Placemark>"
        "</Document></kml>"
    )
    np.testing.assert_array_equal(read_lines("a.kml"), [[[10, 44], [11, 45]]])


def test_the_paper_space_of_a_drawing_is_no_data(tmp_path):
    line = "0\nLINE\n8\n0\n{}10\n{x}\n20\n1\n30\n7\n11\n9\n21\n2\n31\n8\n"
    entities = line.format("", x=3) + line.format("67\n1\n", x=4)
    (tmp_path / "a.dxf").write_text(f"0\nSECTION\n2\nENTITIES\n{entities}0\nENDSEC\n0\nEOF\n")
    np.testing.assert_array_equal(read_lines("a.dxf", heights=True), [[[3, 1, 7], [9, 2, 8]]])


def test_a_raster_masks_where_it_has_data_other_than_zero():
    place = {"transform": rasterio.Affine(10, 0, 100, 0, -10, 20), "nodata": 255}
    with rasterio.open("a.tif", "w", "GTiff", 3, 2, 1, dtype="uint8", **place) as file:
        file.write(np.array([[[1, 2, 0], [255, 0, 0]]], np.uint8))
    assert read_mask("a.tif").equals(shapely.box(100, 10, 120, 20))
    with pytest.raises(ValueError, match="is a raster, but lines are needed"):
        read_lines("a.tif")


def test_polygons_of_geojson_may_overlap(rng):
    points = rng.random((50, 2))
    boxes = shapely.box(0, 0, 0.6, 1), shapely.box(0.4, 0, 1, 1)
    features = [{"type": "Feature", "geometry": each.__geo_interface__} for each in boxes]
    mask = {"type": "FeatureCollection", "features": features}
    s = samplets.MultiscaleInterpolator(points, points[:, 0])
    assert np.isfinite(s.grid(0.25, region=(0, 1, 0, 1), mask=mask)).all()


def test_faults_in_degrees_beside_data_in_metres_get_a_warning(rng):
    points = 1000 * rng.random((50, 2)) + [500_000, 6_200_000]
    with pytest.warns(samplets.DataWarning, match="The faults miss the data"):
        samplets.MultiscaleInterpolator(points, points[:, 0], faults=[[[15, 55.9], [15.01, 56]]])
