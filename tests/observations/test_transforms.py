"""The way back from latent values, against quadrature."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from samplets._prior.transforms import LOG, Circle, Root

Z = np.linspace(-12, 12, 24_001)
WEIGHTS = np.exp(-(Z**2) / 2) / np.exp(-(Z**2) / 2).sum()


@given(st.sampled_from([LOG, 1, 2, 3, 4]), st.floats(-1, 3), st.floats(0, 1), st.floats(0, 0.7))
def test_mean_deviation_and_slope_are_those_of_the_distribution(order, latent, error, noise):
    def draws(middle):
        t = middle + np.hypot(error, noise) * Z
        return np.exp(t) if order == LOG else t if order == 1 else np.maximum(t, 0) ** order

    root, at = Root((order,), np.array([noise]), np.array([np.inf])), np.array([[latent]])
    mean = WEIGHTS @ draws(latent)
    assert root.mean(at, error).item() == pytest.approx(mean, rel=1e-5, abs=1e-6)
    deviation = np.sqrt(WEIGHTS @ (draws(latent) - mean) ** 2)
    assert root.deviation_with_noise(at, error, root.noise).item() == pytest.approx(
        deviation, 0.02, 2e-3
    )
    assert root.deviation(at, error).item() <= deviation * 1.02 + 2e-3
    slope = WEIGHTS @ (draws(latent + 1e-5) - draws(latent - 1e-5)) / 2e-5
    assert root.slope(at, error).item() == pytest.approx(slope, rel=1e-4, abs=1e-4)


@given(st.lists(st.floats(-1e4, 1e4), min_size=1, max_size=9), st.sampled_from([1.0, 180.0, 360.0]))
def test_directions_come_back_within_the_period(angles, period):
    circle = Circle.about(angles := np.array(angles), period)
    back = circle.mean(circle.forward(angles)[:, None].view(float), 0)[:, 0]
    assert ((back >= 0) & (back < period)).all()
    np.testing.assert_allclose((back - angles + period / 2) % period, period / 2, atol=1e-9)
