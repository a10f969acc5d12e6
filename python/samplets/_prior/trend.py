"""The polynomial trend, which is removed before the levels are fitted."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._algebra.variogram import Scales
from .._data.coordinates import times_matrix
from .._runtime import checks
from .._runtime.archive import Archive
from .._runtime.frozen import frozen
from .._runtime.native import core

MAX_DEGREE = 6
_MAX_TERMS = 120
# Sites count as collinear or coplanar if they are this thin, which allows for float32 input.
_FLAT = 1e-6
_ROWS = 2**16


def check_degree(degree: int, dim: int) -> int:
    degree = checks.whole_number(degree, "degree", -1, MAX_DEGREE)
    if (terms := math.comb(degree + dim, dim)) > _MAX_TERMS:
        raise ValueError(
            f"degree={degree} in {dim} dimensions has {terms} terms, and the limit is "
            f"{_MAX_TERMS}. "
            "Choose a lower degree."
        )
    return degree


def monomials(variables: int, degree: int) -> list[tuple[int, ...]]:
    """Lists the monomials by ascending degree, each as the tuple of the variables that it
    multiplies."""
    return [
        term
        for order in range(degree + 1)
        for term in itertools.combinations_with_replacement(range(variables), order)
    ]


@frozen
class Trend:
    """A polynomial in (x - centre) @ axes. It is constant across directions without data."""

    degree: int
    centre: np.ndarray
    axes: np.ndarray
    coefficients: np.ndarray  # (terms, k)

    @classmethod
    def none(cls, dim: int, columns: int) -> Trend:
        return cls(-1, np.zeros(dim), np.zeros((dim, 0)), np.zeros((0, columns)))

    @classmethod
    def unfitted(cls, points: np.ndarray, degree: int, columns: int = 1) -> Trend:
        """Returns a zero trend whose axes are the points' principal axes, scaled by their
        spread."""
        centre = points.mean(axis=0)
        centred = points - centre
        variances, directions = np.linalg.eigh(
            np.einsum("ni,nj->ij", centred, centred) / len(points)
        )
        spread = variances > _FLAT**2 * variances.max()
        axes = directions[:, spread] / np.sqrt(variances[spread])
        return cls(degree, centre, axes, np.zeros((len(monomials(axes.shape[1], degree)), columns)))

    @classmethod
    def fit(
        cls,
        points: np.ndarray,
        values: np.ndarray,
        degree: int,
        weights: np.ndarray | None = None,
        threads: int = 1,
    ) -> Trend:
        trend = cls.none(points.shape[1], values.shape[1])
        if degree < 0:
            return trend
        if degree == 0:
            # Measured from one of the values, the mean of a constant is that constant exactly.
            anchor = values[0 if weights is None else np.argmax(weights)]
            count = np.full(len(anchor), len(values))
            shares = core.standardised(np.ascontiguousarray(values), anchor, count, threads)
            mean = anchor + np.average(shares, 0, weights) * len(values)
            return replace(trend, degree=0, coefficients=mean[None])
        trend = cls.unfitted(points, degree, values.shape[1])
        coefficients = trend.coefficients
        coefficients[0] = cls.fit(points, values, 0, weights, threads).coefficients[0]
        # A second round wins back the digits that the normal equations lose.
        for _ in range(2):
            coefficients += trend._least_squares(points, values - trend(points), weights)
        return trend

    def __call__(self, points: np.ndarray) -> np.ndarray:
        if self.degree == 0:
            return np.full((len(points), self.coefficients.shape[1]), self.coefficients[0])
        out = np.zeros((len(points), self.coefficients.shape[1]))
        for term, row in zip(self._terms(points), self.coefficients, strict=True):
            out += term[:, None] * row
        return out

    def broadcastable(self, points: np.ndarray) -> np.ndarray:
        """The values at the points. A constant has only one row, which spares a pass over them."""
        return self(points if self.degree > 0 else points[:1])

    def residuals(
        self, points: np.ndarray, values: np.ndarray, scale: np.ndarray, threads: int
    ) -> np.ndarray:
        """(values - trend) / scale"""
        if len(own := self.broadcastable(points)) > 1:
            return np.asarray((values - own) / scale)
        return core.standardised(values, own[0], np.resize(scale, values.shape[1]), threads)

    def error_root(self, sites: np.ndarray, variogram: Scales, noise: np.ndarray) -> np.ndarray:
        """A matrix R such that the least-squares coefficients have the covariance R R^T:

            R R^T = W (K + noise) W^T,    W = (X^T X)^-1 X^T

        X is the design at some evenly drawn `sites`, K the field's covariance there, and `noise`
        the variance that each has.
        """
        design = self.design(sites)
        inverse = np.linalg.pinv(np.einsum("ni,nj->ij", design, design), 1e-12, hermitian=True)
        weights = np.einsum("ij,nj->in", inverse, design)
        distances = np.linalg.norm(sites[:, None] - sites, axis=2)
        covariance = variogram.variances.sum() - variogram(distances.ravel()).reshape(
            distances.shape
        )
        product = np.einsum("in,nm->im", weights, covariance + np.diag(noise))
        variances, axes = np.linalg.eigh(np.einsum("im,jm->ij", product, weights))
        return np.asarray(axes * np.sqrt(variances.clip(0)))

    def gradient(self, points: np.ndarray) -> np.ndarray:
        """Returns the derivatives at the points, (M, d, k)."""
        local = times_matrix(points - self.centre, self.axes)
        out = np.zeros((len(points), self.axes.shape[1], self.coefficients.shape[1]))
        for term, row in zip(
            monomials(local.shape[1], self.degree), self.coefficients, strict=True
        ):
            for place, variable in enumerate(term):
                others = list(term[:place] + term[place + 1 :])
                out[:, variable] += local[:, others].prod(axis=1)[:, None] * row
        return np.einsum("ia,mak->mik", self.axes, out)

    def save(self, archive: Archive, name: str = "trend") -> None:
        parts = {"centre": self.centre, "axes": self.axes, "coefficients": self.coefficients}
        archive.put(**{f"{name}_{part}": array for part, array in parts.items()})

    @classmethod
    def read(
        cls, archive: Archive, degree: int, dim: int, width: int, name: str = "trend"
    ) -> Trend:
        if (axes := archive.floats(f"{name}_axes", dim, None)).shape[1] > dim:
            raise ValueError(f"{name}_axes has shape {axes.shape}")
        terms = len(monomials(axes.shape[1], degree))
        coefficients = archive.floats(f"{name}_coefficients", terms, width)
        return cls(degree, archive.floats(f"{name}_centre", dim), axes, coefficients)

    def design(self, points: np.ndarray) -> np.ndarray:
        """Returns the monomials at the points, (M, terms)."""
        return np.column_stack(list(self._terms(points)))

    def _terms(self, points: np.ndarray) -> Iterator[np.ndarray]:
        local = times_matrix(points - self.centre, self.axes) if self.degree > 0 else points[:, :0]
        for term in monomials(local.shape[1], self.degree):
            yield math.prod((local[:, variable] for variable in term), start=np.ones(len(points)))

    def _least_squares(
        self, points: np.ndarray, values: np.ndarray, weights: np.ndarray | None
    ) -> np.ndarray:
        gram, moments = np.zeros((len(self.coefficients),) * 2), np.zeros(self.coefficients.shape)
        for begin in range(0, len(points), _ROWS):
            rows = slice(begin, begin + _ROWS)
            terms = np.array(list(self._terms(points[rows])))
            weighted = terms if weights is None else terms * weights[rows]
            gram += np.einsum("in,jn->ij", weighted, terms)
            moments += np.einsum("in,nk->ik", weighted, values[rows]) / len(points)
        sizes = np.sqrt(np.diag(gram))[:, None]
        sizes = np.maximum(sizes, 1e-6 * sizes[0])
        solution = np.linalg.lstsq(gram / sizes / sizes.T, moments / sizes, rcond=1e-13)[0]
        return solution / sizes * len(points)
