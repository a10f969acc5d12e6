"""What every term of the model offers."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from .._runtime.archive import Archive
from ..report import Report


class Term(Protocol):
    """A function that is linear in its coefficients, which have a normal distribution.

    All methods take the caller's points, (M, d), and the covariates there, (M, p). Results are in
    the units of the transformed values, for each of their k columns.
    """

    def __call__(self, points: np.ndarray, covariates: np.ndarray, threads: int) -> np.ndarray:
        """The term's values, (M, k)."""

    def slopes(self, points: np.ndarray, threads: int) -> np.ndarray | float:
        """Its derivatives by the caller's coordinates, (M, d, k); or 0 if it has none."""

    def error_terms(
        self, c: int, points: np.ndarray, covariates: np.ndarray, threads: int
    ) -> np.ndarray:
        """A matrix E, (M, q). The error of column c is E times q standard normal numbers."""

    def described(self, report: Report) -> Report:
        """The report, with this term's lines."""

    def save(self, archive: Archive) -> None:
        """Adds the term to a saved model. Its class has a `read` that undoes this."""
