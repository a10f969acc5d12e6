"""Fits of dense, noisy rows: which rows are binned, and that all else still works."""

import pickle

import numpy as np
import pytest

import samplets
from samplets import MultiscaleInterpolator, SolverOptions
from samplets._bins import binning
from samplets._bins.binning import bin_rows, in_turn
from samplets._bins.noise import KnownNoise
from samplets._bins.sums import Rows
from samplets.exceptions import OptionWarning

SIZE, NOISE = 200_000, 0.1
POINTS, TARGETS = np.random.default_rng(0).random((2, SIZE, 2))
TARGETS, NORMAL = TARGETS[:3000], np.random.default_rng(1).normal(size=SIZE)


def hill(x):
    return np.sin(3 * x[:, 0]) * np.cos(2 * x[:, 1])


def rms(x):
    return np.sqrt(np.mean(x**2))


def binned(points, values, noise=None):
    noise = None if noise is None else np.asarray(noise)
    rows = Rows(points, values, noise if np.ndim(noise) else None)
    return bin_rows(in_turn(rows.chunks), KnownNoise.of(noise), 1e-6, 1)


VALUES = hill(POINTS) + NOISE * NORMAL


@pytest.fixture(scope="module")
def fit():
    return MultiscaleInterpolator(POINTS, VALUES, noise="auto")


def test_the_map_of_the_bins_is_as_good_as_that_of_the_rows(fit):
    plain = MultiscaleInterpolator(POINTS, VALUES, noise="auto", solver=SolverOptions(bins=False))
    assert plain.report.bin_count == 0 < fit.report.bin_count < SIZE / 8
    assert rms(fit(TARGETS) - hill(TARGETS)) < 1.02 * rms(plain(TARGETS) - hill(TARGETS))
    assert "200,000 rows were averaged in" in str(fit.report)
    assert "200,000 points" in repr(fit)


@pytest.mark.parametrize("kind", ["auto", "given", "by row"])
def test_the_noise_is_that_of_one_row_and_not_of_a_mean(kind):
    noise = {"auto": "auto", "given": NOISE, "by row": np.full(SIZE, NOISE)}[kind]
    s = MultiscaleInterpolator(POINTS, VALUES, noise=noise)
    assert s.report.bin_count
    for found in s.report.noise, s.report.holdout_error, s.std(TARGETS, include_noise=True).mean():
        assert found == pytest.approx(NOISE, rel=0.02)
    assert np.mean(abs(s(TARGETS) - hill(TARGETS)) < 1.96 * s.std(TARGETS)) > 0.9
    assert s.std(TARGETS).mean() < NOISE / 20


def test_rows_count_by_their_noise_and_exact_rows_are_met():
    noise = np.where(np.arange(SIZE) % 2, 5.0, NOISE)
    noise[:3] = 0
    values = hill(POINTS) + noise * NORMAL
    s = MultiscaleInterpolator(POINTS, values, noise=noise)
    assert s.report.bin_count
    for found in s.report.noise, s.report.holdout_error, s.std(TARGETS, include_noise=True).mean():
        assert found == pytest.approx(rms(noise), rel=0.05)
    assert s(POINTS[:3]) == pytest.approx(values[:3], abs=1e-5)
    assert rms(s(TARGETS) - hill(TARGETS)) < NOISE / 25


@pytest.mark.parametrize("noise", [None, NOISE])
def test_the_rows_beside_a_cliff_stay_as_they_are(noise):
    is_high = POINTS[:, 0] > 0.3 + 0.2 * POINTS[:, 1]
    found = binned(POINTS, VALUES + 10 * is_high, noise)
    step = found.rows.values - hill(found.rows.points)
    assert np.count_nonzero((step > 1) & (step < 9)) < 10  # of 150 bins that the cliff crosses
    assert len(found.rows) < SIZE / 4
    assert found.bins.counts.sum() == SIZE


def test_ripples_within_the_bins_are_not_taken_for_noise():
    ripples = np.sin(900 * POINTS[:, 0] + 300 * POINTS[:, 1]) * (POINTS[:, 0] < 0.2)
    found = binned(POINTS, VALUES + ripples)
    x, counts = found.rows.points[:, 0], found.bins.counts
    assert counts[x < 0.19].mean() < 1.1
    assert counts[x > 0.6].mean() > 8


def test_layers_in_a_thin_slab_are_not_taken_for_noise(rng):
    points = rng.random((SIZE, 3)) * [1, 1, 1e-4]
    found = binned(points, np.sin(3e4 * points[:, 2]) + 10 * NOISE * NORMAL)
    assert found is None or found.bins.widest[2] < 1e-5


def test_sparse_rows_beside_dense_ones_stay_alone():
    points = np.r_[POINTS[:-500] * 0.1, POINTS[-500:]]
    found = binned(points, hill(points) + NOISE * NORMAL)
    assert found.bins.counts[found.rows.points.max(axis=1) > 0.11].max() == 1


def test_open_bins_are_read_again_if_they_cannot_be_held(monkeypatch):
    values = VALUES + 10 * (POINTS[:, 0] > 0.3)
    monkeypatch.setattr(binning, "_FIRST_BINS", 2000)
    held = binned(POINTS, values)
    monkeypatch.setattr(binning, "_HELD_ROWS", 0)
    assert np.array_equal(binned(POINTS, values).rows.values, held.rows.values)
    sizes = np.histogram(held.bins.counts, [1, 2, 20, np.inf])[0]
    assert sizes.min() > 100  # rows, and the bins of both passes


