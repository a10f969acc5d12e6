"""Time as an axis, and the sphere with a third coordinate."""

import datetime
import pickle

import numpy as np
import pytest
from oracles import ridged, rms, stations

from samplets import MultiscaleInterpolator
from samplets.cli import main

pandas, xarray = pytest.importorskip("pandas"), pytest.importorskip("xarray")

POINTS, VALUES, METRIC = stations(np.random.default_rng(2), 50, 24)
NOON = pandas.Timestamp("2020-02-20 12:00")
FRAME = pandas.DataFrame(
    {"x": POINTS[:, 0], "y": POINTS[:, 1], "date": NOON + pandas.to_timedelta(POINTS[:, 2], "D")}
)
IN_DEGREES = FRAME.assign(x=(FRAME.x / 111.2 + 358) % 360 - 180, y=FRAME.y / 111.2)


@pytest.fixture(scope="module")
def s():
    return MultiscaleInterpolator(FRAME, VALUES)


def test_dates_are_days(s):
    days = POINTS + [0, 0, 18312.5]
    plain = MultiscaleInterpolator(days, VALUES, anisotropy=s.report.anisotropy)
    np.testing.assert_array_equal(s.gradient(FRAME[:50]), plain.gradient(days[:50]))
    assert 300 < float(s.report.grain.split("one day equals a distance of ")[1]) < 1200


