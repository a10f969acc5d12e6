"""The result of a cross-validation."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

__all__ = ["CrossValidation"]

# A normal error lies within this many standard deviations 95% of the time.
_NORMAL_95 = 1.96


@dataclass(frozen=True, eq=False, repr=False)
class CrossValidation:
    """Each row's prediction from the rows of the other folds. It prints as a summary.

    `MultiscaleInterpolator.cross_validate` makes it. The arrays have one entry for each row of the
    input. The summary figures are taken over all columns of the values, and leave out the rows
    that were dropped as missing or as blunders.

    Attributes
    ----------
    points : ndarray, shape (N, d)
        As given. A date is in days since 1970.
    values : ndarray, shape (N,) or (N, k)
        What was measured.
    predicted : ndarray, shaped as `values`
        NaN for a row that was dropped as missing, and where a value is missing.
    std : ndarray, shaped as `values`
        The standard deviation of the measurement about its prediction, so with the row's noise.
    fold : ndarray of int, shape (N,)
        From 0; -1 for a row that was dropped as missing.
    outliers : ndarray of bool, shape (N,)
        The rows that `robust=True` left out. They are predicted, but no fold learns from them.
    notes : tuple of str
        What to keep in mind when reading the figures.
    """

    points: np.ndarray
    values: np.ndarray
    predicted: np.ndarray
    std: np.ndarray
    fold: np.ndarray
    outliers: np.ndarray
    notes: tuple[str, ...] = ()
    _period: float | None = None
    _time_axis: int | None = None
    _geographic: bool = False

    @property
    def residuals(self) -> np.ndarray:
        """The measured less the predicted values. For directions, by the shorter way round."""
        differences, period = self.values - self.predicted, self._period
        return (differences + period / 2) % period - period / 2 if period else differences

    @property
    def z(self) -> np.ndarray:
        """The z-scores, `residuals` / `std`. If the error bars hold, they scatter by about 1."""
        residuals = self.residuals
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(residuals == 0, 0, residuals / self.std)

    @property
    def error(self) -> float:
        """The root mean square of the residuals, in the units of the values."""
        sizes = np.abs(self._counted(self.residuals))
        largest = float(sizes.max()) or 1.0  # the squares of huge values would overflow
        return largest * math.sqrt(np.mean((sizes / largest) ** 2))

    @property
    def bias(self) -> float | complex:
        """The mean of the predicted less the measured values: positive if the map is too high."""
        return 0.0 - self._counted(self.residuals).mean().item()

    @property
    def coverage(self) -> float:
        """The share of the measurements within 1.96 `std` of their prediction. It should be near
        0.95."""
        return float(np.mean(np.abs(self._counted(self.z)) <= _NORMAL_95))

    def __repr__(self) -> str:
        folds = self._counted(self.fold)
        lines = [
            f"cross-validation of {len(folds):,} rows in {self.fold.max() + 1:,} folds",
            f"error {self.error:.3g} (root mean square)",
            f"bias {self.bias:+.3g} (mean of predicted less measured)",
            f"coverage {self.coverage:.1%} within {_NORMAL_95} std (95% if the error bars hold)",
        ]
        return "\n".join([*lines, *(f"note: {each}" for each in self.notes)])

    def _counted(self, per_row: np.ndarray) -> np.ndarray:
        is_counted = (self.fold >= 0) & ~self.outliers
        if per_row.shape != self.values.shape:
            return per_row[is_counted]
        return per_row[is_counted][~np.isnan(self.values[is_counted])]
