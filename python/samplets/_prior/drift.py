"""The part of the latent values that is linear in the covariates."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import astuple, replace

import numpy as np

from .._data.coordinates import Coordinates
from .._data.covariates import Covariate
from .._data.observations import Observations
from .._runtime.archive import Archive
from .._runtime.frozen import frozen
from ..report import Coefficient, Report
from .trend import Trend, check_degree

NUMBER = -1  # in place of a class
# A column is left out if the earlier ones leave less than this share of its size.
_INDEPENDENT = 1e-6


@frozen
class CovariateColumns:
    """The columns of a regression on the covariates. Each is (z - centre) / size, where z is a
    covariate, or is 1 within one of its classes and 0 elsewhere."""

    indices: np.ndarray  # (p,): the covariate of each column
    codes: np.ndarray  # (p,): the class, or NUMBER
    centres: np.ndarray
    sizes: np.ndarray

    @classmethod
    def of(
        cls, covariates: Sequence[Covariate], table: np.ndarray, trend: np.ndarray
    ) -> CovariateColumns:
        """The columns that vary in this table, and do not follow from the `trend`'s columns or
        from earlier ones. The first class of a covariate has none: the others are measured from it.
        """
        pairs = [
            (j, code)
            for j, each in enumerate(covariates)
            if each.is_used
            for code in (range(1, len(each.classes)) if each.classes else [NUMBER])
        ]
        indices, codes = np.array(pairs, np.int64).reshape(-1, 2).T
        raw = cls(indices, codes, np.zeros(len(codes)), np.ones(len(codes))).design(table)
        centres, sizes = raw.mean(axis=0), raw.std(axis=0)
        varies = np.flatnonzero(sizes > 1e-13 * np.abs(centres))
        kept = varies[_independent((raw - centres)[:, varies] / sizes[varies], trend)]
        return cls(indices[kept], codes[kept], centres[kept], sizes[kept])

    def __len__(self) -> int:
        return len(self.indices)

    def each(self, table: np.ndarray) -> Iterator[np.ndarray]:
        for j, code, centre, size in zip(*vars(self).values(), strict=True):
            term = (table[:, j] if code == NUMBER else table[:, j] == code) - centre
            term /= size
            yield term

    def design(self, table: np.ndarray) -> np.ndarray:
        """Returns the columns, (M, p), for a table of covariates."""
        out = np.empty((len(table), len(self)))
        for i, term in enumerate(self.each(table)):
            out[:, i] = term
        return out

    def names(self, covariates: Sequence[Covariate]) -> list[str]:
        return [
            covariates[j].name + ("" if code == NUMBER else f"={covariates[j].classes[code]}")
            for j, code in zip(self.indices, self.codes, strict=True)
        ]


def _independent(design: np.ndarray, trend: np.ndarray) -> list[int]:
    """The columns of the design that neither the trend nor earlier columns span, found by
    elimination in their Gram matrix."""
    both = np.hstack([trend, design])
    gram, kept = np.einsum("ni,nj->ij", both, both) / len(both), []
    for i in range(len(gram)):
        if gram[i, i] > _INDEPENDENT**2:
            gram = gram - np.outer(gram[i], gram[i]) / gram[i, i]
            kept.append(i - trend.shape[1])
    return [i for i in kept if i >= 0]


@frozen
class Polynomial:
    """A trend in the mapped coordinates, at the caller's points."""

    coordinates: Coordinates
    trend: Trend

    def design(self, points: np.ndarray, threads: int) -> np.ndarray:
        return self.trend.design(self.coordinates(points, threads))


@frozen
class Drift:
    """The `Term` that is linear in the covariates: columns @ coefficients. With a given variogram
    it has the trend too, whose coefficients are solved for together with the covariates'."""

    columns: CovariateColumns
    coefficients: np.ndarray  # (p, k)
    # (k, q, q): the covariance of one column's coefficients is root @ root.T. Those of any
    # polynomial come after the covariates' p.
    roots: np.ndarray
    quoted: tuple[Coefficient, ...] = ()  # per unit of each covariate, for the report
    polynomial: Polynomial | None = None

    def __call__(self, points: np.ndarray, covariates: np.ndarray, threads: int) -> np.ndarray:
        out = np.zeros((len(covariates), self.coefficients.shape[1]))
        for column, row in zip(self.columns.each(covariates), self.coefficients, strict=True):
            out += column[:, None] * row
        if polynomial := self.polynomial:
            out += polynomial.trend(polynomial.coordinates(points, threads))
        return out

    def slopes(self, points: np.ndarray, threads: int) -> np.ndarray | float:
        """Returns the derivatives by the coordinates, with the covariates held fixed. So only a
        polynomial has any."""
        if (polynomial := self.polynomial) is None:
            return 0.0
        mapped = polynomial.coordinates(points, threads)
        return polynomial.coordinates.pull_back(points, polynomial.trend.gradient(mapped))

    def error_terms(
        self, c: int, points: np.ndarray, covariates: np.ndarray, threads: int
    ) -> np.ndarray:
        design = self.columns.design(covariates)
        if self.polynomial:
            design = np.hstack([design, self.polynomial.design(points, threads)])
        return np.einsum("mp,pq->mq", design, self.roots[c])

    def described(self, report: Report) -> Report:
        return replace(report, coefficients=self.quoted)

    def save(self, archive: Archive) -> None:
        archive.put(drift_terms=np.array(astuple(self.columns), float))
        archive.put(drift_coefficients=self.coefficients, drift_roots=self.roots)
        if self.polynomial:
            archive.header["drift_degree"] = self.polynomial.trend.degree
            self.polynomial.trend.save(archive, "drift_trend")

    @classmethod
    def read(cls, archive: Archive, observations: Observations, width: int) -> Drift | None:
        known, coordinates = observations.covariates, observations.network.coordinates
        polynomial, dim = None, len(coordinates.origin)
        if "drift_degree" in archive.header:
            degree = check_degree(archive.header["drift_degree"], dim)
            polynomial = Polynomial(
                coordinates, Trend.read(archive, degree, dim, width, "drift_trend")
            )
        elif not (known and known.needed):
            return None
        indices, codes, centres, sizes = archive.floats("drift_terms", 4, None)
        possible = {
            (j, code)
            for j, each in enumerate(known.columns if known else ())
            for code in range(len(each.classes)) or [NUMBER]
        }
        if not set(zip(indices, codes, strict=True)) <= possible or (sizes <= 0).any():
            raise ValueError("drift_terms does not match the covariates")
        count = len(codes) + (len(polynomial.trend.coefficients) if polynomial else 0)
        return cls(
            CovariateColumns(indices.astype(np.int64), codes.astype(np.int64), centres, sizes),
            archive.floats("drift_coefficients", len(codes), width),
            archive.floats("drift_roots", width, count, count),
            polynomial=polynomial,
        )
