"""The sums in bins, against least squares on each bin's rows."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from samplets._bins.sums import BinSums, Rows, Selection


def rows_of(seed, dim, size=3000, has_noise=False):
    rng = np.random.default_rng(seed)
    points = 5e6 + 40 * rng.random((size, dim))
    values = 1e4 + points[:, 0] % 7 + rng.normal(size=size)
    return Rows(points, values, rng.uniform(0.5, 2, size) if has_noise else None)


def summed(rows, exponent, threads=1):
    return BinSums.of(rows.chunks(), np.full(rows.points.shape[1], exponent), None, threads)


def in_order(sums):
    """All findings but the pairs, which depend on the order of the rows."""
    found = sums.findings()
    table = np.c_[found.centroids, found.means, found.counts, found.squares, found.freedom]
    return table[np.lexsort(found.centroids.T)]


@given(st.integers(0, 99), st.integers(1, 3), st.booleans(), st.integers(3, 6))
def test_each_bin_has_the_mean_and_the_residuals_of_its_rows(seed, dim, has_noise, exponent):
    rows = rows_of(seed, dim, has_noise=has_noise)
    sums = summed(rows, exponent)
    found, number = sums.findings(), sums.find(rows.points)
    assert np.array_equal(found.counts, np.bincount(number))
    for b in range(min(sums.size, 20)):
        own = rows[number == b]
        weights = np.ones(len(own)) if own.noise is None else own.noise**-2
        assert (np.ptp(own.points, axis=0) < sums.sides).all()
        assert found.centroids[b] == pytest.approx(np.average(own.points, 0, weights), abs=1e-7)
        assert found.means[b] == pytest.approx(np.average(own.values, 0, weights), abs=1e-9)
        design = np.c_[np.ones(len(own)), own.points - own.points[0]] * weights[:, None] ** 0.5
        design, wanted = design[:, : 1 + dim * (len(own) > 2 * dim + 1)], own.values * weights**0.5
        left = wanted - design @ np.linalg.lstsq(design, wanted, rcond=None)[0]
        assert found.squares[b] == pytest.approx(left @ left, abs=1e-7)
        assert found.freedom[b] == len(own) - design.shape[1]


@given(st.integers(0, 99), st.integers(1, 3), st.integers(1, 2999))
def test_sums_of_parts_on_finer_lattices_add_up_to_those_of_all_rows(seed, dim, cut):
    rows = rows_of(seed, dim, has_noise=True)
    parts = [summed(rows[:cut], 1), None, pickle.loads(pickle.dumps(summed(rows[cut:], 2)))]
    joined = BinSums.joined(parts, None).coarser(2)
    assert np.allclose(in_order(joined), in_order(summed(rows, 4)), rtol=1e-12, atol=1e-7)
    assert joined.row_count == len(rows)
    assert np.array_equal(np.ptp(joined.outline, axis=0), np.ptp(rows.points, axis=0))


def test_the_bits_do_not_depend_on_the_threads():
    rows = rows_of(0, 2, 60_000)
    one, three = (vars(summed(rows, 0, threads).findings()) for threads in (1, 3))
    assert all(np.array_equal(one[name], three[name]) for name in one)


def test_close_pairs_show_the_noise_on_a_slope_but_not_the_detail_of_a_field(rng):
    points = rng.random((200_000, 2))
    noisy = 500 * points[:, 0] + 0.3 * rng.normal(size=len(points))
    found = summed(Rows(points, noisy), -6).findings()
    assert found.pair_variances[found.counts > 5].mean() == pytest.approx(0.09, rel=0.05)
    found = summed(Rows(points, np.sin(300 * points[:, 0])), -4).findings()
    assert found.pair_variances.mean() < 0.2 * found.squares.sum() / found.freedom.sum()


def test_the_lattice_grows_coarser_as_the_rows_spread(rng):
    chunks = [Rows(size * rng.random((5000, 2)), np.zeros(5000)) for size in (1e-3, 1, 1e3)]
    sums = BinSums.of(chunks, None, 1000, 1)
    assert 200 < sums.size <= 1000
    assert sums.findings().counts.sum() == 15_000


def test_a_selection_takes_the_rows_of_its_bins():
    sums = summed(rows := rows_of(0, 2), 3)
    (found,) = Selection(sums.exponents, sums.anchors()[:5]).within([rows], 1)
    assert np.array_equal(found.values, rows.values[sums.find(rows.points) < 5])
