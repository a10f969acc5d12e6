"""Predicts the rows of a fold without a global solve.

A row is kriged from the nearest sites outside its fold, and from any such rows of its own site.
That gives an error e with variance v, under the terms of the whole fit. The same kriging of the
terms' error columns leaves a vector u. Without the row, the terms' coefficients would change, and

    error = e / (1 - h),    variance = v / (1 - h),    h = |u|^2 / v

as for leaving one out in universal kriging. Here v includes the row's noise.
"""

from __future__ import annotations

import numpy as np

from .._posterior.left_out import LeftOut
from .._posterior.posterior import Posterior
from .._prior.prior import Posed
from .._runtime.columns import real_columns
from .forecast import Forecast

_CHUNK = 2**20  # neighbours at a time
# h is 1 for a row that alone decides a coefficient, and the formula then fails. Up to this h it
# followed real fits without each row, on surveys with faults.
LARGEST_LEVERAGE = 0.75
# Over the squared range. It stands in for the noise of an exact row, where rows are weighted.
_LEAST_NOISE = 1e-14


class LocalFolds:
    """Stands in for the folds of a kriged fit."""

    def __init__(self, whole: Posterior) -> None:
        prior, observations, request = whole.prior, whole.observations, whole.request
        posed = prior.posed(observations, request.tol, request.threads)
        self._columns = [_Column(whole, posed, c) for c in range(len(prior.fields))]
        latent = prior.link.transform.forward(observations.network.kept(observations.values))
        self._latent, self._scale = real_columns(np.ascontiguousarray(latent)), prior.scale

    def forecast(
        self, is_left_out: np.ndarray | None, neighbours: int
    ) -> tuple[Forecast, np.ndarray]:
        """Predicts the flagged ones among the used rows, each from so many sites. With None, each
        row is left out alone. Also returns each row's largest h."""
        found = [each(is_left_out, neighbours) for each in self._columns]
        errors, variances, leverages = np.transpose(found, (1, 2, 0))
        latent = self._latent if is_left_out is None else self._latent[is_left_out]
        forecast = Forecast(latent - errors * self._scale, np.sqrt(variances) * self._scale)
        return forecast, leverages.max(axis=1)


class _Column:
    """One column of the values, in units of its range."""

    def __init__(self, whole: Posterior, posed: Posed, c: int) -> None:
        prior, observations, residuals = whole.prior, whole.observations, posed.residuals
        self._uncertainty, self._problem, self._c = whole.uncertainty, posed.problems[c], c
        self._sites = sites = residuals.sites
        self._threads, self._site = residuals.threads, sites.site_of_rows()
        scale, kept, given = prior.scale[c], observations.network.kept, residuals.rest.used_noise()
        within = (residuals.rest.used_values()[:, c] - residuals.means[self._site, c]) / scale
        at = kept(observations.points), kept(observations.covariate_table)
        terms = whole.uncertainty.error_terms(c, *at, residuals.threads)
        # For each row: its residual, and then the terms' error columns.
        self._table = np.column_stack([residuals.values[self._site, c] + within, terms])
        with np.errstate(over="ignore"):
            own = np.broadcast_to(0.0 if given is None else given / scale, len(within))
            self._noise = np.minimum(own, 1e60) ** 2 + prior.fields[c].noise ** 2 + _LEAST_NOISE
        self._means = sites.average(self._table, 1 / self._noise)

    def __call__(
        self, is_left_out: np.ndarray | None, neighbours: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each row's value less its prediction, the variance of the prediction's error, and h."""
        rows = np.arange(len(self._site)) if is_left_out is None else np.flatnonzero(is_left_out)
        is_hidden: np.ndarray | bool = False
        if is_left_out is not None:
            is_hidden = self._sites.reduce(np.minimum, is_left_out, 1) > 0
        sites, places = np.unique(self._site[rows], return_inverse=True)
        found = self._from_other_sites(sites, is_hidden, min(neighbours, len(self._means) - 1))
        predicted, variance = (each[places] for each in found)
        if self._sites.repeats:
            # The other rows of a site are one more measurement of it.
            precision, sums = self._other_rows(rows, is_left_out)
            variance /= 1 + variance * precision
            predicted += variance[:, None] * (sums - precision[:, None] * predicted)
        left, total = self._table[rows] - predicted, variance + self._noise[rows]
        leverage = np.einsum("mq,mq->m", left[:, 1:], left[:, 1:]) / total
        h = np.minimum(leverage, LARGEST_LEVERAGE)
        return left[:, 0] / (1 - h), variance + total * h / (1 - h), leverage

    def _from_other_sites(
        self, sites: np.ndarray, is_hidden: np.ndarray | bool, neighbours: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Kriges all columns of the table at these sites; and gives the variance of the error."""
        left_out = LeftOut(self._problem.column, self._problem, self._threads, is_hidden)
        predicted, variance = np.empty((len(sites), self._table.shape[1])), np.empty(len(sites))
        step = 1 + _CHUNK // neighbours
        for part in (slice(begin, begin + step) for begin in range(0, len(sites), step)):
            around = left_out.around(sites[part], neighbours)
            weights = left_out.weights(around)
            for i, column in enumerate(self._means.T):
                predicted[part, i] = np.einsum("mk,mk->m", weights, column[around.members])
            variance[part] = self._uncertainty.of_left_out(self._c, around, self._threads)
        return predicted, variance

    def _other_rows(
        self, rows: np.ndarray, is_left_out: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Two sums over the rows that stay at each row's site: of their precisions, and of their
        rows of the table times those."""
        weighted = np.column_stack([np.ones(len(self._site)), self._table]) / self._noise[:, None]
        staying = weighted if is_left_out is None else weighted * ~is_left_out[:, None]
        sums = np.column_stack(
            [np.bincount(self._site, each)[self._site[rows]] for each in staying.T]
        )
        if is_left_out is None:
            sums -= weighted
        return sums[:, 0], sums[:, 1:]
