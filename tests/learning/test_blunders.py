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
