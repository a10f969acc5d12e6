import numpy as np
import pytest

from samplets import MultiscaleInterpolator, SolverOptions
from samplets._data.point_set import PointSet
from samplets._multiscale.cost import choose_transfer


@pytest.mark.parametrize("nu", [0.5, 1.0])
def test_the_far_field_is_taken_once_a_target_reaches_many_sources(nu):
    points = np.linspace(0, 1, 20_000)[:, None]
    options = MultiscaleInterpolator(
        points[:50], points[:50, 0], nu=nu, eta=2
    )._posterior.settings()
    sites = PointSet(points, 1)
    # A target reaches 200 sources, and 2,000.
    assert choose_transfer(options, sites, sites, 0.005) == "direct"
    assert choose_transfer(options, sites, sites, 0.05) == "samplet"


def test_a_wide_kernel_gives_the_function_of_direct_sums():
    points, targets = np.random.default_rng(0).random((2, 20_000, 1))
    values = np.sin(2000 * points[:, 0])
    auto, direct = (
        MultiscaleInterpolator(points, values, nu=0.5, eta=64, solver=SolverOptions(transfer=each))
        for each in ("auto", "direct")
    )
    np.testing.assert_allclose(auto(points), values, rtol=0, atol=2e-6)
    np.testing.assert_allclose(auto(targets), direct(targets), rtol=0, atol=4e-6)
