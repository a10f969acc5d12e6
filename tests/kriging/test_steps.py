import numpy as np
import pytest
from workloads import rough

from samplets import MultiscaleInterpolator


def spiral(rng):
    t = np.linspace(0, 1, 60_000)
    points = np.c_[np.cos(40 * t) * t, np.sin(40 * t) * t]
    return points, np.sin(5 * points).sum(axis=1) + 0.1 * rough(points)


def two_specks(rng):
    specks = 1e-5 * rng.random((2, 30_000, 2)) + [[[0]], [[1]]]
    points = np.vstack([*specks, rng.random((300, 2))])
    return points, rough(points) + 0.01 * rough(1e4 * points)


@pytest.mark.parametrize("make", [spiral, two_specks])
def test_cg_takes_few_steps_where_near_and_far_sites_share_a_block(rng, make):
    report = MultiscaleInterpolator(*make(rng)).report
    assert not report.fallbacks and report.levels[0].iterations < 35
