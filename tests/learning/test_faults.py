"""Maps that jump across faults."""

import os
import pickle
import subprocess
import sys

import field_workloads
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import ridged, rms, wave
from workloads import rough

import samplets
from samplets import MultiscaleInterpolator

WALL = np.array([[0.5, 0], [0.5, 1]])
RING = np.array([[0.2, 0.2], [0.4, 0.2], [0.4, 0.4], [0.2, 0.4], [0.2, 0.2]])


def stepped(points):
    return wave(points) + (1 + points[:, 1]) * (points[:, 0] > 0.5)


def ratio(field, **options):
    """The error with faults over that without; the share within 1.96 std; and the fit."""
    is_target = field.folds[0]
    known, x = (field.points[~is_target], field.values[~is_target]), field.points[is_target][:2000]
    s = MultiscaleInterpolator(*known, noise=field.noise, faults=field.faults, **options)
    errors, truth = s(x) - field.values[is_target][:2000], field.values[is_target][:2000]
    plain = MultiscaleInterpolator(*known, noise=field.noise, **options)(x) - truth
    return rms(errors) / rms(plain), np.mean(abs(errors) < 1.96 * s.std(x)), s


def test_throws_that_die_out_are_learnt_and_the_data_are_met():
    gain, share, s = ratio(field := field_workloads.dying_faults(3))
    assert gain < 0.15 and 0.9 < share < 0.99 and s.report.faults == "4 of 4 show a throw"
    np.testing.assert_allclose(s(field.points[:1200]), field.values[:1200], atol=1e-5)
    assert s.std(field.points[:1200]).max() < 1e-6


def test_the_arms_of_a_lake_are_kept_apart():
    pytest.importorskip("shapely")
    gain, share, _ = ratio(field_workloads.horseshoe(2))
    assert gain < 0.3 and 0.9 < share < 0.99


@pytest.mark.parametrize(("seed", "offset"), [(1, 0.003), (1, 0.015), (2, 0.01), (4, 0.006)])
def test_faults_that_are_drawn_a_little_off_do_no_harm(seed, offset):
    assert ratio(field_workloads.drawn_off(field_workloads.dying_faults(seed), offset))[0] < 1


def test_a_fault_without_a_throw_changes_next_to_nothing(rng):
    points, x = rng.random((2, 600, 2))
    plain = MultiscaleInterpolator(points, ridged(points))
    s = MultiscaleInterpolator(points, ridged(points), faults=[WALL, RING, WALL + 1e4])
    assert (
        rms(s(x) - plain(x)) < 0.1 * rms(plain(x) - ridged(x)) and s.report.faults[:6] == "0 of 3"
    )


def test_the_map_jumps_on_the_line_alone_and_closes_at_its_tips(rng):
    points, x = rng.random((2, 1500, 2))
    throw = (1 - ((points[:, 1] - 0.5) / 0.3) ** 2).clip(0) ** 2
    values = wave(points) + throw * np.sign(points[:, 0] - 0.5) / 2
    s = MultiscaleInterpolator(points, values, faults=[[[0.5, 0.2], [0.5, 0.8]]])
    y = np.linspace(0, 1, 101)
    step = s(np.c_[0 * y + 0.500001, y]) - s(np.c_[0 * y + 0.499999, y])
    np.testing.assert_allclose(step, (1 - ((y - 0.5) / 0.3) ** 2).clip(0) ** 2, atol=0.03)
    assert abs(step[abs(y - 0.5) > 0.301]).max() < 1e-3
    differences = np.column_stack([s(x + h) - s(x - h) for h in 1e-6 * np.eye(2)]) / 2e-6
    assert np.quantile(abs(s.gradient(x) - differences), 0.99) < 1e-3


def test_blocks_between_junctions_and_within_a_ring_are_apart(rng):
    def blocks(p):
        is_inside = (abs(p - 0.3) < 0.1).all(axis=1)
        return np.where(is_inside, -3 * p[:, 0], stepped(p) + 2 * (p > 0.5).all(axis=1))

    points, x = rng.random((2, 1500, 2))
    s = MultiscaleInterpolator(points, blocks(points), faults=[WALL, RING, [[0.5, 0.5], [1, 0.5]]])
    plain = MultiscaleInterpolator(points, blocks(points))
    assert rms(s(x) - blocks(x)) < 0.2 * rms(plain(x) - blocks(x))


