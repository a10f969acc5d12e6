"""Dates in files."""

import datetime
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from samplets.io import read_points

pandas = pytest.importorskip("pandas")
pytest.importorskip("pyarrow")

STAMPS = pandas.to_datetime(["2020-04-03 15:30", "2020-04-13 00:00", "1969-12-31 06:00"])
DAYS = [18355 + 15.5 / 24, 18365, -0.75]
FRAME = pandas.DataFrame({"when": STAMPS, "x": [1.5, 2, 3], "y": [4.0, 5, 6], "v": [7.0, 8, 9]})


def days(path, **more):
    survey = read_points(path, coords="when,x,y", **more)
    assert survey.coordinate_names == ("x", "y", "when") and survey.time_axis == 2
    return survey.points[:, 2]


def written(folder, cells, last_row=""):
    path = folder / "a.csv"
    path.write_text("when;x;y;v\n" + "".join(f"{cell};1.5;2;3\n" for cell in cells) + last_row)
    return path


@given(
    form=st.sampled_from(
        ["%Y-%m-%dT%H:%M:%S", "%Y/%m/%d %H:%M:%S", "%d.%m.%Y %H:%M:%S", "%m/%d/%Y %I:%M:%S %p"]
        + ["%d-%b-%Y %H:%M:%S", "%B %d, %Y %H:%M:%S", "%Y-%m-%d %H:%M:%SZ"]
    ),
    moments=st.lists(st.datetimes(datetime.datetime(1000, 1, 1)), max_size=5),
    last_row=st.sampled_from(["", ";1\n"]),
)
def test_usual_forms_on_both_paths(tmp_path_factory, form, moments, last_row):
    moments = [each.replace(microsecond=0) for each in (*moments, datetime.datetime(2020, 1, 25))]
    path = written(tmp_path_factory.mktemp("a"), [m.strftime(form) for m in moments], last_row)
    exact = [(each - datetime.datetime(1970, 1, 1)).total_seconds() / 86400 for each in moments]
    np.testing.assert_allclose(days(path), exact, rtol=1e-15, atol=1e-15)


def test_zones_gaps_and_the_end_of_a_day(tmp_path):
    cells = ["2020-04-03T17:30+02:00", "", "2020-04-12 24:00", "NA", "1969-12-31 05:30:00-0030"]
    np.testing.assert_allclose(days(written(tmp_path, cells)), DAYS)


def test_a_time_of_day_in_the_next_column(tmp_path):
    rows = [f"{each:%d/%m/%Y %H:%M} 1.5 2 3" for each in STAMPS]
    (tmp_path / "a.txt").write_text("\n".join(["when hour x y v", *rows]))
    np.testing.assert_allclose(days(tmp_path / "a.txt"), DAYS)


def test_the_order_may_show_late_or_be_given(tmp_path):
    assert days(written(tmp_path, ["03/04/2020"] * 3000 + ["13/04/2020"]))[0] == 18355
    assert days(written(tmp_path, ["04/03/2020"] * 3000 + ["04/13/2020"]))[0] == 18355
    assert days(written(tmp_path, ["04/03/2020"]), date_order="mdy")[0] == 18355


@pytest.mark.parametrize(
    "cells, message",
    [
        (["03/04/2020", "05/04/2020"], "day or the month first.*--date-order"),
        (["13/04/2020", "04/13/2020"], "line 3.*month must be in"),
        (["13/04/20"], "two digits"),
        (["2020-01-01", "2020-01-02", "2021-02-29"], "line 4.*day"),
        (["2020-01-01", "2020-01-02", "soon"], "line 4: 'soon'.*not read as a date"),
    ],
)
def test_doubt_is_refused(tmp_path, cells, message):
    with pytest.raises(ValueError, match=message):
        days(written(tmp_path, cells))


def test_dates_are_no_values_and_are_not_taken_unasked(tmp_path):
    path = written(tmp_path, pandas.date_range("2020-01-01", periods=9))
    with pytest.raises(ValueError, match="no value"):
        read_points(path, value="when")
    assert read_points(path).time_axis is None and "--coords x,y,when" in read_points(path).notes[0]


@pytest.mark.parametrize(
    "change",
    [
        lambda x: x,
        lambda x: x.dt.tz_localize("UTC").dt.tz_convert("Asia/Kolkata"),
        lambda x: x.dt.strftime("%d/%m/%Y %H:%M"),
    ],
)
def test_parquet(tmp_path, change):
    FRAME.assign(when=change(FRAME.when)).to_parquet(tmp_path / "a.parquet")
    np.testing.assert_allclose(days(tmp_path / "a.parquet"), DAYS)


def test_whole_days_in_parquet(tmp_path):
    FRAME.assign(when=STAMPS.date).to_parquet(tmp_path / "a.parquet")
    np.testing.assert_array_equal(days(tmp_path / "a.parquet"), np.floor(DAYS))


def test_sheets(tmp_path):
    pytest.importorskip("openpyxl"), pytest.importorskip("python_calamine")
    FRAME.to_excel(tmp_path / "a.xlsx", index=False)
    np.testing.assert_allclose(days(tmp_path / "a.xlsx"), DAYS)


def test_gis_layers_keep_their_zones(tmp_path):
    pytest.importorskip("pyogrio")
    cells = ["2020-04-03T17:30:00+02:00", "2020-04-13T00:00:00Z", "1969-12-31T06:00:00Z", None]
    point = {"type": "Point", "coordinates": [1, 2]}
    features = [
        {"type": "Feature", "geometry": point, "properties": {"when": cell, "v": 1.5}}
        for cell in cells
    ]
    (tmp_path / "a.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": features})
    )
    np.testing.assert_allclose(days(tmp_path / "a.geojson"), DAYS)
