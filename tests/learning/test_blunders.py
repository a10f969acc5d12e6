import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from workloads import franke, rough, spiked

import samplets
from samplets import MultiscaleInterpolator


def error(s, field):
    x = np.random.default_rng(1).uniform(0.1, 0.9, (3000, 2))
    return np.sqrt(np.mean((s(x) - field(x)) ** 2))


def tracks(rng, count):
    """The points of straight tracks in any order, and the track of each."""
    bearings, t = rng.uniform(0, np.pi, count), np.arange(-1.5, 1.5, 0.003)[:, None, None]
    points = rng.random((count, 2)) + t * np.column_stack([np.cos(bearings), np.sin(bearings)])
    inside = (abs(points - 0.5) < 0.5).all(axis=2)
    order = rng.permutation(np.count_nonzero(inside))
    return points[inside][order], np.nonzero(inside)[1][order]


@pytest.mark.parametrize(("deviation", "noise"), [(0, 0), (0.02, 0.02), (0.02, "auto")])
def test_spikes_on_lines_are_marked_and_lose_their_say(rng, deviation, noise):
    points = tracks(rng, 30)[0]
    values = rough(points) + deviation * rng.normal(size=len(points))
    wrong, is_bad = spiked(values, rng)
    s = MultiscaleInterpolator(points, wrong, noise=noise, robust=True)
    assert s.outliers[is_bad].mean() > 0.95 and s.outliers[~is_bad].mean() < 0.02
    assert error(s, rough) < 1.1 * error(MultiscaleInterpolator(points, values, noise=noise), rough)
    assert f"blunders: {s.outliers.sum()}" in str(s.report)


def test_whole_tracks_that_miss_their_crossings_are_marked(rng):
    points, track = tracks(rng, 40)
    values, is_bad = rough(points), track < 3
    s = MultiscaleInterpolator(points, values + is_bad * values.std(), robust=True)
    assert s.outliers[is_bad].mean() > 0.95 and s.outliers[~is_bad].mean() < 0.01
    without = MultiscaleInterpolator(points[~is_bad], values[~is_bad])
    assert error(s, rough) < 1.1 * error(without, rough)


def wandering(rng, count):
    """Tracks that turn and jitter, each with a spacing of its own; and the track of each point."""
    paths = []
    for step in 0.005 * 3 ** rng.uniform(-1, 1, count):
        size = int(1.2 / step)
        bearings = rng.uniform(0, 7) + np.cumsum(rng.normal(0, 0.03, size))
        path = np.cumsum(step * rng.uniform(0.6, 1.4, size) * np.exp(1j * bearings))
        path = (path - path[size // 2])[:, None].view(float) + rng.uniform(0.3, 0.7, 2)
        paths.append(rng.normal(path, 0.15 * step)[(abs(path - 0.5) < 0.5).all(axis=1)])
    return np.vstack(paths), np.repeat(range(count), list(map(len, paths)))


@pytest.mark.filterwarnings("ignore::samplets.DataWarning")
@pytest.mark.parametrize("seed", range(3))
def test_a_bad_track_is_marked_though_it_wanders_and_its_rows_are_repeated(seed):
    points, track = wandering(np.random.default_rng(seed), 15)
    rows = np.r_[np.arange(len(track)), np.flatnonzero(track == 0)]
    values, is_bad = rough(points[rows]), track[rows] == 0
    s = MultiscaleInterpolator(points[rows], values - is_bad * np.ptp(values) / 2, robust=True)
    assert s.outliers[is_bad].mean() > 0.9 and s.outliers[~is_bad].mean() < 0.02


def test_tracks_that_climb_a_cliff_are_no_blunders(rng):
    points = wandering(rng, 25)[0]
    is_high = np.hypot(*(points - 0.5).T) < 0.15
    s = MultiscaleInterpolator(points, rough(points) + 5 * is_high, robust=True, noise="auto")
    assert s.outliers[is_high].mean() < 0.05 and s.outliers.mean() < 0.02


@pytest.mark.filterwarnings("ignore::samplets.OptionWarning")
@given(st.integers(0, 1000), st.integers(1, 3), st.sampled_from([5, 40, 600]))
def test_clean_data_are_left_alone(seed, dim, size):
    points = np.random.default_rng(seed).random((size, dim))
    s = MultiscaleInterpolator(points, np.sin(3 * points).sum(axis=1), robust=True)
    assert s.outliers.shape == (size,) and s.outliers.mean() < 0.02


@pytest.mark.filterwarnings("ignore::samplets.DataWarning")
def test_marks_belong_to_the_rows_as_given_and_are_saved(rng, tmp_path):
    points = rng.random((800, 2))
    points[799] = points[5]
    values = np.column_stack([franke(points), points[:, 0]])
    values[2, 0], values[[100, 799], 0], values[300, 1] = np.nan, 1e6, -9999
    s = MultiscaleInterpolator(points, values, robust=True, on_missing="drop")
    assert np.flatnonzero(s.outliers).tolist() == [100, 300, 799]
    np.testing.assert_allclose(s(points[5:6]), values[5:6], atol=1e-5)
    s.save(tmp_path / "model.npz")
    again = samplets.load(tmp_path / "model.npz")
    assert np.array_equal(again.outliers, s.outliers) and again.report == s.report
    assert np.array_equal(again.std(points[:200]), s.std(points[:200]))
    other = franke(points) + 50 * (np.arange(800) == 7)
    assert np.flatnonzero(again.refit(other).outliers).tolist() == [7]


def test_nothing_is_marked_unless_asked(rng):
    points = rng.random((300, 2))
    assert not MultiscaleInterpolator(points, spiked(franke(points), rng)[0]).outliers.any()


def test_a_narrow_hill_is_no_blunder(rng):
    points = np.argwhere(np.ones((30, 30))) + rng.normal(0, 0.2, (900, 2))
    values = 0.05 * rough(points / 30) + 5 * np.exp(-np.sum((points - 15.2) ** 2, axis=1) / 2)
    values[100] += 3
    outliers = MultiscaleInterpolator(points, values, robust=True).outliers
    assert np.flatnonzero(outliers).tolist() == [100]


def test_showers_on_dry_ground_are_no_blunders(rng):
    points = rng.random((200, 2))
    field = rough(3 * points)
    rain = np.maximum(field - np.quantile(field, 0.75), 0) ** 2
    assert rain[MultiscaleInterpolator(points, rain, robust=True).outliers].sum() < 0.1 * rain.sum()


def test_a_few_spikes_on_flat_ground_are_blunders(rng):
    points, values = rng.random((500, 2)), 4.0 * (np.arange(500) < 5)
    np.testing.assert_array_equal(
        MultiscaleInterpolator(points, values, robust=True).outliers, values > 0
    )
