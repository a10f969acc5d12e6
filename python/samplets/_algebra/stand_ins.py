"""Unknown values at sites that have only slopes.

Slopes alone hardly screen each other, so Vecchia's approximation of them is poor. With values among
them it is good. It then says that W y is standard normal for all rows y, where W = [W_u, W_m] for
the stand-ins u and the measured rows m. Given m, the likeliest u is the least-squares solution of
W_u u = -W_m m, and a standard normal right-hand side gives a draw of its error.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._data.places import shepard_mean
from .sloped import SlopedData
from .variogram import Scales

# The most stand-ins, by the number of mapped coordinates. This many take about a second.
_MOST = {1: 20_000, 2: 6000, 3: 2000}
_DRAWS = 100  # they give a standard deviation to 7%


class StandIns:
    """Those of the coarsest sites that lack a value, of which there must be some."""

    def __init__(self, data: SlopedData, variogram: Scales, threads: int) -> None:
        from scipy.sparse import csr_array, diags_array
        from scipy.sparse.linalg import splu

        self._measured, self._threads, lacking = data, threads, data.without_value
        coarsest = np.argsort(data.entry[lacking], kind="stable")[: _MOST[data.hierarchy.sites.dim]]
        self._sites = np.sort(lacking[coarsest])
        self._whole = whole = _with_values_at(data, self._sites)
        self._rows = whole.starts[self._sites]
        self._is_measured = np.bincount(self._rows, minlength=len(whole.values)) == 0
        self._factor = whole.factor(variogram, threads)
        own = csr_array(self._factor.to_sparse(), (len(whole.values),) * 2)[:, self._rows]
        own = own[np.flatnonzero(np.diff(own.indptr))]
        self._sizes = 1 / np.sqrt(own.power(2).sum(axis=0))
        self._own = own @ diags_array(self._sizes)  # W_u, with columns of length 1
        normal = self._own.T @ self._own + 1e-14 * diags_array(np.ones(len(self._rows)))
        options = {"SymmetricMode": True}
        self._normal = splu(normal.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)

    def completed(self, measured: np.ndarray) -> np.ndarray:
        """All rows: the measured ones, and the likeliest stand-ins for them."""
        rows = np.zeros(len(self._is_measured))
        rows[self._is_measured] = measured
        pull = self._factor.apply(rows, self._threads)[self._rows]
        rows[self._rows] = -self._sizes * self._normal.solve(self._sizes * pull)
        return rows

    def apply(self, x: np.ndarray, threads: int) -> np.ndarray:
        """Multiplies by the inverse covariance of the measured rows alone, as a factor does."""
        return np.asarray(self._factor.apply(self.completed(x), threads)[self._is_measured])

    def drawn(self) -> tuple[SlopedData, np.ndarray]:
        """Returns the data with one draw of the stand-ins as exact values. Also returns, for each
        site, the standard deviation that the stand-ins' errors give its value."""
        data, sites, rng = self._measured, self._measured.hierarchy.sites, np.random.default_rng(0)
        sides = [self._own.T @ rng.standard_normal(self._own.shape[0]) for _ in range(_DRAWS)]
        errors = self._normal.solve(np.column_stack(sides)) * self._sizes[:, None]
        values, levels = self.completed(data.values), np.zeros(sites.size)
        values[self._rows] += errors[:, 0]
        levels[self._sites] = np.sqrt(np.mean(errors**2, axis=1))
        # A noisy value shares the error of the stand-ins nearby, up to its own noise.
        if len(noisy := np.flatnonzero(~data.is_slope & (data.variances > 0))):
            (own, order), at = sites.subset(self._sites, self._threads), data.site_of_rows[noisy]
            nearby = shepard_mean(own, levels[order], sites.rows(at), self._threads)
            levels[at] = np.minimum(nearby, np.sqrt(data.variances[noisy]))
        return replace(self._whole, values=values), levels


def _with_values_at(data: SlopedData, sites: np.ndarray) -> SlopedData:
    """Gives each of these ascending sites an exact value of zero."""
    before, value = data.starts[sites], np.eye(data.jets.shape[1])[0]
    added = np.bincount(sites + 1, minlength=len(data.starts)).cumsum()
    return replace(
        data,
        starts=(data.starts + added).astype(np.int32),
        jets=np.insert(data.jets, before, value, axis=0),
        values=np.insert(data.values, before, 0),
        variances=np.insert(data.variances, before, 0),
    )
