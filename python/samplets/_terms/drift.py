"""Solves for the coefficients of the covariates.

Each site is predicted from its neighbours among the earlier sites. The errors, each over its
deviation, are independent. So the errors of the values are regressed on those of the covariates,
and a cluster of sites counts for no more than it tells.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._algebra.evidence import CHANCE, supported_share
from .._algebra.trials import Trials
from .._algebra.variogram import Scales
from .._data.hierarchy import Hierarchy
from .._data.observations import Observations
from .._data.places import enclosed_places
from .._prior.drift import CovariateColumns, Drift
from .._prior.prior import Fields
from .._prior.residuals import Residuals
from .._runtime.columns import value_scale
from .._runtime.frozen import frozen
from .._runtime.ordered import distinct
from ..report import Coefficient

_SWEEPS = 6  # over the covariates, to find their weights
# `_with_sill` compares at most the second number of variograms, on the first number of trials.
_COARSE_TRIALS, _MOST_DROPPED = 500, 9
# A subset of the trials is used only if it has the first number of equations for each unknown. Two
# estimates clearly differ if they are the second number of deviations further apart than expected.
_EQUATIONS_PER_TERM, _DEVIATIONS = 10, 2.5
# The prior precision of every coefficient, where columns and values have size 1. It only keeps the
# equations solvable.
_LEAST_PRECISION = 1e-6


@frozen
class Regression:
    """The least-squares estimate of the covariates' coefficients, for one column of values."""

    information: np.ndarray  # the inverse of their covariance
    values: np.ndarray

    @property
    def standard_errors(self) -> np.ndarray:
        return np.sqrt(np.diag(np.linalg.inv(self.information)))

    def shrunk(self, groups: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The coefficients to predict with, a root of their covariance, and each one's weight.

        A covariate of n terms counts by its supported share, 1 - 2 n / chi^2, where chi^2 is what
        it explains beside the others. So one that explains nothing does little harm.
        The weight acts as a prior, which lets the others take over what it shared with them.
        """
        prior, weights = np.zeros(self.information.shape), np.ones(len(groups))
        moments = self.information @ self.values
        for group in np.tile(distinct(groups)[::-1], _SWEEPS):
            own = np.flatnonzero(groups == group)
            block = np.ix_(own, own)
            prior[block] = 0
            covariance = np.linalg.inv(self.information + prior)
            effect, precision = covariance[own] @ moments, np.linalg.inv(covariance[block])
            share = supported_share(effect @ precision @ effect, CHANCE * len(own))
            prior[block], weights[own] = (1 / max(share, 1e-9) - 1) * precision, share
        root = np.linalg.inv(np.linalg.cholesky(self.information + prior)).T
        return root @ (root.T @ moments), root, weights


class DriftSolver:
    """The `Solver` of the covariates' coefficients under a learnt variogram. The `trend`'s columns
    are fitted beside the covariates, but their coefficients are not kept."""

    least_degree = -1

    def __init__(
        self, latent: Observations, columns: CovariateColumns, trend: np.ndarray, threads: int
    ) -> None:
        self._latent, self._columns = latent, columns
        self._design = np.hstack([columns.design(latent.covariate_table), trend])
        # Values are divided by their range, or their sums of squares could overflow.
        self._units = value_scale(latent.used_values())
        self._estimates = [
            _least_squares(self._design, each, len(columns)) for each in self._scaled(latent)
        ]
        self._void = _void(latent.network.hierarchy(threads), threads)

    @property
    def values(self) -> np.ndarray:
        coefficients = np.array([each.values for each in self._estimates])
        design = self._design[:, : len(self._columns)]
        return np.asarray(np.einsum("np,kp->nk", design, coefficients) * self._units)

    def improve(self, residuals: Residuals, fields: Fields) -> bool:
        """Corrects the coefficients by one generalised least-squares fit of the residuals. It asks
        for another turn until the correction is smaller than the coefficients' own uncertainty."""
        count, needs_more = len(self._columns), False
        for c, left in enumerate(self._scaled(residuals.rest)):
            rows = np.column_stack([self._design, left])
            step = _generalised(residuals, fields[c].variogram, c, rows, count, self._void)
            self._estimates[c] = replace(step, values=step.values + self._estimates[c].values)
            needs_more |= bool(step.values @ step.information @ step.values >= count)
        return needs_more

    def term(self) -> Drift:
        columns, units = self._columns, self._units
        shrunk = (each.shrunk(columns.indices) for each in self._estimates)
        coefficients, roots, weights = map(np.array, zip(*shrunk, strict=True))
        numbers = np.array([(each.values, each.standard_errors) for each in self._estimates])
        values, errors = (numbers * units[:, None, None]).transpose(1, 0, 2)
        quoted = quoted_coefficients(self._latent, columns, values, errors, weights)
        return Drift(columns, coefficients.T * units, roots * units[:, None, None], quoted)

    def _scaled(self, observations: Observations) -> np.ndarray:
        """(k, rows): the values over their range, measured from the first."""
        values = observations.used_values()
        return np.asarray((values - values[0]) / self._units).T


def quoted_coefficients(
    latent: Observations,
    columns: CovariateColumns,
    values: np.ndarray,
    standard_errors: np.ndarray,
    weights: np.ndarray,
) -> tuple[Coefficient, ...]:
    """The coefficients for the report, per unit of each covariate. The arrays are (k, p)."""
    names = columns.names(latent.covariates.columns if latent.covariates else ())
    parts = [" (real part)", " (imaginary part)"] if latent.layout.is_complex else [""]
    numbers = np.stack([values / columns.sizes, standard_errors / columns.sizes, weights], axis=2)
    return tuple(
        Coefficient(name + parts[c % len(parts)], value, error, weight, c // len(parts))
        for c, of_column in enumerate(numbers.tolist())
        for name, (value, error, weight) in zip(names, of_column, strict=True)
    )


def _with_sill(
    trials: Trials, variogram: Scales, columns: np.ndarray, tol: float, threads: int
) -> Scales:
    """Returns the variogram without as many of its widest scales as maximises the restricted
    likelihood of the coarsest trials.

    A learnt variogram goes on rising at long distances, where few pairs of sites constrain it. That
    is safe for a map, but inflates the standard errors of smooth covariates.
    """
    coarse, count = trials[:_COARSE_TRIALS], columns.shape[1] - 1

    def log_likelihood(variogram: Scales) -> float:
        whitening = coarse.whitening(variogram, tol, threads)
        equations = whitening(columns)
        gram = _with_least_prior(np.einsum("ni,nj->ij", equations, equations))
        logs, freedom = np.log(np.diag(np.linalg.cholesky(gram))), len(equations) - count
        return float(whitening.log_determinant - logs[:-1].sum() - freedom * logs[-1])

    if len(coarse) < _EQUATIONS_PER_TERM * count:
        return variogram
    return max(
        (variogram.below(width) for width in variogram.widths[:-3][:_MOST_DROPPED]),
        key=log_likelihood,
        default=variogram,
    )


def _generalised(
    residuals: Residuals, variogram: Scales, c: int, rows: np.ndarray, count: int, void: float
) -> Regression:
    """Estimates the first `count` coefficients by generalised least squares. The last column of
    `rows` has the values, and the other columns are the regressors."""
    sites, noise, precision = residuals.sites, residuals.rest.used_noise(), None
    tol, threads = residuals.tol, residuals.threads
    if noise is not None and noise.ndim and noise.any():
        precision = 1 / (1e-12 + (noise / noise.max()) ** 2)
    means, trials = (
        sites.average(rows, precision),
        Trials.at_all_sites(residuals.column(c), threads),
    )
    variogram = _with_sill(trials, variogram, means, tol, threads)
    whitened = trials.whitening(variogram, tol, threads)(means)
    equations = _of_size_one(whitened)
    if sites.repeats:
        # Rows of one site differ by their covariates and their noise alone.
        within = rows - sites.spread(means)
        within *= 1 if precision is None else np.sqrt(precision)[:, None]
        equations = np.vstack([equations, _of_size_one(within, sites.repeats)])
    of_all = _solved(equations, count)
    # A covariate with errors of its own explains less among close sites than across a void, where
    # it is needed. So if the trials that span a void give a clearly different estimate, it is
    # taken.
    is_apart = trials.nets <= residuals.hierarchy.last_net(void / 4)
    if not _EQUATIONS_PER_TERM * rows.shape[1] < np.count_nonzero(is_apart) < len(is_apart) / 2:
        return of_all
    apart = _solved(_of_size_one(whitened[is_apart]), count)
    change = apart.values - of_all.values
    is_clear = change @ apart.information @ change > (np.sqrt(count) + _DEVIATIONS) ** 2
    return apart if is_clear else of_all


def _void(hierarchy: Hierarchy, threads: int) -> float:
    """Returns the size of the voids: the part of the root mean square distance to the nearest site
    that denser sampling would not remove.

    In a plane, keeping a quarter of the sites doubles the remaining part. So near = void + d and
    far = void + 2 d, which gives void = 2 near - far.
    """
    sites = hierarchy.sites
    if sites.size < 100 or not len(places := enclosed_places(hierarchy, threads)):
        return 0.0
    quarter = sites.subset(np.arange(0, sites.size, 4), threads)[0]
    near, far = (
        np.sqrt(np.mean(each.tree.nearest(places, 1, threads)[1] ** 2)) for each in (sites, quarter)
    )
    return float(2 * near - far)


def _least_squares(design: np.ndarray, values: np.ndarray, count: int) -> Regression:
    return _solved(_of_size_one(np.column_stack([design, values])), count)


def _of_size_one(equations: np.ndarray, freedom: int | None = None) -> np.ndarray:
    """Returns equivalent equations, scaled so that the residuals of their least-squares fit have
    variance 1. The last column has the values.

    With no degrees of freedom left, that variance is unknown, and no equations are returned.
    """
    if len(equations) == 0:
        return equations
    triangle = _triangle(equations)
    solution, _, rank, _ = np.linalg.lstsq(triangle[:, :-1], triangle[:, -1], rcond=1e-10)
    freedom = (len(equations) if freedom is None else freedom) - int(rank)
    size = np.linalg.norm(triangle[:, :-1] @ solution - triangle[:, -1])
    if freedom < 1:
        return equations[:0]
    return triangle / max(size / np.sqrt(freedom), 1e-7 * np.linalg.norm(triangle[:, -1]), 1e-12)


def _triangle(equations: np.ndarray) -> np.ndarray:
    """Compresses the equations to a square matrix with the same Gram matrix."""
    variances, axes = np.linalg.eigh(np.einsum("ni,nj->ij", equations, equations))
    return np.sqrt(variances.clip(0))[:, None] * axes.T


def _with_least_prior(gram: np.ndarray) -> np.ndarray:
    """Adds a tiny prior to the diagonal of a Gram matrix. The matrix could else be singular, since
    a rare class may be absent from the equations."""
    return gram + np.diag(_LEAST_PRECISION + 1e-14 * np.diag(gram))


def _solved(equations: np.ndarray, count: int) -> Regression:
    """Solves the equations by least squares, and returns the estimate of the first `count` unknowns
    with the other unknowns marginalised out."""
    matrix, values = equations[:, :-1], equations[:, -1]
    covariance = np.linalg.inv(_with_least_prior(matrix.T @ matrix))
    solution = covariance @ (matrix.T @ values)
    information = np.linalg.inv(covariance[:count, :count])
    return Regression((information + information.T) / 2, solution[:count])
