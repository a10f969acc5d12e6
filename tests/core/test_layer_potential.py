"""The functions that jump across segments, against quadrature and Cauchy's formula."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from samplets._prior.jumps import potential


@given(st.integers(0, 99), st.sampled_from([1, 3]))
def test_values_are_the_integral(seed, columns):
    rng = np.random.default_rng(seed)
    line, densities = np.cumsum(rng.normal(size=(40, 2)), 0), rng.normal(size=(40, 2, columns))
    z, m, x = line @ [1, 1j], densities[:, 0] + 1j * densities[:, 1], rng.normal(0, 10, (30, 2))
    x = x[np.abs((x @ [1, 1j])[:, None] - z).min(axis=1) > 2]
    t, weights = np.polynomial.legendre.leggauss(40)
    t = (t + 1) / 2
    places = z[:-1, None] + np.diff(z)[:, None] * t
    along = m[:-1, None] + np.diff(m, axis=0)[:, None] * t[:, None]
    kernel = np.diff(z)[:, None] * weights / 2 / (places - (x @ [1, 1j])[:, None, None])
    expected = (np.einsum("msq,sqk->mk", kernel, along) / (2j * np.pi)).real
    np.testing.assert_allclose(potential([line], densities, 0, x, 2), expected, atol=2e-5)


def test_a_ring_gives_a_plane_inside_and_nothing_outside(rng):
    ring = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0.0]])
    x, densities = rng.uniform(-1, 2, (500, 2)), (ring + [3, 0])[..., None]
    expected = (x[:, 0] + 3) * ((x > 0) & (x < 1)).all(axis=1)
    np.testing.assert_allclose(potential([ring], densities, 0, x, 1)[:, 0], expected, atol=1e-5)
    assert np.isfinite(potential([ring], densities, 0, ring, 1, slopes=True)).all()


@pytest.mark.parametrize("blur", [0, 0.7])
def test_slopes_are_differences_and_a_blur_closes_the_step(rng, blur):
    line, densities = np.c_[np.arange(9.0), np.zeros(9)], rng.normal(size=(9, 2, 2))
    x = rng.uniform([-3, -2], [12, 2], (200, 2))

    def at(x):
        return potential([line], densities, blur, x, 1)

    differences = np.hstack([at(x + step) - at(x - step) for step in 1e-6 * np.eye(2)]) / 2e-6
    np.testing.assert_allclose(
        potential([line], densities, blur, x, 1, True), differences, atol=1e-4
    )
    step = at(np.array([[3.5, 1e-9]])) - at(np.array([[3.5, -1e-9]]))
    np.testing.assert_allclose(step[0], densities[3:5, 0].mean(0) * (blur == 0), atol=1e-6)
