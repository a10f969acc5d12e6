"""Chapters 4, 5 and 9 of the CF conventions: times, axes and ragged arrays."""

import numpy as np
import pytest

from samplets.io import read_points

netCDF4 = pytest.importorskip("netCDF4")
EAST, NORTH = {"standard_name": "longitude"}, {"standard_name": "latitude"}
PLACES = {"lon": ("n", [10.0, 11], EAST), "lat": ("n", [44.0, 45], NORTH)}
VALUE = {"v": ("n", [1.0, 2], {})}


@pytest.fixture
def read(tmp_path):
    def read(variables, kind="NETCDF4", attributes=None, **options):
        with netCDF4.Dataset(path := tmp_path / "a.nc", "w", format=kind) as file:
            file.setncatts(attributes or {})
            for name, (dims, cells, about) in variables.items():
                cells = np.ma.asarray(cells)
                for dim, size in zip(dims.split(), cells.shape, strict=True):
                    if dim not in file.dimensions:
                        file.createDimension(dim, size)
                variable = file.createVariable(name, cells.dtype, dims.split())
                variable.setncatts(about)
                variable[...] = cells
        return read_points(path, **options)

    return read


@pytest.mark.parametrize(
    ("units", "calendar", "number", "date"),
    [
        ("seconds since 1992-10-8 15:15:42.5 -6:00", "standard", 0.5, "1992-10-08T21:15:43"),
        ("hours since 2000-01-01 06", "standard", 1, "2000-01-01T07"),
        ("hours since 2000-01-01T00:00:00+0530", "Gregorian", 6, "2000-01-01T00:30"),
        ("hours since 1-1-1 00:00:0.0", "standard", 17067072, "1948-01-01"),
        ("days since 2000-01-01", "julian", 0, "2000-01-14"),
        ("days since 2000-02-28 00:00 UTC", "noleap", 1, "2000-03-01"),
        ("day as %Y%m%d.%f", "proleptic_gregorian", 20200131.25, "2020-01-31T06"),
        ("nanoseconds since 1970-01-01", "proleptic_gregorian", 946684800 * 10**9, "2000-01-01"),
    ],
)
def test_reference_times_and_calendars(read, units, calendar, number, date):
    time = {"time": ("n", [number] * 2, {"units": units, "calendar": calendar})}
    survey = read(PLACES | VALUE | time, coords=["lon", "lat", "time"])
    days = (np.datetime64(date, "s") - np.datetime64(0, "s")) / np.timedelta64(1, "D")
    assert survey.points[:, 2] == pytest.approx(days, abs=1e-9)


def test_a_calendar_is_refused_only_if_its_axis_is_asked_for(read):
    time = {"time": ("n", [58, 59], {"units": "days since 2001-01-01", "calendar": "360_day"})}
    assert read(PLACES | VALUE | time).values.tolist() == [1, 2]
    with pytest.raises(ValueError, match="no real dates"):
        read(PLACES | VALUE | time, coords=["lon", "lat", "time"])


def test_radians_become_degrees(read):
    places = {
        f"c{name}": ("n", np.radians(cells), about | {"units": "radian"})
        for name, (_, cells, about) in PLACES.items()
    }
    np.testing.assert_allclose(read(places | VALUE).points, [[10, 44], [11, 45]])


def test_axes_that_count_cells_yield_to_longitudes(read):
    survey = read(
        {
            "x": ("x", [0, 1], {"axis": "X"}),
            "y": ("y", [0, 1], {"axis": "Y"}),
            "lon": ("y x", [[10.0, 11], [10, 11]], EAST),
            "lat": ("y x", [[44.0, 44], [45, 45]], NORTH),
            "crs": ("", 0, {"grid_mapping_name": "latitude_longitude"}),
            "v": ("y x", np.eye(2), {"grid_mapping": "crs", "coordinates": "lon lat"}),
        }
    )
    assert survey.points.min(axis=0).tolist() == [10, 44]


def test_ragged_arrays_of_two_levels_with_unwritten_rows(read):
    unwritten = np.ma.masked_less
    survey = read(
        PLACES
        | {
            "count": ("profile", unwritten([2, 1, -1], 0), {"sample_dimension": "reading"}),
            "station": ("profile", unwritten([1, 0, -1], 0), {"instance_dimension": "n"}),
            "v": ("reading", unwritten([1.0, 2, 3, -1, -1], 0), {}),
        }
    )
    assert np.c_[survey.points, survey.values].tolist() == [[11, 45, 1], [11, 45, 2], [10, 44, 3]]


def test_each_variable_may_have_a_ragged_dimension_of_its_own(read):
    ragged = {
        "z_rows": ("n", [1, 1], {"sample_dimension": "z_obs"}),
        "z": ("z_obs", [5.0, 6], {}),
        "v_rows": ("n", [1, 2], {"sample_dimension": "v_obs"}),
        "v": ("v_obs", [1.0, 2, 3], {}),
    }
    assert read(PLACES | ragged, value="v").points[:, 0].tolist() == [10, 11, 11]


def test_a_classic_file_may_have_an_attribute_called_mode(read):
    assert read(PLACES | VALUE, "NETCDF3_CLASSIC", {"mode": "delayed"}).values.tolist() == [1, 2]
