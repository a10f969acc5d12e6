import bz2
import gzip
import lzma

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from samplets.io import read_points

pandas = pytest.importorskip("pandas")

TABLE = np.array([[1.5, -20.25, 3000.125], [4, 5.5, -6e-3], [7.75, 8, 9], [10, 11.5, 1234567.5]])
ROWS = [[repr(float(x)) for x in row] for row in TABLE]


@pytest.fixture(autouse=True)
def two_threads(monkeypatch):
    monkeypatch.setattr("samplets.io._reading.opening.thread_count", lambda _: 2)


def read(tmp_path, content, **options):
    (tmp_path / "points").write_bytes(content.encode() if isinstance(content, str) else content)
    survey = read_points(tmp_path / "points", **options)
    assert survey.points.flags.writeable and survey.values.flags.writeable
    return np.column_stack([survey.points, survey.values]), survey


@settings(max_examples=300)
@given(
    separator=st.sampled_from([",", ", ", ";", "\t", " ", "   ", "|"]),
    comma=st.booleans(),
    quote=st.sampled_from(["", '"']),
    header=st.booleans(),
    above=st.sampled_from([[], ["Survey of 1998"], ["# by air, 1 2 3", ""], ["14559"]]),
    between=st.sampled_from([[], [""], ["# second day"], ["> line 2"]]),
    trailing=st.booleans(),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    pack=st.sampled_from([bytes, gzip.compress, bz2.compress, lzma.compress]),
)
def test_text_as_people_save_it(
    tmp_path, separator, comma, quote, header, above, between, trailing, newline, encoding, pack
):
    comma &= bool(quote) or "," not in separator
    rows = [["x", "y", "Höhe"]] * header + [
        [cell.replace(".", ",") if comma else cell for cell in row] for row in ROWS
    ]
    lines = [
        separator.join(quote + cell + quote for cell in row) + separator * trailing for row in rows
    ]
    text = newline.join(above + lines[:-1] + between + lines[-1:] + between)
    table, survey = read(tmp_path, pack(text.encode(encoding)))
    np.testing.assert_array_equal(table, TABLE)
    assert survey.dropped == 0 and (survey.value_name == "Höhe" or not header)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('x,y,z\n1,2,"1,234.5"\n3,4,5.5\n', [[1, 2, 1234.5], [3, 4, 5.5]]),
        ("x;y;z\n1;2;1.234,5\n3;4;5\n", [[1, 2, 1234.5], [3, 4, 5]]),
        ("1 2 1.5D+2\n3 4 −5\n", [[1, 2, 150], [3, 4, -5]]),
        ("x,y,z\nm,m,nT\n1,2,3\n,,\n4,5,6\nx,y,z\n7,8,9\n", [[1, 2, 3], [4, 5, 6], [7, 8, 9]]),
        ("0,1,2\n0.5,1.5,2.5\n3.5,4.5,5.5\n", [[0.5, 1.5, 2.5], [3.5, 4.5, 5.5]]),
        ('"Survey\nx,y,z,note\n1,2,3,a\n4,5,6,"b"\n7,8,9,c\n', [[1, 2, 3], [4, 5, 6], [7, 8, 9]]),
        ("Survey\n\n\nx,y,z\n\n1,2,3\n4,5,6\n", [[1, 2, 3], [4, 5, 6]]),
        ("depth,lat,lon\n3,2,1\n", [[1, 2, 3]]),
        (",a,b,c\n0,1,2,3\n1,4,5,6\n", [[1, 2, 3], [4, 5, 6]]),
        ("0,1,2\n3,4,5\n", [[0, 1, 2], [3, 4, 5]]),
        ('name,x,y,z\n"Hole #1, north",1,2,3\n# old,0,0,0\nB,4,5,6\n', [[1, 2, 3], [4, 5, 6]]),
        ("Line 7\t1\t2\t3\nLine 8\t4\t5\t6\n", [[1, 2, 3], [4, 5, 6]]),
        ("1,2,\n3,4,5\n6,NaN,8\n9,10,-9999.0\n", [[3, 4, 5]]),
    ],
)
def test_particular_habits(tmp_path, text, expected):
    np.testing.assert_array_equal(read(tmp_path, text, nodata=-9999)[0], expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x\ty\tz\n1\t2\t1,234\n3\t4\t5\n", "line 2.*thousands"),
        ("x,y,z\n1,2,3\n\n4,5,6,7\n8,9,1\n", "line 4 has 4 fields"),
        ("1 2 3\n4 6\n7 8 9\n", "line 2 has 2 fields"),
        ("1,2,3o\n4,5,6\n7,8,9\n", "line 1.*'3o'"),
        ("x;y;z\n1,5;2,5;3,5\n4;5;6.5\n", "line 3.*'6.5'"),
        ("1,2,3\n" * 5000 + "4,5,<0.1\n", "line 5001"),
        ("a,b,c,d,e\n1,2,3,4,5\n", "--coords.*a, b, c, d, e"),
        ("id,x,y,z\nA,1,2,3\nB,4,5,6\nTotal,5,7,9\n", "line 4 looks like a summary"),
        ("x,y,z\n1,2,inf\n", "infinity"),
        ("", "no rows"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "seems to be a picture"),
        (gzip.compress(b"1,2,3\n" * 1000, mtime=0)[:30], "damaged"),
        (b"PAR1 and no more", "not a readable Parquet"),
    ],
    ids=lambda each: repr(each[:12]),
)
def test_doubt_is_an_error_that_names_the_place(tmp_path, text, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, text)


