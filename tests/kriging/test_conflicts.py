"""Surveys whose close sites disagree."""

import pickle

import conflict_workloads
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import rms, wave
from scipy.interpolate import LinearNDInterpolator
from scipy.ndimage import gaussian_filter
from workloads import rough

from samplets import ConvergenceWarning, DataWarning, MultiscaleInterpolator


def survey(name, seed=0):
    """With few targets, in an order that SciPy's search of the triangles finds easy."""
    work = conflict_workloads.make(name, seed)
    rows = np.lexsort((10 * work.targets[:1000]).astype(int).T)
    return work.points, work.values, work.targets[rows], work.truth[rows]


def beyond_range(found, values):
    return max(values.min() - found.min(), found.max() - values.max()) / np.ptp(values)


def assert_safe(s, points, values, targets, truth, place=lambda x: x):
    errors = s(place(targets)) - truth
    assert rms(errors) < 2 * rms(LinearNDInterpolator(points, values)(targets) - truth)
    assert 1 / 3 < s.report.map_error / rms(errors) < 3
    assert np.mean(abs(errors) < 1.96 * s.std(place(targets))) > 0.8
    assert beyond_range(errors + truth, values) < 0.15


@pytest.mark.parametrize("name", [*list(conflict_workloads.KINDS)[:9], "twin-holes", "vein"])
def test_the_map_is_safe_and_meets_the_data(name):
    points, values, targets, truth = survey(name)
    s = MultiscaleInterpolator(points, values)
    assert_safe(s, points, values, targets, truth)
    np.testing.assert_allclose(s(points), values, atol=1e-6 * np.ptp(values))
    assert s.std(points).max() < 1e-6


@pytest.mark.parametrize("noise", [0.05, "auto"])
@pytest.mark.parametrize("name", ["fault-sides", "near-duplicates"])
def test_with_noise(name, noise):
    points, values, targets, truth = survey(name, 4)
    assert_safe(MultiscaleInterpolator(points, values, noise=noise), points, values, targets, truth)


def test_on_the_sphere():
    points, values, targets, truth = survey("embankment")
    s = MultiscaleInterpolator(10 * points + [175, 0], values, geographic=True)
    assert_safe(s, points, values, targets, truth, lambda x: 10 * x + [175, 0])


def test_on_dask():
    frames, pandas = pytest.importorskip("dask.dataframe"), pytest.importorskip("pandas")
    from samplets import distributed

    points, values, targets, truth = survey("fault-sides")
    table = frames.from_pandas(pandas.DataFrame(np.c_[points, values], columns=[*"xyv"]), 2)
    s = distributed.fit(table, coords=["x", "y"], value="v", tile_points=120)
    assert_safe(s, points, values, targets, truth)
    assert 100 < s.report.conflict_count <= len(points) and s.report.conflict_places


def test_only_the_column_in_conflict_is_averaged():
    points, values, targets, _ = survey("embankment")
    columns = np.c_[wave(points), values]
    apart = [MultiscaleInterpolator(points, each)(targets) for each in columns.T]
    together = MultiscaleInterpolator(points, columns)(targets)
    np.testing.assert_allclose(together, np.transpose(apart), atol=1e-3)


@given(
    seed=st.integers(0, 2**31),
    dim=st.integers(2, 3),
    clusters=st.integers(4, 40),
    size=st.integers(2, 12),
    width=st.sampled_from([1e-5, 1e-3, 1e-2]),
    offset=st.sampled_from([0.01, 0.3, 3]),
)
def test_a_map_of_clusters_with_offsets_stays_near_their_range(
    seed, dim, clusters, size, width, offset
):
    rng = np.random.default_rng(seed)
    points = rng.random((clusters, dim)).repeat(size, axis=0)
    steps = rng.normal(0, width, points.shape)
    offsets = rng.normal(0, offset, clusters).repeat(size) * np.sign(steps[:, 0])
    values = wave(points + steps) + offsets
    pairs = rng.integers(len(points), size=(2, 2000))
    shares = rng.random((2000, 1))
    between = shares * points[pairs[0]] + (1 - shares) * points[pairs[1]]
    assert beyond_range(MultiscaleInterpolator(points + steps, values)(between), values) < 0.5


def test_the_report_says_where_and_what_would_help():
    points, values, *_ = survey("near-duplicates")
    with pytest.warns(DataWarning, match="Dropped 1 row"):
        s = MultiscaleInterpolator(
            np.r_[[[0, 0]], points], np.r_[np.nan, values], on_missing="drop"
        )
    assert s.conflicts[[1, 2, 3, -3, -2, -1]].all() and not s.conflicts[0]
    assert s.report.conflict_count == s.conflicts.sum() < 20
    for place in s.report.conflict_places:
        assert np.linalg.norm(points[:3] - place, axis=1).min() < 0.05
    assert "close sites disagree" in str(s.report) and "noise or robust" in str(s.report)


@pytest.mark.parametrize("field", [wave, rough])
def test_close_sites_that_agree_are_no_conflict(field):
    points = survey("near-duplicates")[0]
    s = MultiscaleInterpolator(points, field(points))
    assert not s.conflicts.any() and "disagree" not in str(s.report)