@pytest.mark.parametrize(
    "form",
    [
        lambda f: f.assign(date=f.date.dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo")),
        lambda f: f.assign(date=f.date.astype("M8[s]")),
        lambda f: f.astype({"x": "Float64"}),
        lambda f: f.to_numpy(),
        lambda f: f.to_records(index=False),
        lambda f: [(x, y, date.to_pydatetime()) for x, y, date in f.to_numpy()],
        lambda f: [(x, y, date.to_datetime64()) for x, y, date in f.to_numpy()],
    ],
)
def test_every_form_of_targets(s, form):
    np.testing.assert_array_equal(s(form(FRAME[::100])), s(FRAME[::100]))


def test_one_point_gaps_and_a_saved_model(s):
    copy = pickle.loads(pickle.dumps(s))
    assert copy([*POINTS[0, :2], NOON]) == pytest.approx(VALUES[0], abs=1e-4)
    found = copy.std([(1, 2, pandas.NaT), (1, 2, datetime.date(2020, 3, 1)), (1, 2, None)])
    assert np.isnan(found).tolist() == [True, False, True]
    assert copy.refit(VALUES + 1)(FRAME[:1]) == pytest.approx(VALUES[0] + 1, abs=1e-4)


def test_a_series_alone():
    months = np.arange("2001-01", "2009-01", dtype="M8[M]")
    s = MultiscaleInterpolator(months, np.sin(np.arange(96) / 5))
    assert s(np.datetime64("2001-06-01T00:00")) == pytest.approx(np.sin(1), abs=1e-5)
    assert s.grid("1w").time[1] == np.datetime64("2001-01-08")


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda s: s(POINTS), "had dates in column 2, but x has no dates"),
        (lambda s: s(FRAME[["date", "x", "y"]].to_numpy()), "x has dates in column 0"),
        (lambda s: s([(1, 2, NOON), (1, 2, 5)]), "5 among its dates"),
        (lambda s: MultiscaleInterpolator(POINTS[:9], VALUES[:9])(FRAME), "had no dates"),
        (lambda s: MultiscaleInterpolator(FRAME.assign(x=NOON), VALUES), "only one coordinate"),
        (lambda s: s.grid([10, 10, 1]), "a duration such as"),
        (lambda s: s.grid([10, "1fortnight"]), "no duration"),
        (lambda s: s.grid(region=[0, 1, 0, 1, 0, 1]), "two ascending dates"),
        (lambda s: s.isosurface(0), "one is dates"),
    ],
)
def test_what_is_refused(s, call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call(s)


def test_a_grid_has_the_days_of_the_data(s):
    grid = s.grid(max_distance=40)
    assert grid.dims == ("time", "y", "x") and grid.sizes["x"] > 30
    np.testing.assert_array_equal(grid.time, FRAME.date.unique())
    finer = s.grid(
        [100, datetime.timedelta(hours=8)], region=["2020-03-01", datetime.date(2020, 3, 9)]
    )
    assert finer.time[4] == np.datetime64("2020-03-02T08:00")
    node = finer.isel(time=4, y=1, x=2)
    assert float(node) == pytest.approx(s([float(node.x), float(node.y), node.time.values[()]])[0])


def test_the_default_spacing_follows_the_metric():
    grid = MultiscaleInterpolator(POINTS[:50, :2], VALUES[:50], anisotropy=[1, 10]).grid()
    assert np.diff(grid.x)[0] == pytest.approx(10 * np.diff(grid.y)[0])


def test_a_field_that_tells_nothing_says_so(rng):
    s = MultiscaleInterpolator(FRAME[::40], rng.normal(size=30))
    assert "scaled by its spread" in s.report.fallbacks[0]


def test_across_the_date_line_as_in_the_plane(s):
    is_held = np.arange(len(VALUES)) % 50 < 8
    fits = [
        (MultiscaleInterpolator(f[~is_held], VALUES[~is_held], geographic=f is IN_DEGREES), f)
        for f in (FRAME, IN_DEGREES)
    ]
    flat, round_ = (rms(fit(f[is_held]) - VALUES[is_held]) for fit, f in fits)
    assert round_ < 1.1 * flat
    assert 300 < float(fits[1][0].report.grain.split("equals ")[1].removesuffix(" km")) < 1200


@pytest.mark.parametrize("south, dim", [(-90, 3), (70, 3), (70, 2)])
def test_the_globe_and_a_pole(rng, south, dim):
    heights = rng.uniform(np.sin(np.radians(south)), 1, 3500)
    points = np.c_[
        rng.uniform(0, 360, 3500), np.degrees(np.arcsin(heights)), 900 * rng.random(3500)
    ]
    lon, lat = np.radians(points[:, :2].T)
    ball = np.c_[np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    if dim == 3:
        values = ridged(np.c_[ball, points[:, 2] / 2000] / 5)
    else:
        points, values = points[:, :2], ridged(ball * [1, 0.1, 0.1])
    s = MultiscaleInterpolator(points[:3000], values[:3000], geographic=True)
    assert s.report.method == "kriging" and not s.report.fallbacks
    if dim == 3:
        assert s.report.anisotropy[2, 2] == pytest.approx(np.degrees(1 / 2000), rel=0.4)
    else:
        assert "clockwise from north" in s.report.grain
    np.testing.assert_allclose(s(points[:3000]), values[:3000], atol=1e-5 * np.ptp(values))
    x, copy = points[3000:], pickle.loads(pickle.dumps(s))
    assert np.mean(abs(s(x) - values[3000:]) < 1.96 * s.std(x)) > 0.85
    np.testing.assert_allclose(copy(x - 360 * np.eye(dim)[0]), s(x), atol=1e-9)
    slopes = np.transpose([(s(x[:20] + h) - s(x[:20] - h)) / 2e-5 for h in 1e-5 * np.eye(dim)])
    np.testing.assert_allclose(s.gradient(x[:20]), slopes, atol=1e-4)


def test_no_direction_holds_for_the_whole_globe(rng):
    points = rng.uniform(-80, 80, (50, 2))
    with pytest.raises(ValueError, match="within 45°"):
        MultiscaleInterpolator(points, points[:, 0], geographic=True, anisotropy=[1, 2])


def test_in_scikit_learn(s):
    pytest.importorskip("sklearn")
    from samplets.sklearn import MultiscaleRegressor

    regressor = MultiscaleRegressor().fit(FRAME, VALUES)
    np.testing.assert_array_equal(regressor.predict(FRAME[:9]), s(FRAME[:9]))
    with pytest.raises(ValueError, match="feature names"):
        regressor.predict(FRAME.rename(columns={"x": "z"}))


@pytest.mark.parametrize("frame", [FRAME, IN_DEGREES])
def test_on_dask(s, frame):
    frames = pytest.importorskip("dask.dataframe")
    from samplets import distributed

    data, geographic = frames.from_pandas(frame.assign(v=VALUES), 3), frame is IN_DEGREES
    tiled = distributed.fit(
        data, coords=list(frame), value="v", tile_points=400, geographic=geographic
    )
    assert "one day equals" in tiled.report.grain and not tiled.report.fallbacks
    np.testing.assert_allclose(tiled(data).compute(), VALUES, atol=1e-4)
    aside = frame.assign(y=frame.y + np.ptp(frame.y) / 30)
    assert (
        rms(tiled(aside) - s(FRAME.assign(y=FRAME.y + np.ptp(FRAME.y) / 30))) < 0.1 * VALUES.std()
    )
    grid = tiled.grid(region="2020-03-01T12:00", max_distance=np.ptp(frame.y) / 20).compute()
    assert grid.shape[0] == 1 and 0.1 < grid.notnull().mean() < 0.7


def test_from_a_table_to_a_cube_and_back(tmp_path, monkeypatch, capsys):
    rasterio, _ = pytest.importorskip("rasterio"), pytest.importorskip("netCDF4")
    monkeypatch.chdir(tmp_path)
    table = IN_DEGREES.rename(columns={"x": "lon", "y": "lat"}).assign(ozone=VALUES)
    table[["date", "lat", "lon", "ozone"]].to_csv("a.csv", index=False)

    def run(words):
        return main(words.split())

    assert run("grid a.csv -o cube.nc --geographic --spacing 30m/12h --std") == 0
    assert run("fit a.csv -o m.npz --geographic --coords date,lon,lat") == 0
    assert run("grid m.npz -o day.tif --spacing 0.5/1d --region 2020-02-22") == 0
    assert run("grid m.npz -o day.png --region 2020-02-22") == 0
    assert run("grid m.npz -o rows.csv --spacing 5/5d") == 0
    assert run("predict m.npz a.csv -o b.csv") == run("info m.npz") == 0
    said = capsys.readouterr()
    assert "spacing 0.5/0.5/12h" in said.err and "2020-02-20T12:00/2020-03-14T12:00" in said.out
    with xarray.open_dataset("cube.nc") as cube, rasterio.open("day.tif") as day:
        np.testing.assert_array_equal(cube.time, pandas.date_range(NOON, periods=47, freq="12h"))
        np.testing.assert_allclose(cube.ozone.sel(time="2020-02-22T00:00"), day.read(1)[::-1])
        assert day.tags()["time"] == "2020-02-22"
    assert pandas.read_csv("rows.csv").date[0] == "2020-02-20T12:00"
    np.testing.assert_allclose(pandas.read_csv("b.csv").prediction, VALUES, atol=1e-4)
    assert run("grid m.npz -o all.tif") != 0 and "one moment" in capsys.readouterr().err
    assert run("grid m.npz -o a.nc --spacing 1d") != 0 and "arc or a dur" in capsys.readouterr().err
