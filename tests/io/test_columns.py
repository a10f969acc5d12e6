"""Which columns of a text table are taken, and the layouts of geophysics."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from samplets.io import read_points

pytest.importorskip("pyarrow")

EXPECTED = [[1.5, 50.25, 7], [2.5, 51.25, 9], [3.75, 53.5, 8]]
NAMES = [
    ("E", "N"),
    ("East", "North"),
    ("Easting (m)", "Northing (m)"),
    ("long_dd", "lat_dd"),
    ("LNG", "LAT"),
    ("decimalLongitude", "decimalLatitude"),
    ("Longitude [°E]", "Latitude [°N]"),
    ("POINT_X", "POINT_Y"),
    ("utmx", "utmy"),
    ("xcoord", "ycoord"),
    ("UTM_E", "UTM_N"),
    ("collar_x", "collar_y"),
    ("Rechtswert", "Hochwert"),
    ("Länge", "Breite"),
]


def read(tmp_path, text, **options):
    (tmp_path / "points").write_text(text, "utf-8")
    survey = read_points(tmp_path / "points", **options)
    return np.column_stack([survey.points, survey.values])


@settings(max_examples=200)
@given(
    names=st.sampled_from(NAMES),
    order=st.permutations(range(4)),
    label=st.sampled_from(["id", "FID", "Station No", "sample_id", None]),
    mark=st.sampled_from(["", "#", "# ", "% ", "# Columns: "]),
    separators=st.sampled_from([",,", "\t\t", ", ", ";;", ";,"]),
    value=st.sampled_from([None, "temp"]),
)
def test_coordinates_are_found_in_any_order(tmp_path, names, order, label, mark, separators, value):
    order = [i for i in order if i < 3 or label]
    header = mark + separators[0].join([*names, "temp", label][i] for i in order)
    rows = [
        separators[1].join(str([*row, 10 * n][i]) for i in order) for n, row in enumerate(EXPECTED)
    ]
    assert read(tmp_path, "\n".join([header, *rows]), value=value).tolist() == EXPECTED


@pytest.mark.parametrize(
    "text",
    [
        "lat,east,v\n1,2,3\n",
        "id,a,b\n1,2,3\n",
        "a,b,longitude\n1,2,3\n",
        "lat1,lon1,lat2,lon2,v\n1,2,3,4,5\n",
        "lat_deg,lat_min,lon_deg,lon_min,v\n1,2,3,4,5\n",
        "# lat lon depth, as they were measured\n1 2 3\n",
        "".join(f"{i} {i * i % 7} 0.5\n" for i in range(30)),
    ],
)
def test_doubt_asks_for_coords(tmp_path, text):
    with pytest.raises(ValueError, match="--coords"):
        read(tmp_path, text)
    assert read(tmp_path, text, coords=[1, 2], value=3).shape[1] == 3


@pytest.mark.parametrize(
    ("text", "value", "expected"),
    [
        ("id,x,y,z\n9,1,2,3\n", None, [1, 2, 3]),
        ("x,y,index\n1,2,3\n", None, [1, 2, 3]),
        ("N,E,RL,au\n2,1,3,4\n", "au", [1, 2, 3, 4]),
        ("N,E,H,quality\n2,1,3,4\n", "H", [1, 2, 3]),
        ("t,x,u\n1,2,3\n", None, [1, 2, 3]),
        ("vel_e,vel_n,lat_dd,lon_dd\n3,4,2,1\n", "vel_e", [1, 2, 3]),
        ("time,well,a,b,c\n12:30:00,W12,1,2,3\n", None, [1, 2, 3]),
        ("# lat lon v\n# deg deg m\n2 1 3\n", None, [1, 2, 3]),
        ("# lat (deg) lon (deg) v (m)\n# ---\n2 1 3\n", None, [1, 2, 3]),
    ],
)
def test_other_columns_do_not_mislead(tmp_path, text, value, expected):
    assert read(tmp_path, text, value=value).tolist() == [expected]


@pytest.mark.parametrize(
    "row",
    [
        "0:30:36W,55:15:00N",
        "-0:30:36,55:15",
        "0°30'36\"W,55°15'0\"N",
        '"0° 30\' 36"" W","55° 15\' N"',
        "W0°30.6′,N55°15′00″",
        "0 30 36.0 W,55 15 00 N",
        "0.51W,55.25N",
        "-0.51°,55.25°",
        "0d30'36\"W,55d15'N",
    ],
)
def test_degrees_minutes_and_seconds(tmp_path, row):
    for header in ("lon,lat,v\n", ""):
        np.testing.assert_allclose(read(tmp_path, header + f"{row},7\n" * 3)[0], [-0.51, 55.25, 7])


def test_hemispheres_show_the_order_and_wrong_minutes_are_refused(tmp_path):
    assert read(tmp_path, "10:30S 20:15E 7\n" * 2)[0].tolist() == [20.25, -10.5, 7]
    with pytest.raises(ValueError, match="line 3.*10:75S"):
        read(tmp_path, "10:30S 20:15E 7\n" * 2 + "10:75S 20:15E 7\n")


@pytest.mark.parametrize(
    "text",
    [
        '> contour -Z7\n1.5 50.25\n>-Z9 -W1p\n2.5\t51.25\n\n> -L"a" -Z 8e0\n3.75 53.5\n',
        "# lat lon\n> -Z7\n50.25 1.5\n> -Z9\n51.25 2.5\n> -Z8\n53.5 3.75\n",
        "> -Z1\n1.5 50.25 7\n2.5 51.25 9\n3.75 53.5 8\n",
        "/ A survey\n/  Y X FID MAG\n/=== === === ===\n//Flight 1\n"
        "Line  10\n50.25 1.5 1 7\n0 0 2 *\n"
        "TIE 20.1\n51.25 2.5 3 9\n0 0 4 -1e32\n53.5 3.75 * 8\n",
        "Grades, 1998\n3 1 1 1\nNorthing   m\nEasting   m\nCu grade\n"
        "50.25 1.5 7\n51.25 2.5 9\n53.5 3.75 8\n",
    ],
)
def test_gmt_geosoft_and_gslib(tmp_path, text):
    assert read(tmp_path, text).tolist() == EXPECTED


def test_a_segment_without_a_level_is_refused(tmp_path):
    with pytest.raises(ValueError, match="line 4.*-Z"):
        read(tmp_path, "> -Z1\n1 2\n>\n3 4\n")


def test_a_usual_marker_of_gaps_gets_a_warning(tmp_path):
    (tmp_path / "a").write_text("1 2 3\n4 5 -9999\n")
    assert "--nodata -9999" in read_points(tmp_path / "a").notes[0]


def test_sheets(tmp_path):
    pytest.importorskip("python_calamine")
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["Only a remark"])
    sheet = book.create_sheet("Wells")
    for row in [
        ["Survey"],
        [],
        [None, "Name", "North", "East", "Head"],
        *([None, "a\nb", y, x, v] for x, y, v in EXPECTED),
    ]:
        sheet.append(row)
    book.save(tmp_path / "a.xlsx")
    survey = read_points(tmp_path / "a.xlsx")
    assert np.c_[survey.points, survey.values].tolist() == EXPECTED
    book.create_sheet("More").append([4, 5, 6])
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(ValueError, match="--layer.*Wells, More"):
        read_points(tmp_path / "a.xlsx")
    assert read_points(tmp_path / "a.xlsx", layer="more").values.tolist() == [6]