@pytest.mark.parametrize("name", ["embankment", "tracks-run-twice", "nested-wells"])
def test_a_saved_model_and_a_refit_give_the_same_map_and_errors(name):
    points, values, targets, _ = survey(name)
    s = MultiscaleInterpolator(points, values)
    saved = pickle.loads(pickle.dumps(s))
    assert saved.report == s.report and np.array_equal(saved.conflicts, s.conflicts)
    for other, factor in (saved, 1), (s.refit(values), 1), (saved.refit(-3 * values), -3):
        np.testing.assert_allclose(other(targets) / factor, s(targets), atol=1e-3)
        np.testing.assert_allclose(other.std(targets) / abs(factor), s.std(targets), rtol=1e-3)
        assert other.report.map_error / abs(factor) == pytest.approx(s.report.map_error, rel=1e-3)


def test_a_refit_with_conflicts_is_linear():
    points, values, targets, _ = survey("embankment")
    s, other = MultiscaleInterpolator(points, values), 10 * wave(points)
    expected = s(targets) + s.refit(other)(targets)
    np.testing.assert_allclose(s.refit(values + other)(targets), expected, atol=0.01)


def test_a_refit_warns_of_a_kernel_that_gives_a_wild_map():
    points, values, *_ = survey("fault-sides")
    s = MultiscaleInterpolator(points, conflict_workloads.slope(points))
    with pytest.warns(ConvergenceWarning, match="Fit them anew"):
        s.refit(values)


def test_the_gradient_has_the_part_that_meets_the_conflicts():
    points, values, targets, _ = survey("fault-sides")
    s, step = MultiscaleInterpolator(points, values), np.array([1e-6, 0])
    slopes = (s(targets + step) - s(targets - step)) / 2e-6
    np.testing.assert_allclose(s.gradient(targets)[:, 0], slopes, rtol=1e-3, atol=1e-2)


@pytest.mark.parametrize("name", ["near-duplicates", "crossing-offsets", "embankment"])
def test_std_has_no_jumps(name):
    points, values, *_ = survey(name)
    s, line = MultiscaleInterpolator(points, values), np.linspace([0.1, 0.2], [0.9, 0.7], 20_000)
    found = s.std(line)
    is_apart = found > 0.5 * np.median(found)  # at a site it falls to zero
    assert abs(np.diff(np.log(found)))[is_apart[1:]].max() < 0.05


def test_the_low_edges_of_swaths_do_not_lower_the_gaps(rng):
    nodes = np.argwhere(np.ones((260, 260))) * 1.0
    white = rng.normal(size=(260, 260))
    truth = sum(width * gaussian_filter(white, width) for width in (0.5, 1, 2, 4, 8)).ravel()
    is_seen, is_edge = nodes[:, 0] % 60 < 20, np.isin(nodes[:, 0] % 60, (0, 19))
    s = MultiscaleInterpolator(nodes[is_seen], (truth - is_edge * truth.std())[is_seen])
    x, truth = nodes[~is_seen][::7], truth[~is_seen][::7]
    # Kriging of all sites would carry the whole drop across the gaps.
    assert abs(np.mean(s(x) - truth)) < 0.7 * truth.std()
    saved = pickle.loads(pickle.dumps(s))
    assert np.array_equal(saved.std(x), s.std(x))
    assert np.mean(abs(s(x) - truth) < 1.96 * s.std(x)) > 0.9


def test_the_report_advises_only_options_that_were_not_passed(rng):
    line = np.c_[np.full(100, 0.5), np.linspace(0, 1, 100)]
    points = np.r_[rng.random((60, 2)), line - [2e-3, 0], line + [2e-3, 0]]
    values = points[:, 1] + (points[:, 0] > 0.5)
    assert "pass noise or robust" in str(MultiscaleInterpolator(points, values).report)
    report = str(MultiscaleInterpolator(points, values, noise=1e-4, robust=True).report)
    assert "close sites disagree" in report and "pass" not in report


def surveyed_wall(seed):
    rng, along = np.random.default_rng(seed), np.linspace(0, 100, 200)
    foot = np.c_[along, 50 + 8 * np.sin(along / 20)]
    points = np.vstack([foot, np.add(foot, [0, 0.2]), 100 * rng.random((150, 2))])
    is_high = points[:, 1] > 50.1 + 8 * np.sin(points[:, 0] / 20)
    values = 3 * is_high + 0.3 * np.sin(points / 30).sum(axis=1) + rng.normal(0, 0.02, 550)
    return points, values, 100 * rng.random((3000, 2))


@pytest.mark.parametrize("seed", range(6))
def test_a_wall_with_a_given_noise_leaves_the_map_within_its_range(seed):
    points, values, targets = surveyed_wall(seed)
    found = MultiscaleInterpolator(points, values, noise=0.02)(targets)
    assert values.min() - 1.5 < found.min() and found.max() < values.max() + 1.5


def test_the_origin_does_not_decide_which_gaps_are_checked():
    """Another choice of gaps can move this map by half of the wall's height of 3."""
    points, values, targets = surveyed_wall(0)
    first, *others = (
        MultiscaleInterpolator(points + shift, values, noise=0.02)(targets + shift)
        for shift in (0, 0.1, 0.3, 7, 1234.5)
    )
    np.testing.assert_allclose(others, [first] * 4, atol=0.05)