def test_columns_by_any_case_or_position(tmp_path):
    text = "Lat,Lon,Height,Depth\n1,2,3,4\n"
    assert read(tmp_path, text, coords=["LON", 1], value="4")[0].tolist() == [[2, 1, 4]]
    assert read(tmp_path, text, value="height")[0].tolist() == [[2, 1, 3]]
    with pytest.raises(ValueError, match="no column 'z'.*Lat, Lon, Height, Depth"):
        read(tmp_path, text, value="z")


def write_ply(path):
    plyfile = pytest.importorskip("plyfile")
    vertices = np.rec.fromarrays([*TABLE.T, np.ones(4, "u1")], names="x,y,z,red")
    plyfile.PlyData([plyfile.PlyElement.describe(vertices, "vertex")], byte_order=">").write(path)


@pytest.mark.parametrize(
    "write",
    [
        write_ply,
        lambda path: np.save(path, TABLE),
        lambda path: pandas.DataFrame(TABLE, columns=list("abc")).to_parquet(path),
    ],
)
def test_binary_formats(tmp_path, write):
    write(tmp_path / "any.npy")
    np.testing.assert_array_equal(read(tmp_path, (tmp_path / "any.npy").read_bytes())[0], TABLE)


@pytest.mark.parametrize("name", ["cloud.las", "cloud.laz"])
def test_las_with_class_filter_and_crs(tmp_path, name):
    laspy, pyproj = pytest.importorskip("laspy"), pytest.importorskip("pyproj")
    header = laspy.LasHeader(point_format=6, version="1.4")
    header.scales = [0.001] * 3
    header.add_crs(pyproj.CRS(32633))
    cloud = laspy.LasData(header)
    cloud.x, cloud.y, cloud.z = TABLE.T
    cloud.classification = [2, 5, 2, 9]
    cloud.write(tmp_path / name)
    table, survey = read(tmp_path, (tmp_path / name).read_bytes(), classes=[2, 9])
    np.testing.assert_allclose(table, TABLE[[0, 2, 3]])
    assert pyproj.CRS(survey.crs).to_epsg() == 32633
    with pytest.raises(ValueError, match="the file has 2, 5, 9"):
        read_points(tmp_path / name, classes=[7])
    with pytest.raises(ValueError, match="not a readable LAS"):
        read(tmp_path, (tmp_path / name).read_bytes()[:-30])


def test_a_file_large_enough_for_threads_is_read_whole_or_refused(tmp_path):
    table = np.arange(3_000_000).reshape(-1, 3) + 0.25
    text = "Survey\nx,y,z\n" + "".join(f"{x},{y},{z}\n" for x, y, z in table.tolist())
    np.testing.assert_array_equal(read(tmp_path, text)[0], table)
    with pytest.raises(ValueError, match="line 5003 has 4 fields"):
        read(tmp_path, text.replace("\n15000.25,", "\n1,15000.25,"))


@pytest.mark.parametrize("separator", [",", "  "])
@pytest.mark.parametrize("block", [1, 7, 2**21])
def test_no_field_is_lost_at_the_edge_of_a_block(tmp_path, monkeypatch, separator, block):
    monkeypatch.setattr("samplets.io._text.regular._BLOCK", block)
    rows = ["1,2,3"] * 396 + [
        "4,5,0.000000000000000000000123",
        "# done",
        "7,8,0.1234567890123456789",
    ]
    text = "\n".join(rows).replace(",", separator)
    assert read(tmp_path, text)[0][-2:, 2].tolist() == [1.23e-22, 0.1234567890123456789]
    for bad, message in (
        (f"9{separator}", "line 400 has 4 fields"),
        ("9\0", "line 400.*not a number"),
    ):
        with pytest.raises(ValueError, match=message):
            read(tmp_path, text + "\n" + bad + separator.join("123"))
