import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from samplets._runtime.native import core


@pytest.mark.parametrize("count", [100, 101, 300, 900])
def test_many_neighbours_are_the_nearest_and_break_ties_as_few_do(rng, count):
    tree = core.ClusterTree(np.argwhere(np.ones((30, 30))).astype(float), 1)
    queries = np.round(rng.uniform(-5, 35, (20, 2)) * 2) / 2
    rows, distances = tree.nearest(queries, count, 1)
    every = np.linalg.norm(queries[:, None] - tree.points, axis=2)
    np.testing.assert_allclose(distances, np.sort(every)[:, :count])
    np.testing.assert_allclose(distances, np.take_along_axis(every, rows, 1))
    np.testing.assert_array_equal(rows[:, :40], tree.nearest(queries, 40, 1)[0])


@given(st.integers(0, 99), st.integers(1, 4), st.sampled_from([2, 40, 1500]), st.booleans())
def test_the_nearest_point_and_its_ties_do_not_depend_on_the_other_queries(
    seed, dim, size, is_sorted
):
    rng = np.random.default_rng(seed)
    step = rng.choice([1.0, 0.1])  # with the second, rounding decides between equal distances
    tree = core.ClusterTree(step * rng.integers(0, 30, (size, dim)), 1)
    queries = step * rng.integers(-8, 68, (701, dim)) / 2
    queries = core.ClusterTree(queries, 1).points.copy("C") if is_sorted else queries
    rows, distances = tree.nearest(queries, 1, 2)
    np.testing.assert_allclose(distances[:, 0], cdist(queries, tree.points).min(axis=1))
    np.testing.assert_array_equal(rows[::9], tree.nearest(queries[::9].copy(), 1, 1)[0])
    np.testing.assert_array_equal(rows, tree.nearest(queries, 2, 1)[0][:, :1])


@given(st.integers(0, 99), st.integers(1, 4), st.sampled_from([1, 40, 1500]), st.floats(0, 0.5))
def test_the_queries_apart_from_all_points_are_those_that_brute_force_finds(
    seed, dim, size, radius
):
    rng = np.random.default_rng(seed)
    points, queries = rng.random((size, dim)) ** 3, rng.uniform(-0.2, 1.2, (700, dim))
    expected = np.flatnonzero(cdist(queries, points).min(axis=1) >= radius)
    found = core.ClusterTree(points, 1).rows_apart(queries, radius, 2)
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("on_sphere", [False, True])
def test_places_are_enclosed_within_a_ring_and_not_beyond_it(on_sphere):
    def ring(radius, count):
        turns = np.linspace(0, 2 * np.pi, count, endpoint=False)
        flat = radius * np.column_stack([np.cos(turns), np.sin(turns)])
        return np.c_[flat, np.full(count, np.sqrt(1 - radius**2))] if on_sphere else flat

    tree, places = core.ClusterTree(ring(0.3, 12), 1), np.vstack([ring(0.25, 70), ring(0.35, 70)])
    near = np.tile(np.r_[np.arange(12), -1], (140, 1))
    np.testing.assert_array_equal(tree.enclosed_rows(places, near, on_sphere, 2), np.arange(70))


def test_opposite_places_lie_at_their_distance_on_both_sides():
    centres, directions = np.array([[0.0, 0], [10, 10]]), np.array([[3.0, 4, 0, 1], [-2, 0, 0, 7]])
    expected = [[3, 4], [0, 5], [-3, -4], [0, -5], [9, 10], [10, 11], [11, 10], [10, 9]]
    found = core.opposite_places(centres, directions, np.array([5.0, 1]), 1)
    np.testing.assert_allclose(found, expected)
