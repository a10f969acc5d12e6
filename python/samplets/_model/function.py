"""A fitted function, and its evaluation in chunks."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._kriging.field import Field
from .._multiscale.correction import Correction
from .._runtime import checks
from .._runtime.columns import Layout
from .._runtime.native import core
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
            if options.bounds and levels == self.levels:
                options.bounds.cut(total)
            return total

        return self.in_chunks(x, (), evaluate, options)

    def unbanded(self, mapped: np.ndarray, levels: int, options: FitOptions) -> np.ndarray:
        total = self.field(mapped, levels, options.threads)
        corrections = self.corrections[: max(0, levels - len(self.field.widths))]
        if corrections and (found := self._in_reach(mapped, options.threads)):
            total[found[1]] += sum(each(found[0], options) for each in corrections)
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

        return self.in_chunks(x, (self.levels,), evaluate, options)

    def gradient(self, x: np.ndarray, options: FitOptions) -> np.ndarray:
        def evaluate(mapped: np.ndarray, given: np.ndarray) -> np.ndarray:
            total = self.unbanded_gradient(mapped, options.threads)
            if self.bands or options.bounds:
                values = self.unbanded(mapped, self.levels, options)
                for c, bands in self.bands.items():
                    bands(mapped, values[:, c], total[..., c], options.threads)
                if options.bounds:
                    options.bounds.cut(values, total)
            return self.coordinates.pull_back(given, total)

        return self.in_chunks(x, (self.coordinates.dim,), evaluate, options)

    def unbanded_gradient(self, mapped: np.ndarray, threads: int) -> np.ndarray:
        total = self.field.gradient(mapped, threads)
        if self.corrections and (found := self._in_reach(mapped, threads)):
            targets, rows = found
            for correction in self.corrections:
                total[rows] += correction.gradient(targets, threads).reshape(-1, *total.shape[1:])
        return total * self.scale + self.trend.gradient(mapped)

    def _in_reach(self, mapped: np.ndarray, threads: int) -> tuple[PointSet, np.ndarray] | None:
        """The points that a correction may reach, and their rows. After kriging they are few, and
        sorting all would take longer than the sums."""
        rows = np.arange(len(mapped))
        if self.field.widths and len(mapped) > sum(each.centres.size for each in self.corrections):
            rows = np.flatnonzero(self._vicinity.contains(mapped, threads))
            mapped = mapped.take(rows, axis=0)
        if len(rows) == 0:
            return None
        targets = PointSet(mapped, threads)
        return targets, rows.take(targets.order)

    @cached_property
    def _vicinity(self) -> core.Vicinity:
        centres = np.concatenate([each.centres.points for each in self.corrections])
        reach = max(each.kernel._native.reach(each.cutoff) for each in self.corrections)
        return core.Vicinity(centres, min(max(reach, 1e-150), 1e150))

    def in_chunks(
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
                rows: slice | np.ndarray = slice(begin, begin + step)
                if self.coordinates.geographic:
                    check_geographic(chunk, "x", begin)
                if not np.isfinite(chunk).all():
                    if np.isinf(chunk).any():
                        checks.require_finite(x, "x", np.finfo(np.float64).max, advice=None)
                    known = ~np.isnan(chunk).any(axis=1)
                    out[rows] = np.nan
                    chunk, rows = chunk[known], begin + np.flatnonzero(known)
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
