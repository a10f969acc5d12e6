import pickle

import numpy as np
import pytest
from oracles import drawn_from, ridged, rms
from scipy.spatial.distance import cdist

import samplets
from samplets import DataWarning, MultiscaleInterpolator, Variogram


def flown(rng, spread, lines=12, each=120):
    """Lines and two ties: the points, each row's line, and the lines' offsets."""
    along, across = np.linspace(0, 1, each), np.linspace(0, 1, lines)
    paths = [np.c_[x + 0.005 * np.sin(9 * along + x), along] for x in across]
    paths += [np.c_[along, y + 0 * along] for y in (0.27, 0.71)]
    return np.vstack(paths), np.arange(lines + 2).repeat(each), rng.normal(0, spread, lines + 2)


def smooth(points):
    return np.sin(7 * points[:, 0] + 3 * points[:, 1]) + np.cos(11 * points[:, 1])


def offsets_of(s):
    return np.array(list(s.report.offsets.values())).T


@pytest.mark.parametrize("options", [{}, {"noise": "auto"}, {"robust": True}, {"nu": 1.5}])
def test_lines_are_levelled(rng, options):
    (points, line, shift), x = flown(rng, 0.3), rng.random((500, 2))
    values = smooth(points) + shift[line] + rng.normal(0, 0.002, len(line))
    s = MultiscaleInterpolator(points, values, groups=[f"L{i:02}" for i in line], **options)
    assert np.std(offsets_of(s)[0] - shift) < 0.03 * shift.std()
    assert s.report.offset_spread[0] == pytest.approx(shift.std(), rel=0.3)
    clean = MultiscaleInterpolator(points, values - shift[line], **options)
    assert np.std(s(x) - smooth(x)) < 1.2 * np.std(clean(x) - smooth(x)) + 1e-3
    if not options:
        np.testing.assert_allclose(s(points) + offsets_of(s)[0][line], values, atol=1e-5)


def test_groups_without_offsets_cost_nothing(rng):
    (points, line, _), x = flown(rng, 0), rng.random((500, 2))
    errors = [
        rms(MultiscaleInterpolator(points, ridged(points), groups=each)(x) - ridged(x))
        for each in (line, None)
    ]
    assert errors[0] < 1.01 * errors[1]


def test_offsets_and_std_are_those_of_dense_algebra(rng):
    variogram, points, x = Variogram.matern(1.5, 0.3, 1, 0.01), *rng.random((2, 300, 2))
    group = rng.integers(0, 8, 300)
    values = drawn_from(rng, variogram, points) + rng.normal(0, 0.5, 8)[group]
    s, members = (
        MultiscaleInterpolator(points, values, groups=group, variogram=variogram),
        np.eye(8)[group],
    )
    prior, mean = s.report.offset_spread[0] ** 2, 1e4  # a wide prior on the constant
    own, to_x = (mean + 1.01 - variogram(cdist(points, each)) for each in (points, x))
    inverse = np.linalg.inv(own + prior * members @ members.T)
    expected = prior * members.T @ inverse @ values
    errors = np.sqrt(prior - prior**2 * np.diag(members.T @ inverse @ members))
    assert np.std(offsets_of(s)[0] - expected) < 0.02
    np.testing.assert_allclose(offsets_of(s)[1], errors, rtol=0.4)
    std = np.sqrt(mean + 1 - np.sum(to_x * (inverse @ to_x), axis=0))
    np.testing.assert_allclose(s.std(x), std, rtol=0.4)


def test_campaigns_at_the_same_sites_get_their_difference(rng):
    points = np.tile(rng.random((60, 2)), (2, 1))
    with pytest.warns(DataWarning, match="repeat"):
        s = MultiscaleInterpolator(
            points, ridged(points) + np.repeat([0, 0.4], 60), groups=np.repeat([1, 2], 60)
        )
    assert s.report.offsets[2].value - s.report.offsets[1].value == pytest.approx(0.4, abs=1e-3)


def test_very_many_groups_are_solved_by_iteration(rng, monkeypatch):
    points, line, shift = flown(rng, 0.3)
    monkeypatch.setattr("samplets._terms.normal_equations._MOST_FACTORED", 0)
    s = MultiscaleInterpolator(points, smooth(points) + shift[line], groups=line, noise=0.002)
    assert np.std(offsets_of(s)[0] - shift) < 0.03 * shift.std()


def test_groups_work_with_the_other_parts_and_are_saved(rng, tmp_path):
    (points, line, shift), x = flown(rng, 0.2), rng.random((200, 2))
    height, fault = rng.normal(size=len(line)), [[0.5, -1], [0.55, 2]]
    latent = (
        smooth(points) + 0.3 * height + (points[:, 0] > 0.5167 + points[:, 1] / 60) + shift[line]
    )
    values, labels = (
        np.exp(np.c_[latent, -latent]),
        np.where(np.arange(len(line)) == 5, np.nan, line),
    )
    options = {"covariates": height, "transform": "log", "faults": [fault], "on_missing": "drop"}
    with pytest.warns(DataWarning, match="Dropped 1 row"):
        s = MultiscaleInterpolator(points, values, groups=labels, noise="auto", **options)
        again = s.refit(values**2)
    for model, factor in (s, 1), (again, 2):
        found = offsets_of(model)[:, 0]
        assert (
            np.std(found - factor * np.outer([1, -1], shift), axis=1).max()
            < 0.15 * factor * shift.std()
        )
    s.save(tmp_path / "m.npz")
    for other in samplets.load(tmp_path / "m.npz"), pickle.loads(pickle.dumps(s)):
        assert other.report.offsets == s.report.offsets and "groups: 14" in str(other.report)
        np.testing.assert_array_equal(
            other.std(x, covariates=x[:, 0]), s.std(x, covariates=x[:, 0])
        )


