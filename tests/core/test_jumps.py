import numpy as np
import pytest
from scipy.spatial import KDTree
from workloads import franke

from samplets import find_jumps


def circle_figures(points, marks):
    """The share of the circle within two spacings of a mark; and of the points marked far away."""
    spacing, turns = len(points) ** -0.5, np.linspace(0, 2 * np.pi, 1000)
    circle = 0.5 + 0.3 * np.c_[np.cos(turns), np.sin(turns)]
    is_far = abs(np.linalg.norm(points - 0.5, axis=1) - 0.3) > 7 * spacing
    return np.mean(KDTree(points[marks]).query(circle)[0] < 2 * spacing), np.mean(marks & is_far)


@pytest.mark.parametrize("noise", [0, 0.01])
@pytest.mark.parametrize("layout", ["random", "grid"])
def test_a_circular_jump_is_found_and_nothing_else(rng, noise, layout):
    points = (
        rng.random((30_000, 2)) if layout == "random" else np.argwhere(np.ones((173, 173))) / 172
    )
    size = np.ptp(franke(points))
    smooth = franke(points) + rng.normal(0, noise * size, len(points))
    marks = find_jumps(points, smooth + 0.2 * size * (np.linalg.norm(points - 0.5, axis=1) < 0.3))
    found, false = circle_figures(points, marks)
    assert found >= 0.99 and false <= 5e-4
    assert not find_jumps(points, smooth).any()


@pytest.mark.parametrize("dim", [1, 3])
def test_a_step_on_a_line_and_in_space(rng, dim):
    points = rng.random((20_000, dim))
    step, spacing = points.mean(axis=1) - 0.5, 20_000 ** (-1 / dim)
    marks = find_jumps(points, np.sin(4 * points).sum(axis=1) + (step > 0))
    assert marks[np.argsort(abs(step))[: 2 * dim**5]].mean() > 0.95
    assert abs(step[marks]).max() < (20 if dim == 1 else 5) * spacing


def test_units_order_and_columns(rng):
    points = rng.random((5000, 2))
    values = franke(points) + (points[:, 0] > 0.4)
    marks = find_jumps(points, values)
    assert np.array_equal(find_jumps(1e5 * points[::-1] + 7e6, 1e-30 * values[::-1])[::-1], marks)
    assert np.array_equal(find_jumps(points, np.c_[points[:, 1], values]), marks)
    assert marks.any() and not find_jumps(points, values, noise=1).any()


@pytest.mark.parametrize("size", [1, 5, 3000])
def test_constants_polynomials_and_repeats_have_none(rng, size):
    points = rng.random((size, 2)).repeat(2, axis=0)
    assert not find_jumps(points, np.c_[0 * points[:, 0], 7 + points**2]).any()
