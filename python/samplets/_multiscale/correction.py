"""What one level adds to the function."""

from __future__ import annotations

from dataclasses import astuple

import numpy as np

from .._data.point_set import PointSet
from .._data.settings import Settings
from .._runtime.frozen import frozen
from .._runtime.native import core
from ..kernels import Matern
from .cost import choose_transfer


@frozen
class Correction:
    """The sum of `weights[j] * max(kernel(x - centres[j]) - cutoff, 0)`.

    The weights are δ^-d times the paper's coefficients. That is its diagonal scaling, with each
    block row divided by δ^(d/2): every block becomes the plain kernel, and δ^-d is never formed.
    """

    centres: PointSet
    kernel: Matern
    weights: np.ndarray
    cutoff: float

    def __call__(self, targets: PointSet, settings: Settings) -> np.ndarray:
        kernel, threads = self.kernel._native, settings.threads
        if choose_transfer(settings, targets, self.centres, kernel.reach(self.cutoff)) == "direct":
            return core.kernel_sum(
                kernel, targets.tree, self.centres.tree, self.weights, self.cutoff, False, threads
            )
        # A block that is applied once is not formed: between point values, the samplet transforms
        # on its two sides cancel. Its reach ends where the kernel falls to threshold / 10.
        q, rho, threshold = astuple(settings.compression(targets.dim))
        threshold = min(threshold, 10 * self.cutoff)
        return core.far_field_sum(
            kernel, targets.tree, self.centres.tree, self.weights, q, rho, threshold, threads
        )

    def gradient(self, targets: PointSet, threads: int) -> np.ndarray:
        """Returns the derivatives at the targets, (M, d * k), axis by axis."""
        return core.kernel_sum_gradient(
            self.kernel._native, targets.tree, self.centres.tree, self.weights, self.cutoff, threads
        )


def kernel_cutoff(weights: np.ndarray, error: float, threads: int) -> float:
    """Returns the kernel value below which the kernel may be cut off, so that the sum with these
    weights changes by about `error`."""
    largest = float(core.column_maxima(weights, threads).max())
    return min(max(error / largest, 1e-17), 1e-5) if largest > 0 else 1e-5
