"""Solves for the trend and the covariates together, by plain generalised least squares."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._algebra.trials import Trials
from .._data.observations import Observations
from .._prior.drift import CovariateColumns, Drift, Polynomial
from .._prior.prior import FieldPrior, Fields
from .._prior.residuals import Residuals
from .._prior.trend import Trend
from .drift import quoted_coefficients

# The neighbours of each trial. Learning takes fewer, but this result is to agree with a dense
# solve.
_NEIGHBOURS = 48
# The prior of each coefficient has this many times the deviation of the values. So it is flat,
# but the equations stay solvable where the sites do not determine a coefficient.
_FLAT = 1e4


class TextbookSolver:
    """A `Solver` for a given variogram. With the columns X and the covariance K of the rows,

        coefficients = V X' K^-1 y,    V = (X' K^-1 X)^-1

    Unlike `DriftSolver`, it takes the variogram as it is, and shrinks no coefficient.
    """

    least_degree = -1

    def __init__(self, latent: Observations, columns: CovariateColumns, degree: int) -> None:
        self._latent, self._columns, values = latent, columns, latent.used_values()
        self._design, self._trend = columns.design(latent.covariate_table), None
        if degree >= 0:
            mapped = latent.network.coordinates(latent.points)
            self._trend = Trend.unfitted(mapped, degree)
            self._design = np.hstack([self._design, self._trend.design(mapped)])
        count, width = self._design.shape[1], values.shape[1]
        self._coefficients, self._roots = np.zeros((count, width)), np.zeros((width, count, count))
        if degree >= 0:  # measured from a value, a large mean costs no digits
            self._coefficients[len(columns)] = values[0]

    @property
    def values(self) -> np.ndarray:
        return np.asarray(np.einsum("np,pk->nk", self._design, self._coefficients))

    def improve(self, residuals: Residuals, fields: Fields) -> bool:
        left = residuals.rest.used_values() / residuals.scale
        for c, (field, scale) in enumerate(zip(fields, residuals.scale, strict=True)):
            equations = _whitened(residuals, c, field, np.column_stack([self._design, left[:, c]]))
            change, root = solved_equations(equations, field)
            self._coefficients[:, c] += scale * change
            self._roots[c] = scale * root
        return False

    def term(self) -> Drift:
        latent, columns, polynomial = self._latent, self._columns, None
        own, of_trend = np.split(self._coefficients, [len(columns)])
        if self._trend:
            trend = replace(self._trend, coefficients=of_trend)
            polynomial = Polynomial(latent.network.coordinates, trend)
        errors = np.hypot.reduce(self._roots[:, : len(columns)], axis=2, initial=0)
        quoted = quoted_coefficients(latent, columns, own.T, errors, np.ones(errors.shape))
        return Drift(columns, own, self._roots, quoted, polynomial)


def solved_equations(equations: np.ndarray, field: FieldPrior) -> tuple[np.ndarray, np.ndarray]:
    """Solves whitened equations, whose last column has the values, by least squares. Returns the
    coefficients, and a root of their covariance."""
    gram = np.einsum("ni,nj->ij", equations, equations)
    least = 1 / (_FLAT**2 * (1 + field.variogram.variances.sum() + field.noise**2))
    information = gram[:-1, :-1] + np.diag(least + 1e-14 * np.diag(gram)[:-1])
    root = np.linalg.inv(np.linalg.cholesky(information)).T
    return root @ (root.T @ gram[:-1, -1]), root


def _whitened(residuals: Residuals, c: int, field: FieldPrior, rows: np.ndarray) -> np.ndarray:
    """Whitens the `rows`: returns equations with the same columns, whose errors are independent and
    have variance 1."""
    sites, column, threads = residuals.sites, residuals.column(c), residuals.threads
    own = residuals.rest.used_noise()
    noise = np.hypot(
        0 if own is None else own / residuals.scale[c], np.full(len(rows), field.noise)
    )
    means = sites.average(rows, 1 / (noise**2 + 1e-100))
    last_net, count = len(column.hierarchy.radii) - 1, len(column.values)
    trials = Trials.of(column.at_all_sites(), last_net, threads, count, _NEIGHBOURS)
    equations = [trials.whitening(field.variogram, residuals.tol, threads, is_local=False)(means)]
    # The first site has no earlier one to be predicted from, and neither has one that is ignored.
    others = np.delete(np.arange(count), trials.rows)
    variances = field.variogram.variances.sum() + column.variances[others] + residuals.tol**2
    equations.append(means[others] / np.sqrt(variances)[:, None])
    if sites.repeats:  # the rows of one site differ by their covariates and their noise alone
        equations.append((rows - sites.spread(means))[noise > 0] / noise[noise > 0, None])
    return np.vstack(equations)
