"""Maps of classes: their probabilities, grids, solids, validation and saved form."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import dense_kriging, ridged

import samplets
from samplets import Classifier

NAMES = np.array(["sand", "clay", "peat bog"])
POINTS, X = np.random.default_rng(0).random((2, 600, 2))


def soil(x):
    """Three sectors about the middle."""
    angles = np.arctan2(x[:, 1] - 0.5, x[:, 0] - 0.5)
    return NAMES[np.digitize(angles, [-1, 0.7])]


@pytest.fixture(scope="module")
def c():
    return Classifier(POINTS, soil(POINTS))


def test_classes_are_found_between_the_sites(c):
    assert c.classes.tolist() == sorted(NAMES)
    assert np.mean(c(X) == soil(X)) > 0.96
    assert (c.classes[c.probabilities(X).argmax(axis=1)] == c(X)).all()


@given(st.integers(0, 99), st.integers(1, 120), st.integers(1, 3), st.integers(1, 6))
def test_probabilities_lie_on_the_simplex_and_exact_sites_keep_their_class(seed, size, dim, kinds):
    rng = np.random.default_rng(seed)
    points, labels = rng.random((size, dim)), rng.integers(kinds, size=size)
    found = Classifier(points, labels, noise=0)
    chances = found.probabilities(rng.normal(0.5, 2, (50, dim)))
    assert (chances >= 0).all() and np.allclose(chances.sum(axis=1), 1, atol=1e-12)
    assert (found(points) == labels).all()


def test_probabilities_are_kriged_indicators_and_allow_for_wrong_labels(rng):
    labels = np.where(rng.random(600) < 0.3, rng.choice(NAMES, 600), soil(POINTS))
    found = Classifier(POINTS, labels, anisotropy=None)
    variogram, indicators = found._indicators.variogram[0], labels[:, None] == found.classes
    expected = dense_kriging(variogram, POINTS, indicators, X)[0]
    is_inner = (expected > 0).all(axis=1)
    np.testing.assert_allclose(found.probabilities(X)[is_inner], expected[is_inner], atol=0.01)
    # Four labels in five are right.
    assert np.median(found.probabilities(X).max(axis=1)) == pytest.approx(0.8, abs=0.07)
    assert np.mean(found(X) == soil(X)) > 0.9


def test_a_class_of_one_row():
    labels = soil(POINTS).astype(object)
    labels[7] = "rock"
    assert Classifier(POINTS, labels, noise=0)(POINTS[7:8]) == ["rock"]
    assert Classifier(POINTS, labels).cross_validate(folds=3).confusion[2].tolist()[2] == 0


def test_the_metric_of_layers_is_learnt(rng):
    points = np.c_[500 * rng.random((50, 2)).repeat(40, axis=0), np.tile(2.5 * np.arange(40), 50)]
    labels = np.digitize(points[:, 2] + ridged(points[:, :2] / 2000), [20, 35, 60, 70])
    learnt, plain = (
        np.mean(
            Classifier(points[:1400], labels[:1400], anisotropy=k)(points[1400:]) != labels[1400:]
        )
        for k in ("auto", None)
    )
    assert learnt < 0.5 * plain


@pytest.mark.parametrize("seed", range(3))
def test_thin_beds_that_repeat_are_followed_between_holes(seed):
    def beds(x):
        return (x[:, 2] + 0.01 * x[:, 0]) // 12.5 % 3

    rng = np.random.default_rng(seed)
    points = np.c_[1000 * rng.random((25, 2)).repeat(50, 0), np.tile(np.linspace(0, 100, 50), 25)]
    x = rng.random((2000, 3)) * [1000, 1000, 100]
    assert np.mean(Classifier(points, beds(points))(x) == beds(x)) > 0.9


def test_a_dense_patch_of_mixed_labels_does_not_decide_the_map(rng):
    points = np.r_[POINTS[:200], 0.2 + 0.01 * POINTS]
    found = Classifier(points, np.r_[soil(POINTS[:200]), rng.choice(NAMES, 600)])
    assert np.mean(found(X) == soil(X)) > 0.93


def test_a_fault_sharpens_its_boundary():
    labels, x = POINTS[:150, 0] > 0.5, X[abs(X[:, 0] - 0.5) < 0.05]
    with_fault, without = (
        Classifier(POINTS[:150], labels, faults=each).probabilities(x)[:, 1] - (x[:, 0] > 0.5)
        for each in ([[[0.5, -1], [0.5, 2]]], None)
    )
    assert np.mean(with_fault**2) < 0.3 * np.mean(without**2)


def test_a_grid_has_the_classes_of_its_nodes(c, tmp_path):
    xarray = pytest.importorskip("xarray")
    found = c.grid(0.05, region=(0, 1.5, 0, 1), max_distance=0.2, probabilities=True)
    codes, nodes = found["class"].values.ravel(), np.meshgrid(found.x, found.y)
    x = np.reshape(nodes, (2, -1)).T
    assert (codes[x[:, 0] > 1.21] == -1).all() and (codes[x[:, 0] <= 1] >= 0).all()
    assert (c.classes[codes[codes >= 0]] == c(x[codes >= 0])).all()
    assert found.probability.sel(label="sand")[2, 2] > 0.9
    c.grid(0.05, region=(0, 1.5, 0, 1), max_distance=0.2).to_netcdf(tmp_path / "g.nc")
    with xarray.open_dataarray(tmp_path / "g.nc") as read:
        assert read.flag_meanings == "clay peat_bog sand" and read.isnull().sum() == sum(codes < 0)


@given(st.integers(0, 99), st.integers(1, 5))
def test_solids_are_closed_and_fill_the_region_exactly(seed, kinds):
    rng = np.random.default_rng(seed)
    found = Classifier(rng.random((39, 3)), rng.integers(kinds, size=39), noise=0)
    solids = found.solids([0.25, 0.2, 0.125], region=(0, 1, 0, 1, 0, 0.5)).values()
    assert all(each.is_closed and each.volume > 0 for each in solids)
    assert sum(each.volume for each in solids) == pytest.approx(0.5, rel=1e-12)
    # Each triangle within the region is shared by just two solids.
    corners = np.concatenate([each.vertices[each.faces] for each in solids])
    is_cap = ((corners == 0) | (corners == [1, 1, 0.5])).all(axis=1).any(axis=1)
    middles = np.sort(corners[~is_cap], axis=1).reshape(-1, 9)
    assert (np.unique(middles, axis=0, return_counts=True)[1] == 2).all()


def test_a_solid_has_the_volume_of_its_class_within_the_limits(rng):
    points = rng.uniform(-1, 1, (3000, 3))
    found = Classifier(points, np.where(np.linalg.norm(points, axis=1) < 0.7, "ore", "waste"))
    ball = 4 / 3 * np.pi * 0.7**3
    assert found.isosurface("ore", 0.1).volume == pytest.approx(ball, rel=0.06)
    below = found.solids(0.1, region=(-1, 1) * 3, ground=lambda x: 0.01 + 0 * x[:, 0])
    assert below["ore"].volume == pytest.approx(ball / 2, rel=0.08)
    assert below["ore"].volume + below["waste"].volume == pytest.approx(4.04, rel=1e-3)
    with pytest.raises(ValueError, match="'gold' is no class"):
        found.isosurface("gold")
    with pytest.raises(ValueError, match="at no node"):
        found.isosurface("ore", 0.05, region=(0.8, 1) * 3)


def test_cross_validation_counts_the_confusions(c):
    cv, labels = c.cross_validate(folds=5), soil(POINTS)
    known = cv.fold != 0
    real = Classifier(POINTS[known], labels[known]).probabilities(POINTS[~known])
    assert abs(cv.probabilities[~known] - real).mean() < 0.01
    table = [[np.sum((labels == i) & (cv.predicted == j)) for j in c.classes] for i in c.classes]
    assert (
        cv.confusion.tolist() == table and 0.9 < cv.accuracy == np.mean(cv.predicted == labels) < 1
    )
    misses = cv.probabilities - (labels[:, None] == c.classes)
    assert cv.brier_score == pytest.approx(np.sum(misses**2) / 600)
    assert "peat bog" in str(cv)


def test_missing_labels_are_dropped_if_asked():
    labels = soil(POINTS).astype(object)
    labels[:3] = None, np.nan, "None"
    with pytest.raises(ValueError, match="missing in 2 rows"):
        Classifier(POINTS, labels)
    with pytest.warns(samplets.DataWarning, match="Dropped 2 rows"):
        found = Classifier(POINTS, labels, on_missing="drop")
    cv = found.cross_validate(folds=2)
    assert "None" in found.classes and cv.confusion.sum() == 598 and cv.predicted.mask.sum() == 2


@pytest.mark.parametrize("labels", [soil(POINTS), POINTS[:, 0] > 0.3, (3 * POINTS[:, 0]) // 1])
def test_a_saved_classifier_gives_the_same_bits(labels, tmp_path):
    found = Classifier(POINTS, labels)
    found.metadata["site"] = "Ålesund"
    found.save(tmp_path / "c.npz")
    for other in samplets.load(tmp_path / "c.npz"), pickle.loads(pickle.dumps(found)):
        assert (other.probabilities(X) == found.probabilities(X)).all()
        assert other.classes.dtype.kind == labels.dtype.kind and (other(X) == found(X)).all()
        assert other.metadata == found.metadata
        assert (
            other.cross_validate(folds=2).brier_score == found.cross_validate(folds=2).brier_score
        )
    with pytest.raises(ValueError, match="map of classes"):
        samplets.interpolator.load(tmp_path / "c.npz")


def test_a_classifier_of_format_5_gives_what_it_gave():
    loaded = samplets.load(Path(__file__).parent / "data" / "model_v5_classes.npz")
    x, expected = loaded.metadata["x"], loaded.metadata["probabilities"]
    np.testing.assert_allclose(loaded.probabilities(x), expected, atol=1e-7)
    assert loaded.classes.tolist() == sorted(NAMES)


@pytest.mark.parametrize(
    "labels, options, words",
    [
        (np.arange(600), {}, "ids"),
        (np.arange(600) % 101, {}, "limit is 100"),
        (POINTS[:, 0], {}, "measurements"),
        (["a", 1] * 300, {}, "text and numbers"),
        (["a"] * 599, {}, "one entry for each"),
        (soil(POINTS), {"anisotropy": "local"}, "classes"),
    ],
)
def test_what_is_no_class_is_refused(labels, options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        Classifier(POINTS, labels, **options)


@pytest.mark.filterwarnings("ignore")
def test_the_estimator_passes_scikit_learns_checks():
    checks = pytest.importorskip("sklearn.utils.estimator_checks")
    results = checks.check_estimator(samplets.sklearn.MultiscaleClassifier())
    assert sum(result["status"] == "passed" for result in results) > 40
