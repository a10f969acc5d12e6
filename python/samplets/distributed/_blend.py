"""Evaluates a distributed model, with one tile in memory at a time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from .._model.model import Model
from .._products.grids import Footprint, Grid
from ._folder import COARSE, Scratch, load_part, tile_name
from ._tiling import Tiling

_STD_CHUNK = 2**18


def unbounded(part: Model, x: np.ndarray) -> np.ndarray:
    """Bounds hold for the sum of the parts alone."""
    return part.function.values(x, part.function.levels, replace(part.options, bounds=None))


@dataclass(frozen=True)
class Blend:
    """The global levels plus the weighted mean of the tiles. Small enough to go with every task."""

    parts: Path
    tiling: Tiling
    threads: int
    scratch: Scratch | None = None

    def values(self, x: np.ndarray) -> np.ndarray:
        coarse = self._load(COARSE)
        out, mapped = unbounded(coarse, x), self._mapped(coarse, x)
        total, weights = np.zeros(len(x)), np.zeros(len(x))
        for tile, rows in self.tiling.blended(mapped):
            weight = self.tiling.weight(tile, mapped[rows])[0]
            part = self._load(tile_name(tile))
            total[rows] += weight * self._added(part, mapped[rows], out[rows], None)[0]
            weights[rows] += weight
        out += total / np.where(weights > 0, weights, np.nan)
        if coarse.options.bounds:
            coarse.options.bounds.cut(out)
        return out

    def std(self, x: np.ndarray, include_noise: bool = False) -> np.ndarray:
        """The tiles' variances are blended as their values are."""
        coarse = self._load(COARSE)
        beneath, mapped = unbounded(coarse, x), self._mapped(coarse, x)
        variances, noise, weights = np.zeros((3, len(x)))
        for tile, rows in self.tiling.blended(mapped):
            weight, part = self.tiling.weight(tile, mapped[rows])[0], self._load(tile_name(tile))
            for some in np.array_split(np.arange(len(rows)), 1 + len(rows) // _STD_CHUNK):
                at = rows[some]
                own = part.uncertainty.variances(mapped[at], part.options, beneath[at, None])
                variances[at] += weight[some] * own[:, 0]
                if include_noise:
                    own = part.uncertainty.noise(mapped[at], part.options)
                    noise[at] += weight[some] * own[..., 0]
            weights[rows] += weight
        factor = coarse.function.scale[0] / np.sqrt(np.where(weights > 0, weights, np.nan))
        out = np.sqrt(variances) * factor
        if coarse.options.bounds:
            out = coarse.options.bounds.deviation(self.values(x), out)
        return np.hypot(out, np.sqrt(noise) * factor) if include_noise else out

    def gradient(self, x: np.ndarray) -> np.ndarray:
        coarse = self._load(COARSE)
        beneath, mapped = unbounded(coarse, x), self._mapped(coarse, x)
        out, known = np.full(mapped.shape, np.nan), ~np.isnan(beneath)
        out[known] = coarse.function.unbanded_gradient(mapped[known], self.threads)[..., 0]
        total, weights = np.zeros((2, len(x), 1))
        total_slope, weights_slope = np.zeros((2, *mapped.shape))
        for tile, rows in self.tiling.blended(mapped):
            weight, weight_slope = self.tiling.weight(tile, mapped[rows])
            value, slope = self._added(
                self._load(tile_name(tile)), mapped[rows], beneath[rows], out[rows]
            )
            total[rows, 0] += weight * value
            weights[rows, 0] += weight
            total_slope[rows] += weight_slope * value[:, None] + weight[:, None] * slope
            weights_slope[rows] += weight_slope
        weights[weights == 0] = np.nan
        out += (total_slope - total / weights * weights_slope) / weights
        if coarse.options.bounds:
            coarse.options.bounds.cut(beneath + (total / weights)[:, 0], out)
        return coarse.function.coordinates.pull_back(x.astype(np.float64), out[..., None])[..., 0]

    def _added(
        self, part: Model, mapped: np.ndarray, beneath: np.ndarray, beneath_slope: np.ndarray | None
    ) -> tuple[np.ndarray, Any]:
        """What a tile adds to the global levels; and to their gradient, if that is given."""
        function, slope = part.function, None
        value = function.unbanded(mapped, function.levels, part.options)[:, 0]
        if beneath_slope is not None:
            slope = function.unbanded_gradient(mapped, self.threads)[..., 0]
        if not function.bands:
            return value, slope
        value, slope = value + beneath, None if slope is None else slope + beneath_slope
        function.bands[0](mapped, value, slope, self.threads)
        return value - beneath, None if slope is None else slope - beneath_slope

    def block(
        self, grid: Grid, window: Sequence[slice], max_distance: float | None, of_std: bool
    ) -> np.ndarray:
        nodes = grid.nodes(window)
        x = nodes.reshape(-1, nodes.shape[-1])
        if max_distance is not None:
            x = np.where(self._is_near(x, max_distance)[:, None], x, np.nan)
        return (self.std if of_std else self.values)(x).reshape(nodes.shape[:-1])

    def _is_near(self, x: np.ndarray, distance: float) -> np.ndarray:
        coordinates = self._load(COARSE).function.coordinates
        stretch = (
            1 / coordinates.unit
            if coordinates.geographic
            else np.linalg.norm(coordinates.matrix, 2)
        )
        around = Tiling(
            self.tiling.cores, np.full_like(self.tiling.halos, 1.001 * distance * stretch)
        )
        near = np.zeros(len(x), bool)
        for tile, rows in around.seen(coordinates(x)):
            if len(rows := rows[~near[rows]]):
                network = self._load(tile_name(tile)).network
                points = network.kept(network.points)
                near[rows] = Footprint(points, distance, coordinates.geographic, self.threads)(
                    x[rows]
                )
        return near

    def _load(self, name: str) -> Model:
        return load_part(self.parts / name, self.threads)

    @staticmethod
    def _mapped(coarse: Model, x: np.ndarray) -> np.ndarray:
        """NaN stays NaN, which is in no tile."""
        mapped = coarse.function.coordinates(x.astype(np.float64))
        mapped[np.isnan(x).any(axis=1)] = np.nan
        return mapped