def test_cross_validation_leaves_out_whole_groups(rng):
    points, line, shift = flown(rng, 0.5, 25, 60)
    s = MultiscaleInterpolator(points, smooth(points) + shift[line], groups=line, noise=0.002)
    cv = s.cross_validate()
    assert len(np.unique(np.c_[line, cv.fold], axis=0)) == 27
    assert cv.error == pytest.approx(shift.std(), rel=0.2) and cv.coverage > 0.85
    assert s.cross_validate(np.arange(len(line)), folds=3).error < 0.1 * shift.std()


def test_groups_reach_scikit_learn(rng):
    pytest.importorskip("sklearn")
    points, line, shift = flown(rng, 0.3, 5, 40)
    model = samplets.sklearn.MultiscaleRegressor().fit(points, shift[line], groups=line)
    assert np.ptp(model.predict(points)) < 0.01


@pytest.mark.parametrize(
    "options, words",
    [
        ({"groups": [1, 2]}, "one label for each"),
        ({"groups": [None] + ["a"] * 49}, "no label in 1 row"),
        ({"groups": [1] * 50, "period": 360}, "does not apply with period"),
        ({"groups": [1] * 50, "contours": True}, "does not apply with contours"),
    ],
)
def test_bad_groups_are_refused(rng, options, words):
    with pytest.raises(ValueError, match=words):
        MultiscaleInterpolator(rng.random((50, 2)), rng.random(50), **options)


def test_misplaced_ties_do_not_stripe_the_lines():
    """Their crossings miss by up to 0.2. With one width for all equations, the stripes are 0.05."""
    points, line, shift = flown(np.random.default_rng(2), 0.3, lines=30, each=300)
    values = smooth(points + 0.01 * (line >= 30)[:, None]) + shift[line]
    found = offsets_of(MultiscaleInterpolator(points, values, groups=line))[0]
    assert np.std(np.diff(found - shift)[:29]) < 0.035


@pytest.mark.parametrize("field", [lambda x: x**2, lambda x: np.sin(5 * x), lambda x: 40 * x])
def test_the_offsets_do_not_move_the_whole_map(field):
    points, group = np.random.default_rng(0).random((300, 2)), np.arange(300) % 2
    s = MultiscaleInterpolator(points, field(points[:, 0]) + 0.5 * group, groups=group)
    np.testing.assert_allclose(offsets_of(s)[0], [-0.25, 0.25], atol=0.005)


def test_with_robust_one_wild_group_does_not_shift_the_map(rng):
    points, group = rng.random((300, 2)), np.r_[3, np.arange(299) % 3]
    s = MultiscaleInterpolator(
        points, smooth(points) + 50 * (group == 3), groups=group, robust=True
    )
    np.testing.assert_allclose(s(points), smooth(points), atol=0.05)


def straight(ties):
    along = np.linspace(0, 1, 100)
    paths = [np.c_[along, y + 0 * along] for y in np.linspace(0, 1, 20)]
    paths += [np.c_[x + 0 * along, along] for x in np.linspace(0.1, 0.9, ties)]
    return np.vstack(paths), np.arange(20 + ties).repeat(100)


def separable(points):
    return 3 * np.sin(7 * points[:, 0]) + 2 * np.cos(9 * points[:, 1])


def test_lines_without_ties_keep_the_relief_across_them(rng):
    (points, line), x = straight(0), rng.random((500, 2))
    s = MultiscaleInterpolator(points, separable(points), groups=line)
    assert rms(s(x) - separable(x)) < 0.02


def test_stripes_are_not_taken_for_a_grain(rng):
    (points, line), shift = straight(3), rng.normal(0, 1, 23)
    s = MultiscaleInterpolator(points, separable(points) + shift[line], groups=line)
    np.testing.assert_allclose(offsets_of(s)[0], shift - shift.mean(), atol=0.01)


def test_stations_of_one_site_keep_a_rough_relief(rng):
    points, x = rng.random((2, 400, 2))
    errors = [
        rms(MultiscaleInterpolator(points, ridged(points), groups=each)(x) - ridged(x))
        for each in (np.arange(400), None)
    ]
    assert errors[0] < 1.03 * errors[1]


def test_a_covariate_of_whole_groups_is_named(rng):
    points, line, _ = flown(rng, 0, each=30)
    with pytest.warns(DataWarning, match="one value of 'height'"):
        MultiscaleInterpolator(points, smooth(points), groups=line, covariates={"height": line % 3})