def test_a_block_without_sites_has_wide_bars_and_draws_of_its_throw(rng):
    points = rng.random((800, 2))
    points = points[(abs(points - 0.3) > 0.1).any(axis=1)]
    s = MultiscaleInterpolator(points, wave(points), faults=[RING])
    x = np.array([[0.21, 0.3], [0.3, 0.3], [0.19, 0.3]])
    std, draws = s.std(x), s.simulate(x, 2000, 0)
    assert std[0] > 10 * std[2] and abs(s(x) - wave(x)).max() < 0.05
    np.testing.assert_allclose(draws.std(axis=1), std, rtol=0.1)
    assert np.corrcoef(draws)[0, 1] > 0.7


@pytest.mark.parametrize("is_east", [np.greater, np.greater_equal])
def test_sites_on_the_fault_go_to_their_own_side(rng, is_east):
    points, x = np.argwhere(np.ones((21, 21))) / 20, rng.random((1000, 2))
    values = wave(points) + is_east(points[:, 0], 0.5)
    s = MultiscaleInterpolator(points, values, faults=[np.c_[[0.5] * 21, np.arange(21) / 20]])
    np.testing.assert_allclose(s(points), values, atol=1e-5)
    assert abs(s(x) - wave(x) - (x[:, 0] > 0.5)).max() < 0.03


@given(st.integers(0, 999), st.sampled_from([1, 2, 3, 10, 80]))
def test_any_scribble_gives_a_tame_map_that_meets_the_data(seed, count):
    rng = np.random.default_rng(seed)
    points, x = rng.random((count, 2)).round(1), rng.random((200, 2))
    points = np.unique(points, axis=0)
    faults = [rng.uniform(-0.5, 1.5, (rng.integers(2, 6), 2)).round(1) for _ in range(3)]
    s = MultiscaleInterpolator(points, values := ridged(points), faults=faults)
    np.testing.assert_allclose(s(points), values, atol=1e-4)
    assert abs(s(x) - values.mean()).max() <= 2 * np.ptp(values) + 1e-9


@pytest.mark.parametrize("west", [10, 178])
def test_on_the_sphere(rng, west):
    def degrees(p):
        return np.c_[(west + 5 * p[:, 0] + 180) % 360 - 180, 50 + 3 * p[:, 1]]

    points, x = rng.random((2, 500, 2))
    s = MultiscaleInterpolator(
        degrees(points), stepped(points), faults=[degrees(WALL)], geographic=True
    )
    assert rms(s(degrees(x)) - stepped(x)) < 0.01
    differences = (s(degrees(x) + np.array([0, 1e-6])) - s(degrees(x))) / 1e-6
    assert np.median(abs(s.gradient(degrees(x))[:, 1] - differences)) < 1e-4


def test_faults_are_walls_through_time_wherever_its_column_is(rng):
    def dated(p):
        return np.rec.fromarrays([np.datetime64("2020-01-01") + days, *p.T])

    days, (stations, x) = np.arange(8).repeat(150), rng.random((2, 150, 2))
    stations, x = np.tile(stations, (8, 1)), np.tile(x, (8, 1))
    values = stepped(stations) + np.sin(days) + rng.normal(0, 0.01, 1200)
    s = MultiscaleInterpolator(dated(stations), values, faults=[WALL], noise="auto")
    plain, truth = (
        MultiscaleInterpolator(dated(stations), values, noise="auto"),
        stepped(x) + np.sin(days),
    )
    assert rms(s(dated(x)) - truth) < 0.4 * rms(plain(dated(x)) - truth)
    with pytest.raises(ValueError, match="two coordinates of space"):
        MultiscaleInterpolator(stations[:, 0], values, faults=[WALL])


def test_with_covariates_a_transform_and_several_columns_it_is_saved_and_refitted(rng):
    (points, x), z = rng.random((2, 500, 2)), rng.normal(size=500)
    values = np.exp(np.c_[stepped(points) + z, wave(points)])
    s = MultiscaleInterpolator(points, values, faults=[WALL], covariates=z, transform="log")
    found = s(x, covariates=z)
    assert rms(np.log(found) - np.c_[stepped(x) + z, wave(x)]) < 0.01
    saved = pickle.loads(pickle.dumps(s))
    assert np.array_equal(saved(x, covariates=z), found) and saved.report == s.report
    assert np.array_equal(saved.std(x, covariates=z), s.std(x, covariates=z))
    np.testing.assert_allclose(saved.refit(values)(x, covariates=z), found, rtol=1e-3)
    one = MultiscaleInterpolator(
        points, values, faults=[WALL], covariates=z, transform="log", workers=1
    )
    assert np.array_equal(one(x, covariates=z), found)


