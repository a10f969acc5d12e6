"""A fitted function, and its evaluation in chunks."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from .._multiscale.correction import Correction
from .._runtime import checks
from .._runtime.columns import Layout
from .._runtime.resources import explained_memory_errors, require_memory
from .._sample.coordinates import Coordinates, check_geographic
from .._sample.fit_options import FitOptions
from .._sample.point_set import PointSet
from .._sample.trend import Trend

_WAY_OUT = "Evaluate fewer points at a time."


@dataclass(frozen=True)
class Function:
    """trend + scale * (the sum of the corrections), at the mapped coordinates."""

    coordinates: Coordinates
    trend: Trend
    scale: np.ndarray
    corrections: Sequence[Correction]
    layout: Layout

    def values(self, x: np.ndarray, levels: int, options: FitOptions) -> np.ndarray:
        def evaluate(targets: PointSet, _: np.ndarray) -> np.ndarray:
            total = np.zeros((targets.size, self.layout.width))
            for correction in self.corrections[:levels]:
                total += correction(targets, options)
            total *= self.scale
            total += self.trend(targets.points)
            return total

        return self._in_chunks(x, (), evaluate, options)

    def by_level(self, x: np.ndarray, options: FitOptions) -> np.ndarray:
        def evaluate(targets: PointSet, _: np.ndarray) -> np.ndarray:
            out = np.empty((targets.size, len(self.corrections), self.layout.width))
            for level, correction in enumerate(self.corrections):
                out[:, level] = correction(targets, options) * self.scale
            return out

        return self._in_chunks(x, (len(self.corrections),), evaluate, options)

    def gradient(self, x: np.ndarray, options: FitOptions) -> np.ndarray:
        def evaluate(targets: PointSet, given: np.ndarray) -> np.ndarray:
            total = np.zeros((targets.size, targets.dim, self.layout.width))
            for correction in self.corrections:
                total += correction.gradient(targets, options.threads).reshape(total.shape)
            total = total * self.scale + self.trend.gradient(targets.points)
            return self.coordinates.pull_back(given.take(targets.order, axis=0), total)

        return self._in_chunks(x, (self.coordinates.dim,), evaluate, options)

    def _in_chunks(
        self,
        x: np.ndarray,
        inner: tuple[int, ...],
        evaluate: Callable[[PointSet, np.ndarray], np.ndarray],
        options: FitOptions,
    ) -> np.ndarray:
        """`evaluate` gets the mapped and the given points, and answers in tree order."""
        shape = (len(x), *inner, self.layout.width)
        row_size = int(np.prod(shape[1:]))
        require_memory(8.0 * len(x) * row_size, f"The result at {len(x):,} points", _WAY_OUT)
        with explained_memory_errors(_WAY_OUT):
            out = np.empty(shape)
            step = self._chunk_size(row_size, options)
            for begin in range(0, len(x), step):
                chunk = np.asarray(x[begin : begin + step], dtype=np.float64)
                rows = np.arange(begin, begin + len(chunk))
                if self.coordinates.geographic:
                    check_geographic(chunk, "x", begin)
                if not np.isfinite(chunk).all():
                    if np.isinf(chunk).any():
                        checks.require_finite(x, "x", np.finfo(np.float64).max, advice=None)
                    known = ~np.isnan(chunk).any(axis=1)
                    out[rows[~known]] = np.nan
                    chunk, rows = chunk[known], rows[known]
                if len(chunk):
                    targets = PointSet(self.coordinates(chunk), options.threads)
                    out[rows.take(targets.order)] = evaluate(targets, chunk)
        for correction in self.corrections:
            correction.centres.forget_basis()
        return self.layout.restore(out)

    def _chunk_size(self, row_size: int, options: FitOptions) -> int:
        """Targets much sparser than the centres share few of them, which wastes vector lanes."""
        finest = max((each.centres.size for each in self.corrections), default=0)
        size = min(max(finest, 2**18), 2**19 if options.solver.transfer == "samplet" else 2**21)
        return max(1024, min(size, 2**23 // max(row_size, 1)))
