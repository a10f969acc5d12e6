import numpy as np
import pytest
from oracles import matern

from samplets import Matern


@pytest.mark.parametrize("nu", [0.05, 0.5, 0.95, 1, 1.5, 2.5, 3.3, 20])
def test_kernel_matches_bessel_function(nu):
    x, y = np.r_[0, np.geomspace(1e-12, 9, 200)][:, None], np.zeros((1, 1))
    np.testing.assert_allclose(Matern(nu, 0.7)(x, y), matern(nu, 0.7, x, y), rtol=1e-11)


def test_large_nu_tends_to_gaussian():
    r = np.linspace(0, 5, 50)
    np.testing.assert_allclose(Matern(1e5, 1)(r, [0])[:, 0], np.exp(-(r**2) / 2), atol=1e-5)


@pytest.mark.parametrize("nu", [0.5, 1.2, 2.5])
def test_kernel_vanishes_far_away(nu):
    assert Matern(nu, 1e-100)([0.0], [1e140]) == 0


@pytest.mark.parametrize("arguments", [(0, 1), (np.nan, 1), (np.inf, 1), (1.5, 0), (1.5, -1)])
def test_impossible_parameters_are_named(arguments):
    with pytest.raises(ValueError, match="nu|length_scale"):
        Matern(*arguments)
