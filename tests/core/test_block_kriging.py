import numpy as np
import pytest
from oracles import gaussian_sum

from samplets._runtime.native import core

VARIANCES = np.array([1.0, 0.4, 0.2, 0.1])


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_block_kriging_is_that_of_dense_algebra(rng, dim):
    points, noise, nodes = (
        rng.random((30, dim)),
        rng.uniform(0.01, 0.1, 30),
        rng.random((11, 5, dim)),
    )
    shares, damping = rng.dirichlet(np.ones(5)), np.array([1, 1, 0.8, 0.3])
    members = np.array([rng.choice(30, 12, replace=False) for _ in nodes], np.int32)
    members[::2, 7:] = -1
    data = points, np.zeros(30), noise, 0.0
    variances, weights = core.block_kriging(
        core.Variogram(1.0, VARIANCES),
        *data,
        damping,
        np.tile(shares, (11, 1)),
        nodes.reshape(-1, dim),
        members,
        1,
    )
    for block, row, variance, found in zip(nodes, members, variances, weights, strict=True):
        row = row[row >= 0]
        matrix = gaussian_sum(1.0, VARIANCES, points[row], points[row]) + np.diag(noise[row])
        side = gaussian_sum(1.0, VARIANCES * damping, points[row], block) @ shares
        own = shares @ gaussian_sum(1.0, VARIANCES * damping**2, block, block) @ shares
        expected = np.linalg.solve(matrix, side)
        np.testing.assert_allclose(found[: len(row)], expected, atol=2e-3)
        assert variance == pytest.approx(own - side @ expected, abs=1e-4)


def test_propagating_back_is_the_transpose(rng):
    earlier = np.array([rng.integers(-1, i, 3) for i in range(40)], np.int32)
    weights, (draws, factors) = rng.normal(0, 0.4, (40, 3)), rng.normal(size=(2, 40))
    forward, back = draws[:, None].copy(), factors.copy()
    core.propagate(earlier, weights, forward, 1)
    core.propagate_back(earlier, weights, back)
    assert factors @ forward[:, 0] == pytest.approx(back @ draws)
