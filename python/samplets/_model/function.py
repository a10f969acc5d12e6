"""A fitted function, and its evaluation in chunks."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from .._multiscale.correction import Correction
from .._multiscale.field import Field
from .._runtime import checks
from .._runtime.columns import Layout
from .._runtime.resources import explained_memory_errors, require_memory
from .._sample.coordinates import Coordinates, check_geographic
from .._sample.fit_options import FitOptions
from .._sample.point_set import PointSet
from .._sample.trend import Trend
from .bands import Bands

_WAY_OUT = "Evaluate fewer points at a time."


@dataclass(frozen=True)
class Function:
    """trend + scale * (the field + the corrections) at the mapped coordinates, within any bands."""

    coordinates: Coordinates
    trend: Trend
    scale: np.ndarray
    field: Field
    corrections: Sequence[Correction]
    layout: Layout
    bands: Mapping[int, Bands]  # by column

    @property
    def levels(self) -> int:
        return len(self.field.widths) + len(self.corrections)

    def values(self, x: np.ndarray, levels: int, options: FitOptions) -> np.ndarray:
        def evaluate(mapped: np.ndarray, _: np.ndarray) -> np.ndarray:
            total = self.unbanded(mapped, levels, options)
            for c, bands in self.bands.items() if levels == self.levels else ():
                bands(mapped, total[:, c], None, options.threads)
            return total

        return self._in_chunks(x, (), evaluate, options)

    def unbanded(self, mapped: np.ndarray, levels: int, options: FitOptions) -> np.ndarray:
        total = self.field(mapped, levels, options.threads)
        corrections = self.corrections[: max(0, levels - len(self.field.widths))]
        if corrections and len(mapped):
            targets = PointSet(mapped, options.threads)
            total[targets.order] += sum(each(targets, options) for each in corrections)
        total *= self.scale
        total += self.trend(mapped)
        return total

    def by_level(self, x: np.ndarray, options: FitOptions) -> np.ndarray:
        def evaluate(mapped: np.ndarray, _: np.ndarray) -> np.ndarray:
            out, below = np.empty((len(mapped), self.levels, self.layout.width)), np.zeros(1)
            for level in range(len(self.field.widths)):
                total = self.field(mapped, level + 1, options.threads)
                out[:, level], below = total - below, total
            targets = PointSet(mapped, options.threads)
            for level, correction in enumerate(self.corrections, len(self.field.widths)):
                out[targets.order, level] = correction(targets, options)
            out *= self.scale
            return out

        return self._in_chunks(x, (self.levels,), evaluate, options)

    def gradient(self, x: np.ndarray, options: FitOptions) -> np.ndarray:
        def evaluate(mapped: np.ndarray, given: np.ndarray) -> np.ndarray:
            total = self.unbanded_gradient(mapped, options.threads)
            if self.bands:
                values = self.unbanded(mapped, self.levels, options)
                for c, bands in self.bands.items():
                    bands(mapped, values[:, c], total[..., c], options.threads)
            return self.coordinates.pull_back(given, total)

        return self._in_chunks(x, (self.coordinates.dim,), evaluate, options)

    def unbanded_gradient(self, mapped: np.ndarray, threads: int) -> np.ndarray:
        total = self.field.gradient(mapped, threads)
        if self.corrections:
            targets = PointSet(mapped, threads)
            for correction in self.corrections:
                total[targets.order] += correction.gradient(targets, threads).reshape(total.shape)
        return total * self.scale + self.trend.gradient(mapped)

    def _in_chunks(
        self,
        x: np.ndarray,
        inner: tuple[int, ...],
        evaluate: Callable[[np.ndarray, np.ndarray], np.ndarray],
        options: FitOptions,
    ) -> np.ndarray:
        """`evaluate` gets the mapped and the given points."""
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
                    out[rows] = evaluate(self.coordinates(chunk), chunk)
        for correction in self.corrections:
            correction.centres.forget_basis()
        return self.layout.restore(out)

    def _chunk_size(self, row_size: int, options: FitOptions) -> int:
        """Targets much sparser than the centres share few of them, which wastes vector lanes."""
        finest = max(
            [each.centres.size for each in self.corrections]
            + [len(each.weights) for each in self.field.columns if each],
            default=0,
        )
        size = min(max(finest, 2**18), 2**19 if options.solver.transfer == "samplet" else 2**21)
        return max(1024, min(size, 2**23 // max(row_size, 1)))