@pytest.mark.parametrize("few_rows", [0, 10**6])
def test_on_dask(rng, monkeypatch, few_rows):
    dd, pd = pytest.importorskip("dask.dataframe"), pytest.importorskip("pandas")
    monkeypatch.setattr("samplets.distributed._source.FEW_ROWS", few_rows)
    points, x = rng.random((2, 4000, 2))
    frame = dd.from_pandas(pd.DataFrame(points, columns=[*"xy"]).assign(v=stepped(points)), 3)
    s = samplets.distributed.fit(frame, coords=[*"xy"], value="v", faults=[WALL], tile_points=2000)
    assert rms(s(x) - stepped(x)) < 0.005 and s.report.faults == "1 of 1 show a throw"
    assert np.mean(abs(s(x) - stepped(x)) < 3 * s.std(x)) > 0.85


def test_contours_stop_at_a_fault_and_plots_draw_it(rng):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    points = rng.random((500, 2))
    s = MultiscaleInterpolator(points, points[:, 1] + 3 * (points[:, 0] > 0.5), faults=[WALL])
    lines = s.contours(np.arange(0.25, 4, 0.5), 0.013, region=(0.1, 0.9, 0.1, 0.9))
    assert [line.level for line in lines] == [0.25, 0.75, 3.25, 3.75]
    for level, line in lines:
        np.testing.assert_allclose(line[:, 1], level % 3, atol=0.01)
        assert 0 < abs(line[:, 0] - 0.5).min() < 0.03
    pyplot.switch_backend("agg")
    drawn = samplets.plot.map(s.grid(0.05)).collections[0]
    assert drawn.get_label() == "faults" and np.array_equal(drawn.get_segments()[0], WALL)
    pyplot.close("all")


def test_bits_do_not_depend_on_the_threads_of_blas():
    script = """
import numpy as np, samplets
x = np.random.default_rng(0).random((20_000, 2))
values = np.sin(5 * x).sum(axis=1) + (1 + x[:, 1]) * (x[:, 0] > 0.5)
wall = np.column_stack([np.full(2, 0.5), [0, 1]])
print(samplets.MultiscaleInterpolator(x, values, faults=[wall])(x[:20] + 1e-3).tolist())
"""
    one, two = (
        subprocess.check_output(
            [sys.executable, "-c", script], env=os.environ | {"OPENBLAS_NUM_THREADS": count}
        )
        for count in "12"
    )
    assert one == two


@pytest.mark.parametrize("seed", range(4))
def test_a_hill_beside_a_line_is_no_throw(seed):
    rng = np.random.default_rng(seed)
    points, x = rng.random((600, 2)), rng.uniform(0.05, 0.95, (2000, 2))

    def hill(p):
        return 0.01 * ridged(p) + 5 * np.exp(-np.sum((p - 0.5) ** 2, axis=1) / 0.006)

    line = np.array([[0, 0.3], [1, 0.75]]) + rng.normal(0, 0.02, (2, 2))
    cut, plain = (MultiscaleInterpolator(points, hill(points), faults=f) for f in ([line], None))
    assert rms(cut(x) - hill(x)) < 1.15 * rms(plain(x) - hill(x))


def test_a_refit_of_the_same_values_keeps_the_map_under_a_mild_grain(rng):
    points, x = rng.random((2, 800, 2))
    values = rough(points * [1, 0.2]) + 0.5 * (points[:, 0] > 0.5)
    s = MultiscaleInterpolator(points, values, faults=[[[0.5, -1], [0.5, 2]]])
    assert 1.5 < np.linalg.cond(s.report.anisotropy) < 10
    assert rms(s.refit(values)(x) - s(x)) < 0.01 * rms(s.std(x))


def test_a_tangled_fault_is_warned_of(rng):
    points = rng.random((300, 2))
    with pytest.warns(samplets.DataWarning, match="vertices are in order"):
        MultiscaleInterpolator(points, wave(points), faults=[rng.random((600, 2))])
