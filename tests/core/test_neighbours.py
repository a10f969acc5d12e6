import numpy as np
import pytest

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
