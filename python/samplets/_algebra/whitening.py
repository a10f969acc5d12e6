"""From any values at the sites to the trials' errors, each over its deviation. Under the model
those are independent, and have variance 1."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._runtime.frozen import frozen
from .neighbourhoods import Trials
from .variogram import Scales


@frozen
class Whitening:
    """An error is the weighted sum of the values at some sites, of which the first is the trial."""

    sites: np.ndarray  # (trials, 1 + neighbours)
    weights: np.ndarray

    @classmethod
    def of(
        cls, trials: Trials, variogram: Scales, tol: float, threads: int, is_local: bool = True
    ) -> Whitening:
        """With `is_local`, the deviations follow the local roughness."""
        if len(trials.rows) == 0:
            return cls(np.zeros((0, 1), np.intp), np.zeros((0, 1)))
        found, own = (
            trials.around.predict(variogram, threads, weights=True),
            trials.rows[:, None],
        )
        variances = found.variance + trials.variances[:, None] + variogram.ridge + tol**2
        weights = np.hstack([np.ones(own.shape), -found.weights])
        sites = np.hstack([own, np.where(trials.around.members < 0, own, trials.around.members)])
        return cls(sites, weights / np.sqrt(variances * (found.amplitude() if is_local else 1)))

    @property
    def log_determinant(self) -> float:
        return float(np.log(self.weights[:, 0]).sum())

    def __call__(self, columns: np.ndarray) -> np.ndarray:
        from scipy.sparse import csr_array

        (count, width), size = self.sites.shape, len(columns)
        rows = self.weights.ravel(), self.sites.ravel(), width * np.arange(count + 1)
        return np.asarray(csr_array(rows, (count, size)) @ columns)

    def times(self, factors: np.ndarray) -> Whitening:
        return replace(self, weights=self.weights * factors[:, None])

    def among(self, trials: np.ndarray, sites: np.ndarray) -> tuple[np.ndarray, Whitening]:
        """The rows of the trials at those sites which need no `sites` but these; and their
        whitening of values at these alone."""
        places = np.full(max(self.sites.max(initial=0), sites.max(initial=0)) + 1, -1)
        places[sites] = np.arange(len(sites))
        rows = np.flatnonzero(np.isin(self.sites[:, 0], trials))
        rows = rows[(places[self.sites[rows]] >= 0).all(axis=1)]
        return rows, Whitening(places[self.sites[rows]], self.weights[rows])
