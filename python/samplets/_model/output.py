"""The output stage: from the caller's targets to the caller's results, for every kind of model."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .._runtime import checks
from .._runtime.columns import Layout
from .._runtime.resources import explained_memory_errors, require_memory
from .._sample.coordinates import Coordinates
from .._sample.fit_options import FitOptions
from .._sample.globe import check_geographic

_WAY_OUT = "Evaluate fewer points at a time."


@dataclass(frozen=True)
class Deviations:
    """Standard deviations, (M, k) or broadcastable to it."""

    error: np.ndarray
    noise: np.ndarray | None  # of a new measurement, if asked for


class Surface(Protocol):
    """One model, or a blend of tiles. It takes mapped points, and knows nothing of bounds."""

    def values(self, mapped: np.ndarray, options: FitOptions) -> np.ndarray:
        """(M, k)"""

    def slopes(self, mapped: np.ndarray, options: FitOptions) -> np.ndarray:
        """(M, D, k)"""

    def deviations(self, mapped: np.ndarray, with_noise: bool, options: FitOptions) -> Deviations:
        """In the units of the values."""

    def chunk_size(self, row_size: int, options: FitOptions) -> int:
        """The most points to pass at once, for results of `row_size` numbers each."""


@dataclass(frozen=True)
class Output:
    """Maps the targets, applies the bounds, and gives results the caller's shape."""

    surface: Surface
    coordinates: Coordinates
    layout: Layout
    options: FitOptions

    def values(self, x: np.ndarray) -> np.ndarray:
        return self.in_chunks(x, (), lambda mapped, _: self._values(mapped))

    def gradient(self, x: np.ndarray) -> np.ndarray:
        def evaluate(mapped: np.ndarray, given: np.ndarray) -> np.ndarray:
            slopes = self.surface.slopes(mapped, self.options)
            if bounds := self.options.bounds:
                bounds.cut(self.surface.values(mapped, self.options), slopes)
            return self.coordinates.pull_back(given, slopes)

        return self.in_chunks(x, (self.coordinates.dim,), evaluate)

    def std(self, x: np.ndarray, include_noise: bool = False) -> np.ndarray:
        def evaluate(mapped: np.ndarray, _: np.ndarray) -> np.ndarray:
            found = self.surface.deviations(mapped, include_noise, self.options)
            out = found.error
            if bounds := self.options.bounds:
                out = bounds.deviation(self._values(mapped), out)
            return out if found.noise is None else np.hypot(out, found.noise)

        # The parts of a complex column add up.
        return np.abs(self.in_chunks(x, (), evaluate))

    def simulate(
        self, x: np.ndarray, count: int, draw_errors: Callable[[np.ndarray], np.ndarray]
    ) -> np.ndarray:
        """`draw_errors` gives (M, count, k) at all mapped points at once."""
        work, way_out = f"{count:,} draws at {len(x):,} points", "Ask for fewer of either."
        require_memory(len(x) * (32.0 * count * self.layout.width + 600), work, way_out)
        means = self._real_in_chunks(x, (), lambda mapped, _: self._values(mapped))
        known = np.flatnonzero(~np.isnan(x).any(axis=1))
        out = np.full((len(x), count, self.layout.width), np.nan)
        if len(known):
            out[known] = draw_errors(self.coordinates(x[known].astype(np.float64)))
            out += means[:, None]
        if bounds := self.options.bounds:
            bounds.cut(out)
        return self.layout.restore(out)

    def in_chunks(
        self,
        x: np.ndarray,
        inner: tuple[int, ...],
        evaluate: Callable[[np.ndarray, np.ndarray], np.ndarray],
    ) -> np.ndarray:
        """`evaluate` gets the mapped and the given points, without the rows that have NaN."""
        return self.layout.restore(self._real_in_chunks(x, inner, evaluate))

    def _values(self, mapped: np.ndarray) -> np.ndarray:
        values = self.surface.values(mapped, self.options)
        if bounds := self.options.bounds:
            bounds.cut(values)
        return values

    def _real_in_chunks(
        self,
        x: np.ndarray,
        inner: tuple[int, ...],
        evaluate: Callable[[np.ndarray, np.ndarray], np.ndarray],
    ) -> np.ndarray:
        shape = (len(x), *inner, self.layout.width)
        row_size = int(np.prod(shape[1:]))
        require_memory(8.0 * len(x) * row_size, f"The result at {len(x):,} points", _WAY_OUT)
        with explained_memory_errors(_WAY_OUT):
            out = np.empty(shape)
            step = self.surface.chunk_size(row_size, self.options)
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
        return out
