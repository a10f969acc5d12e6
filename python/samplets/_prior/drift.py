"""The part of the latent values that is linear in the covariates."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from .._data.covariates import Covariate
from .._runtime.frozen import frozen

NUMBER = -1  # in place of a class
# A term is left out if the earlier ones leave less than this share of its size.
_INDEPENDENT = 1e-6


@frozen
class Terms:
    """Each is (z - centre) / size, where z is a covariate, or 1 within one of its classes."""

    columns: np.ndarray  # (p,): of the covariates
    codes: np.ndarray  # (p,): the class, or NUMBER
    centres: np.ndarray
    sizes: np.ndarray

    @classmethod
    def of(cls, covariates: Sequence[Covariate], table: np.ndarray, trend: np.ndarray) -> Terms:
        """Those that vary in this table, and not as the `trend`'s terms or earlier ones do. The
        first class of a covariate has no term: the others are measured from it."""
        pairs = [
            (j, code)
            for j, each in enumerate(covariates)
            if each.is_used
            for code in (range(1, len(each.classes)) if each.classes else [NUMBER])
        ]
        columns, codes = np.array(pairs, np.int64).reshape(-1, 2).T
        raw = cls(columns, codes, np.zeros(len(codes)), np.ones(len(codes))).design(table)
        centres, sizes = raw.mean(axis=0), raw.std(axis=0)
        varies = np.flatnonzero(sizes > 1e-13 * np.abs(centres))
        kept = varies[_independent((raw - centres)[:, varies] / sizes[varies], trend)]
        return cls(columns[kept], codes[kept], centres[kept], sizes[kept])

    def __len__(self) -> int:
        return len(self.columns)

    def each(self, table: np.ndarray) -> Iterator[np.ndarray]:
        for j, code, centre, size in zip(*vars(self).values(), strict=True):
            term = (table[:, j] if code == NUMBER else table[:, j] == code) - centre
            term /= size
            yield term

    def design(self, table: np.ndarray) -> np.ndarray:
        """(M, p)"""
        out = np.empty((len(table), len(self)))
        for i, term in enumerate(self.each(table)):
            out[:, i] = term
        return out

    def names(self, covariates: Sequence[Covariate]) -> list[str]:
        return [
            covariates[j].name + ("" if code == NUMBER else f"={covariates[j].classes[code]}")
            for j, code in zip(self.columns, self.codes, strict=True)
        ]


def _independent(design: np.ndarray, trend: np.ndarray) -> list[int]:
    """By elimination in the Gram matrix, from the first column on."""
    both = np.hstack([trend, design])
    gram, kept = np.einsum("ni,nj->ij", both, both) / len(both), []
    for i in range(len(gram)):
        if gram[i, i] > _INDEPENDENT**2:
            gram = gram - np.outer(gram[i], gram[i]) / gram[i, i]
            kept.append(i - trend.shape[1])
    return [i for i in kept if i >= 0]


@frozen
class Drift:
    terms: Terms
    coefficients: np.ndarray  # (p, k)
    roots: np.ndarray  # (k, p, p): the covariance of a column's coefficients is root @ root.T

    def __call__(self, table: np.ndarray) -> np.ndarray:
        """(M, k)"""
        out = np.zeros((len(table), self.coefficients.shape[1]))
        for term, row in zip(self.terms.each(table), self.coefficients, strict=True):
            out += term[:, None] * row
        return out
