"""The core's passes over all rows, against NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from samplets._runtime.checks import largest_size
from samplets._runtime.native import core


@given(
    st.integers(0, 99), st.sampled_from([0, 1, 40_000]), st.integers(0, 3), st.sampled_from("CF")
)
def test_rows_are_taken_from_any_layout(seed, count, width, order):
    rng = np.random.default_rng(seed)
    table, rows = rng.random((50, width)).copy(order), rng.integers(0, 50, count)
    np.testing.assert_array_equal(core.take_rows(table, rows, 2), table[rows])


@pytest.mark.parametrize("row", [-1, 3])
def test_a_row_out_of_range_is_refused(row):
    with pytest.raises(ValueError, match="out of range"):
        core.take_rows(np.zeros((3, 2)), np.array([row]), 1)


@given(st.integers(0, 99), st.integers(1, 4))
def test_points_map_with_the_bits_of_unfused_arithmetic(seed, dim):
    rng = np.random.default_rng(seed)
    points, origin, matrix = rng.normal(size=(30, dim)), rng.random(dim), rng.random((dim, dim))
    expected = sum((points[:, [a]] - origin[a]) * matrix[a] for a in range(dim))
    np.testing.assert_array_equal(core.mapped_points(points, origin, matrix, 0, 1e9, 2), expected)


def test_mapped_points_are_kept_clear_of_underflow_and_overflow():
    points = np.array([[1e-200, -1e300], [np.inf, 2.0]])
    found = core.mapped_points(points, np.zeros(2), np.eye(2), 1e-100, 1e140, 1)
    assert found.tolist() == [[0, 1e140], [1e140, 2]]


@given(st.integers(0, 99), st.sampled_from([1, 7, 40_000]), st.sampled_from("CF"))
def test_extreme_rows_are_those_of_argmin_and_argmax(seed, count, order):
    table = np.random.default_rng(seed).integers(0, 1000, (count, 3)).astype(float, order)
    table[[count // 2, -1], 2] = np.nan
    expected = np.column_stack([table.argmin(axis=0), table.argmax(axis=0)]).ravel()
    np.testing.assert_array_equal(core.extreme_rows(table, 2), expected)
    np.testing.assert_array_equal(core.copy_rows(table[::2], 2), table[::2])


@given(st.integers(0, 99), st.sampled_from([0, 7, 40_000]), st.integers(0, 9))
def test_rows_are_filtered_and_sorted_in_their_order(seed, count, most):
    keys = np.random.default_rng(seed).integers(-1, 8, count, np.int32)
    rows, starts = core.rows_by_key(keys, most, 2)
    for key, own in enumerate(np.split(rows, starts[1:-1]) if most else []):
        np.testing.assert_array_equal(own, np.flatnonzero(keys == key))
    np.testing.assert_array_equal(core.take_entries(keys, rows, 2), keys[rows])
    np.testing.assert_array_equal(core.rows_up_to(keys, most, 2), np.flatnonzero(keys <= most))
    lots = np.random.default_rng(seed).random(count, np.float32)
    drawn = core.rows_up_to_or_drawn(keys, most, lots, 0.25, 2)
    np.testing.assert_array_equal(drawn, np.flatnonzero((keys <= most) | (lots < 0.25)))
    beyond = core.rows_beyond(-1.0 * keys[:, None], most, 2)
    np.testing.assert_array_equal(beyond, np.flatnonzero(abs(keys) > most))


@pytest.mark.parametrize("order", [np.array, np.sort])
def test_sums_by_cell_have_the_bits_of_bincount(rng, order):
    table, shares = rng.random((900, 2)), rng.random(40_000)
    rows, cells = rng.integers(0, 900, 40_000), order(rng.integers(0, 50, 40_000))
    expected = [np.bincount(cells, shares * column[rows]) for column in table.T]
    np.testing.assert_array_equal(core.sums_by_cell(table, rows, cells, 50, shares, 2).T, expected)


@given(st.integers(0, 99), st.integers(0, 40), st.integers(0, 20))
def test_weighted_rows_are_a_sparse_product(seed, count, width):
    rng = np.random.default_rng(seed)
    table, rows = rng.random((30, width)), rng.integers(0, 30, (count, 5))
    weights, matrix = rng.normal(size=rows.shape), np.zeros((count, 30))
    np.add.at(matrix, (np.arange(count)[:, None], rows), weights)
    np.testing.assert_allclose(core.weighted_rows(table, rows, weights), matrix @ table, atol=1e-13)
    with pytest.raises(ValueError, match="out of range"):
        core.weighted_rows(table, np.array([[30]]), np.ones((1, 1)))


@given(st.integers(0, 99), st.sampled_from([0, 5, 40_000]), st.floats(0, 1))
def test_placed_rows_and_the_others_make_the_table(seed, size, share):
    rng = np.random.default_rng(seed)
    rows = rng.permutation(size)[: int(share * size)]
    given_rows, expected = rng.random((len(rows), 2)), np.zeros((size, 2))
    expected[rows] = given_rows
    table, others = core.place_rows(given_rows, rows, size, 2)
    np.testing.assert_array_equal(table, expected)
    np.testing.assert_array_equal(others, np.setdiff1d(np.arange(size), rows))


@given(st.integers(0, 99), st.sampled_from([0, 1, 130, 40_001]), st.sampled_from([1, 128, 10**5]))
def test_the_largest_of_each_run_is_found(seed, size, run):
    values = np.random.default_rng(seed).normal(size=size)
    sizes = np.pad(np.abs(values), (0, -size % run)).reshape(-1, run)
    expected = np.arange(0, size, run) + sizes.argmax(axis=1)
    np.testing.assert_array_equal(core.largest_in_runs(values, run, 2), expected)


@given(st.integers(0, 99), st.sampled_from([0, 9, 40_000]))
def test_keys_are_counted(seed, size):
    keys = np.random.default_rng(seed).geometric(0.3, size)
    np.testing.assert_array_equal(core.count_keys(keys, 2), np.bincount(keys))


@given(st.integers(0, 99), st.sampled_from([1, 9000]), st.integers(1, 3), st.sampled_from("CF"))
def test_columns_are_standardised_with_the_bits_of_numpy(seed, count, width, order):
    rng = np.random.default_rng(seed)
    table, (shift, scale) = rng.random((count, width)).copy(order), 1 + rng.random((2, width))
    np.testing.assert_array_equal(
        core.standardised(table, shift, scale, 2), (table - shift) / scale
    )
    np.testing.assert_array_equal(
        core.rows_below(table[:, 0], 0.3, 2), np.flatnonzero(table[:, 0] < 0.3)
    )


@given(st.integers(0, 99), st.sampled_from([1, 13, 40_001]), st.integers(1, 3))
def test_the_passes_of_cg_are_their_formulas(seed, count, width):
    rng = np.random.default_rng(seed)
    x, residual, direction, search, image = rng.normal(size=(5, count, width))
    factor = rng.random(width)
    turned = search - factor * np.sum(search * image, axis=0) * direction
    energy = core.turn_direction(direction, search, residual, image, factor, 2)
    np.testing.assert_allclose(energy, np.sum(search * residual, axis=0), atol=1e-9)
    np.testing.assert_allclose(direction, turned, atol=1e-9)
    curvature = np.sum(direction * image, axis=0)
    step = np.where((energy > 0) & (curvature > 0), energy / curvature, 0)
    expected = x + step * direction, residual - step * image
    np.testing.assert_allclose(core.take_step(x, residual, direction, image, energy, 2), curvature)
    np.testing.assert_allclose((x, residual), expected, atol=1e-9)


@pytest.mark.parametrize("odd", [-7.0, 7.0, np.inf, -np.inf, np.nan])
@pytest.mark.parametrize("dtype", ["f8", "f4", ">f8"])
def test_the_largest_size_is_found_anywhere_in_any_layout(odd, dtype):
    for place in (0, 17, 20_000):
        table = np.ones((20_001, 2), dtype)
        table[place, 0] = odd
        for view in (table, table.T, table[::-1], table[:, 0]):
            assert largest_size(view, 2) == (7 if abs(odd) == 7 else np.inf)


def test_the_largest_of_zeros_has_no_sign():
    assert not np.signbit(core.column_maxima(np.zeros((9, 3)), 1)).any()
