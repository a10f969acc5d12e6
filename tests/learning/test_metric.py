"""`anisotropy="auto"`, on fields whose metric is known."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import grain, ridged, rms, stations

from samplets import DataWarning, MultiscaleInterpolator
from samplets._learning.metric.space import ratio

POINTS, TARGETS = np.random.default_rng(1).random((2, 3000, 2))
OBLIQUE = grain(60, 10)


def error(s, targets, matrix):
    return rms(s(targets) - ridged(targets, matrix))


@pytest.fixture(scope="module")
def oblique():
    return MultiscaleInterpolator(POINTS, ridged(POINTS, OBLIQUE))


def test_an_oblique_grain_is_found_and_told(oblique):
    true = MultiscaleInterpolator(POINTS, ridged(POINTS, OBLIQUE), anisotropy=OBLIQUE)
    assert error(oblique, TARGETS, OBLIQUE) < 1.03 * error(true, TARGETS, OBLIQUE)
    assert ratio(oblique.report.anisotropy, OBLIQUE) < 1.3
    assert np.linalg.det(oblique.report.anisotropy) == pytest.approx(1)
    assert "the grain runs 60° clockwise from the y axis, 10 to 1" in str(true.report)


def test_the_matrix_can_be_passed_back_and_is_kept(oblique):
    values, matrix = ridged(POINTS, OBLIQUE), oblique.report.anisotropy
    again = MultiscaleInterpolator(POINTS, values, anisotropy=matrix)
    np.testing.assert_array_equal(again(TARGETS), oblique(TARGETS))
    copy = pickle.loads(pickle.dumps(oblique))
    assert str(copy.report) == str(oblique.report)
    np.testing.assert_array_equal(copy.refit(POINTS[:, 0]).report.anisotropy, matrix)


@settings(max_examples=4)
@given(exponents=st.tuples(st.integers(-9, 9), st.integers(-9, 9)))
def test_units_do_not_matter(oblique, exponents):
    units = 10.0 ** np.array(exponents)
    s = MultiscaleInterpolator(POINTS * units, ridged(POINTS, OBLIQUE))
    assert ratio(s.report.anisotropy * units, oblique.report.anisotropy) < 1.4


@pytest.mark.parametrize("anisotropy", ["auto", "local"])
@pytest.mark.parametrize("side", [20, 35])
def test_the_unit_of_the_values_does_not_move_the_map_of_gridded_sites(side, anisotropy):
    points = np.argwhere(np.ones((side, side))) / (side - 1)
    values = np.sin(1.2 * side * np.hypot(*(points + 0.1).T))
    metres, feet = (
        MultiscaleInterpolator(points, unit * values, anisotropy=anisotropy)(TARGETS) / unit
        for unit in (1, 3.2808)
    )
    np.testing.assert_allclose(feet, metres, atol=1e-5)


def test_threads_and_the_order_of_rows_do_not_matter(oblique):
    s = MultiscaleInterpolator(POINTS[::-1], ridged(POINTS, OBLIQUE)[::-1], workers=3)
    np.testing.assert_array_equal(s.report.anisotropy, oblique.report.anisotropy)


def test_the_variogram_is_drawn_along_and_across(oblique):
    figures = pytest.importorskip("matplotlib.figure")
    from samplets import plot

    lines = plot.variogram(oblique, ax=figures.Figure().subplots()).lines
    assert [line.get_label() for line in lines[::2]] == ["along the grain", "across the grain"]
    along, across = (np.interp(0.04, *line.get_data()) for line in lines[::2])
    assert across > 8 * along


def test_a_dip_is_found(rng):
    points, turn = rng.random((4000, 3)), np.radians(30)
    normal = np.array([np.sin(turn), 0, np.cos(turn)])
    matrix = np.eye(3) / 6 + np.outer(normal, normal) * 5 / 6
    s = MultiscaleInterpolator(points, ridged(points, matrix))
    assert ratio(s.report.anisotropy, matrix) < 1.6
    true = MultiscaleInterpolator(points[:50], points[:50, 0], anisotropy=matrix)
    assert "layers dip 30° toward 90°" in true.report.grain


@pytest.mark.parametrize("bearing, is_used", [(None, False), (90, False), (0, True), (30, True)])
def test_lines_are_no_grain(rng, bearing, is_used):
    """They run east, each with an offset. A grain along them cannot be told from those."""
    matrix = np.eye(2) if bearing is None else grain(bearing, 6)
    points = np.argwhere(np.ones((300, 20))) / [299, 19] + rng.normal(0, 1e-4, (6000, 2))
    values = ridged(points, matrix) + np.tile(rng.normal(0, 0.03, 20), 300)
    s = MultiscaleInterpolator(points, values)
    assert bool(s.report.grain) == is_used
    plain = MultiscaleInterpolator(points, values, anisotropy=None)
    assert error(s, TARGETS, matrix) <= (0.8 if is_used else 1) * error(plain, TARGETS, matrix)


@pytest.mark.parametrize("width", [1, 0.02])
def test_a_field_without_grain_keeps_its_values(width):
    points = POINTS * [1, width]
    s, plain = (
        MultiscaleInterpolator(points, ridged(points), anisotropy=a) for a in ("auto", None)
    )
    np.testing.assert_array_equal(s(TARGETS), plain(TARGETS))
    np.testing.assert_array_equal(s.report.anisotropy, np.eye(2))


@pytest.mark.parametrize("options", [{"nu": 1.5}, {"eta": 2}, {"anisotropy": [1, 1]}])
def test_options_that_learn_nothing(options):
    s = MultiscaleInterpolator(POINTS[:600], ridged(POINTS[:600], OBLIQUE), **options)
    assert s.report.grain == ""


def test_columns_share_one_metric_whatever_their_sizes():
    columns = np.c_[np.ones(3000), 1e9 * ridged(POINTS, OBLIQUE), ridged(POINTS, OBLIQUE, 5)]
    assert ratio(MultiscaleInterpolator(POINTS, columns).report.anisotropy, OBLIQUE) < 1.3


@pytest.mark.parametrize("by", ["robust", "noise"])
def test_blunders_do_not_hide_it(rng, by):
    is_off = rng.random(3000) < 0.02
    values = ridged(POINTS, OBLIQUE) + is_off * rng.normal(0, 30 if by == "robust" else 1e6, 3000)
    options = {"robust": True} if by == "robust" else {"noise": 1e6 * is_off}
    assert ratio(MultiscaleInterpolator(POINTS, values, **options).report.anisotropy, OBLIQUE) < 2


def test_series_far_longer_than_the_network_is_wide(rng):
    """A random sample of these rows has hardly two of one day."""
    points, values, matrix = stations(rng, 20, 1200)
    s = MultiscaleInterpolator(points, values, noise="auto")
    assert ratio(s.report.anisotropy, matrix) < 3
    assert "one unit of the third coordinate equals" in s.report.grain


def test_pure_noise_in_unlike_units_stays_as_given_and_warns(rng):
    with pytest.warns(DataWarning, match="units differ"):
        s = MultiscaleInterpolator(POINTS * [1, 1e6], rng.normal(size=3000), noise="auto")
    assert s.report.grain == ""


def test_a_word_that_is_not_known_is_refused():
    with pytest.raises(ValueError, match='"auto", "local", None, factors or a matrix'):
        MultiscaleInterpolator(POINTS, POINTS[:, 0], anisotropy="learn")


@pytest.mark.parametrize("seed", range(6))
def test_a_mild_grain_on_few_sites_is_always_taken(seed):
    rng = np.random.default_rng(seed)
    matrix, points = grain(rng.uniform(0, 180), 4), rng.random((500, 2))
    values = ridged(points, matrix)
    learnt, true = (MultiscaleInterpolator(points, values, anisotropy=m) for m in ("auto", matrix))
    assert error(learnt, TARGETS, matrix) < 1.15 * error(true, TARGETS, matrix)