@pytest.mark.parametrize(
    ("values", "noise"),
    [
        (hill(POINTS), None),
        (POINTS[:, 0] - 2 * POINTS[:, 1], None),
        (np.floor(5 * POINTS[:, 0]), None),
        (np.ones(SIZE), None),
        (VALUES, 1e-6),
        (VALUES * 1e-200, None),
        (VALUES * 1e200, None),
    ],
    ids=["smooth", "plane", "steps", "constant", "a far too small noise", "tiny", "huge"],
)
def test_rows_that_show_no_noise_are_not_binned(values, noise):
    assert binned(POINTS, values, noise) is None


def test_repeats_of_a_few_sites_are_left_to_the_fit():
    assert binned(np.tile(POINTS[:2000], (100, 1)), NORMAL) is None


def test_a_small_first_chunk_does_not_decide_the_lattice():
    rows = Rows(POINTS, VALUES)
    found = bin_rows(in_turn(lambda: [rows[:12], rows[12:]]), KnownNoise(), 1e-6, 1)
    assert np.array_equal(np.sort(found.bins.counts), np.sort(binned(POINTS, VALUES).bins.counts))


@pytest.mark.parametrize("change", ["a steep slope", "wild values", "a far too large noise"])
def test_the_scatter_is_the_noise_of_the_rows_despite(change):
    values = VALUES + 1e4 * POINTS[:, 0] * (change == "a steep slope")
    values[::20_000] -= 9999 * (change == "wild values")
    found = binned(POINTS, values, 5.0 if "large" in change else None)
    assert found.bins.scatter == pytest.approx(NOISE, rel=0.02)


def test_the_hold_out_error_shows_that_a_given_noise_is_wrong():
    report = MultiscaleInterpolator(POINTS, VALUES, noise=10 * NOISE).report
    assert report.bin_count
    assert report.holdout_error == pytest.approx(NOISE, rel=0.05)


def test_precise_means_of_series_are_not_taken_for_conflicts(rng):
    stations, row = rng.uniform(0, 1000, (100, 2)), np.arange(300_000)
    points = np.c_[stations[row % 100], row // 100 / 10]
    truth = 5 * np.sin(points[:, 0] / 130) * np.cos(points[:, 1] / 170) + np.sin(points[:, 2] / 30)
    s = MultiscaleInterpolator(points, truth + 0.5 * rng.normal(size=len(row)), noise="auto")
    assert s.report.bin_count > 0 == s.report.conflict_count
    assert rms(s(points[::37]) - truth[::37]) < 0.03


def test_rows_that_change_between_passes_are_refused(monkeypatch):
    monkeypatch.setattr(binning, "_HELD_ROWS", 0)
    rows = Rows(POINTS, VALUES + 10 * (POINTS[:, 0] > 0.3))
    passes = iter([rows, rows[:-5000], rows[:-5000], rows[:-5000]])
    with pytest.raises(ValueError, match="rows changed"):
        bin_rows(in_turn(lambda: next(passes).chunks()), KnownNoise(), 1e-6, 1)


def test_cross_validation_predicts_each_row_without_its_fold(fit):
    cv = fit.cross_validate(folds=2)
    assert cv.predicted.shape == (SIZE,)
    assert cv.error == pytest.approx(NOISE, rel=0.01)
    assert cv.coverage == pytest.approx(0.95, abs=0.005)
    strips = fit.cross_validate(POINTS[:, 0] > 0.5)
    assert strips.error > 1.2 * cv.error
    with pytest.raises(ValueError, match="bins=False"):
        fit.cross_validate(folds=SIZE)


@pytest.mark.parametrize("way", ["save", "pickle"])
def test_a_saved_model_keeps_its_bins_and_its_rows(fit, tmp_path, way):
    fit.save(tmp_path / "m.npz")
    back = samplets.load(tmp_path / "m.npz") if way == "save" else pickle.loads(pickle.dumps(fit))
    assert back.report.bin_count == fit.report.bin_count
    assert np.array_equal(back(TARGETS), fit(TARGETS))
    assert np.allclose(back.std(TARGETS, True), fit.std(TARGETS, True))
    assert back.outliers.shape == back.conflicts.shape == (SIZE,)
    other = back.refit(-2 * VALUES)
    assert other.report.binned_rows == SIZE
    assert other(TARGETS) == pytest.approx(-2 * fit(TARGETS), abs=NOISE / 10)


def test_dropped_rows_keep_their_places_and_the_callers_array_is_not_kept():
    points, values = np.r_[[[0.5, 0.5]], POINTS], np.r_[np.nan, VALUES][:, None]
    with pytest.warns(samplets.DataWarning, match="Dropped 1 row"):
        s = MultiscaleInterpolator(points, values, noise=NOISE, on_missing="drop")
    values[:] = 0
    cv = s.cross_validate(folds=2)
    assert s(TARGETS).shape == (len(TARGETS), 1)
    assert cv.fold[0] == -1
    assert cv.error == pytest.approx(NOISE, rel=0.01)


def test_without_its_rows_a_model_refuses_what_names_them(tmp_path):
    found = binned(POINTS, VALUES)
    rows, options = found.rows, {"noise": "auto"}
    MultiscaleInterpolator._of_bins(rows.points, rows.values, found.bins, options).save(
        tmp_path / "m.npz"
    )
    s = samplets.load(tmp_path / "m.npz")
    for name, use in {
        "outliers": lambda: s.outliers,
        "conflicts": lambda: s.conflicts,
        "cross_validate": s.cross_validate,
        "refit": lambda: s.refit(VALUES),
    }.items():
        with pytest.raises(ValueError, match=f"{name} needs the rows.*--no-bins"):
            use()
    pytest.importorskip("shapely")
    assert s.total("hull").size == pytest.approx(1, abs=0.005)
    pytest.importorskip("xarray")
    with pytest.warns(OptionWarning, match="max_distance was raised"):
        assert not s.grid(0.01, max_distance=1e-4).isnull().any()
