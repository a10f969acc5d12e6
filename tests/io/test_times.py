"""Times in several columns or in digits alone, and steps of the calendar."""

import datetime

import numpy as np
import pytest

import samplets
from samplets.io import read_points

pd = pytest.importorskip("pandas")


@pytest.fixture
def read(tmp_path):
    def read(header, rows, suffix=".csv", **options):
        lines = [f"{i},{i * i},{i + 0.5},{row}" for i, row in enumerate(rows)]
        (path := tmp_path / "a.csv").write_text("\n".join([f"x,y,v,{header}", *lines]))
        if suffix != ".csv":
            pd.read_csv(path).to_parquet(path := path.with_suffix(suffix))
        return read_points(path, coords=["x", "y", 4], value="v", **options)

    return read


@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
@pytest.mark.parametrize(
    ("cell", "date"),
    [("202301", "2023-01"), ("20230130", "2023-01-30"), ("2023013024", "2023-01-31"),
     ("202301300615", "2023-01-30T06:15")],
)  # fmt: skip
def test_digits_are_dates_if_asked_and_otherwise_get_a_warning(read, cell, date, suffix):
    survey = read("MESS_DATUM", [cell] * 3, suffix, date_order="ymd")
    days = (np.datetime64(date, "m") - np.datetime64(0, "m")) / np.timedelta64(1, "D")
    assert survey.time_axis == 2 and survey.points[:, 2] == pytest.approx(days, abs=1e-9)
    assert "--date-order ymd" in read("MESS_DATUM", [cell] * 3, suffix).notes[0]


@pytest.mark.parametrize(
    ("header", "rows", "words"),
    [
        ("date,hour", ["2023-01-30,1", "2023-01-30,2"], "without 'hour'"),
        ("date,site,at", ["2023-01-30,a,01:00", "2023-01-30,b,02:00"], "without 'at'"),
        ("Datum,acq_time", ["2023-01-30,0600", "2023-01-30,1830"], "without 'acq_time'"),
        ("date,at,half", ["2023-01-30,06:00,AM", "2023-01-30,06:00,PM"], "without 'half'"),
        ("year,month", ["2023,1", "2023,2"], "without 'month'"),
        ("date,tz", ["2023-01-30 19:00,EST"] * 2, "'tz' says EST"),
        ("date", ["44956", "44957.5"], "a spreadsheet's days"),
    ],
)
def test_a_time_that_is_read_in_part_gets_a_warning(read, header, rows, words):
    assert words in read(header, rows).notes[0]


def test_clocks_of_several_zones_need_their_offsets(read):
    with pytest.raises(ValueError, match="in EST and in CST, by its column 'tz_cd'"):
        read("date,tz_cd", ["2023-01-30 19:00,EST", "2023-01-30 18:00,CST"])
    with pytest.raises(ValueError, match="Write an offset"):
        read("date", ["2023-01-30 19:00 EST", "2023-01-30 18:00 CST"])
    survey = read("date,tz_cd", ["2023-01-30 19:00-05:00,EST", "2023-01-30 18:00-06:00,CST"])
    assert not survey.notes and np.ptp(survey.points[:, 2]) == 0


@pytest.mark.parametrize("frequency", ["MS", "ME", "QS", "YS", pd.DateOffset(months=1)])
def test_the_steps_of_a_map_follow_the_calendar_if_the_data_do(frequency):
    dates = pd.date_range("2019-02-28 12:00", periods=60, freq=frequency)
    s = samplets.MultiscaleInterpolator(dates, values := np.sin(np.arange(60) / 5))
    grid = s.grid()
    np.testing.assert_array_equal(grid["time"], dates)
    np.testing.assert_allclose(grid, values, atol=1e-3)


def test_a_spacing_in_months_stays_within_its_region():
    dates = pd.date_range("2019-01-01", periods=60, freq="30D")
    s = samplets.MultiscaleInterpolator(dates, np.sin(np.arange(60) / 5))
    np.testing.assert_array_equal(s.grid("30d")["time"], dates)
    found = s.grid("1mo", region=("2020-01-30", "2020-04-29"))["time"]
    np.testing.assert_array_equal(found, np.array(["2020-01-30", "2020-02-29", "2020-03-30"], "M8"))
    assert len(s.grid(np.timedelta64(1, "Y"))) == 6


@pytest.mark.parametrize("library", ["polars", "pyarrow", "text"])
def test_dates_in_other_tables(library, rng):
    days = [datetime.date(2020, 1, 1 + i % 28) for i in range(50)]
    columns = {"x": rng.random(50), "date": days}
    if library == "text":  # as Dask makes of these
        table = pd.DataFrame(columns).astype({"date": "string"})
    else:
        module = pytest.importorskip(library)
        table = module.DataFrame(columns) if library == "polars" else module.table(columns)
    s = samplets.MultiscaleInterpolator(table, columns["x"] ** 2)
    np.testing.assert_allclose(s(pd.DataFrame(columns)), columns["x"] ** 2, atol=1e-3)
    assert s.grid().dims == ("time", "x")
