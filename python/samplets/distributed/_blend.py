"""Evaluates a distributed model, with one tile in memory at a time."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from .._data.axes import Axes
from .._data.coordinates import Coordinates
from .._data.settings import Settings
from .._posterior.output import Deviations, Output, Targets
from .._posterior.posterior import Posterior
from .._posterior.thresholds import LawQuestions
from .._products.grids import Footprint, Grid
from .._products.quantity import Quantity
from .._products.sampling import Sampling
from ._folder import COARSE, Scratch, load_part, tile_name
from ._tiling import Tiling

_STD_CHUNK = 2**18


@dataclass(frozen=True)
class Blend:
    """The global levels plus the weighted mean of the tiles. Small enough to go with every task."""

    parts: Path
    tiling: Tiling
    threads: int
    scratch: Scratch | None = None

    def values(self, x: np.ndarray) -> np.ndarray:
        return self._output().values(x)

    def gradient(self, x: np.ndarray) -> np.ndarray:
        return self._output().gradient(x)

    def std(self, x: np.ndarray, include_noise: bool = False) -> np.ndarray:
        return self._output().std(x, include_noise)

    def from_law(self, x: np.ndarray, questions: LawQuestions) -> np.ndarray:
        return self._output().from_law(x, questions)

    def mean_stretch(self, x: np.ndarray) -> np.ndarray:
        """The local grain's mean stretch at each point, from the tile that owns it."""
        mapped, out = self._load(COARSE).function.coordinates(x), np.zeros(len(x), complex)
        for tile, rows in self.tiling.blended(mapped):
            own = rows[self.tiling.owns(tile, mapped[rows])]
            grain = self._load(tile_name(tile)).function.grain
            out[own] = grain.mean_stretch(mapped[own], self.threads)
        return out

    def _output(self) -> Output:
        coarse = self._load(COARSE)
        surface = _Tiles(coarse, self.tiling, lambda tile: self._load(tile_name(tile)))
        return replace(coarse.output(), surface=surface)

    def window(
        self,
        grid: Grid,
        window: Sequence[slice],
        sampling: Sampling,
        quantity: Quantity,
        layer: int,
    ) -> np.ndarray:
        nodes = grid.nodes(window)
        distance = sampling.max_distance
        is_near = None if distance is None else partial(self._is_near, distance=distance)
        x = sampling.targets(nodes.reshape(-1, nodes.shape[-1]), is_near)
        return quantity.at_points(self._output(), x, layer, self._load(COARSE).axes).reshape(
            nodes.shape[:-1]
        )

    def _is_near(self, x: np.ndarray, distance: float) -> np.ndarray:
        coarse = self._load(COARSE)
        coordinates, axes = coarse.function.coordinates, coarse.axes
        reach = _mapped_reach(distance, coordinates, axes)
        around = Tiling(self.tiling.cores, np.full_like(self.tiling.halos, reach))
        near = np.zeros(len(x), bool)
        for tile, rows in around.seen(coordinates(x)):
            if len(rows := rows[~near[rows]]):
                network = self._load(tile_name(tile)).observations.network
                points = network.kept(network.points)
                near[rows] = Footprint(points, distance, axes, self.threads)(x[rows])
        return near

    def _load(self, name: str) -> Posterior:
        return load_part(self.parts / name, self.threads)


@dataclass(frozen=True)
class _Tiles:
    """A `Surface`: coarse + sum(weight * tile) / sum(weight)."""

    coarse: Posterior
    tiling: Tiling
    load: Callable[[int], Posterior]

    def values(self, mapped: np.ndarray, settings: Settings) -> np.ndarray:
        beneath = self.coarse.values(mapped, settings)
        total, weights = np.zeros(beneath.shape), np.zeros((len(mapped), 1))
        for part, rows, weight, _ in self._around(mapped):
            total[rows] += weight * part.function.values(mapped[rows], settings, beneath[rows])
            weights[rows] += weight
        return beneath + total / _positive(weights)

    def slopes(self, mapped: np.ndarray, settings: Settings) -> np.ndarray:
        beneath, slopes = self.coarse.values(mapped, settings), self.coarse.slopes(mapped, settings)
        total, weights = np.zeros(beneath.shape), np.zeros((len(mapped), 1))
        total_slopes, weights_slopes = np.zeros(slopes.shape), np.zeros((*mapped.shape, 1))
        for part, rows, weight, weight_slopes in self._around(mapped):
            at, under = mapped[rows], (beneath[rows], slopes[rows])
            values = part.function.values(at, settings, under[0])
            total[rows] += weight * values
            weights[rows] += weight
            own = part.function.slopes(at, settings, under)
            total_slopes[rows] += weight_slopes * values[:, None] + weight[:, None] * own
            weights_slopes[rows] += weight_slopes
        weights = _positive(weights)[:, None]
        return slopes + (total_slopes - total[:, None] / weights * weights_slopes) / weights

    def deviations(self, targets: Targets, with_noise: bool, settings: Settings) -> Deviations:
        """The tiles' variances are blended as their values are."""
        mapped = targets.mapped
        beneath = self.coarse.values(mapped, settings)
        (variances, noise), weights = np.zeros((2, *beneath.shape)), np.zeros((len(mapped), 1))
        for part, rows, weight, _ in self._around(mapped):
            for some in np.array_split(np.arange(len(rows)), 1 + len(rows) // _STD_CHUNK):
                at = rows[some]
                own = part.uncertainty.variances(targets[at], settings, beneath[at])
                variances[at] += weight[some] * own
                if with_noise:
                    noise[at] += weight[some] * part.uncertainty.noise(mapped[at], settings)
            weights[rows] += weight
        factor = self.coarse.function.scale / np.sqrt(_positive(weights))
        return Deviations(
            np.sqrt(variances) * factor, np.sqrt(noise) * factor if with_noise else None
        )

    def chunk_size(self, row_size: int, settings: Settings) -> int:
        """All at once, since each chunk would load its tiles again."""
        return sys.maxsize

    def _around(
        self, mapped: np.ndarray
    ) -> Iterator[tuple[Posterior, np.ndarray, np.ndarray, np.ndarray]]:
        """Each tile with the rows that it reaches; its weights there, (n, 1); and their slopes."""
        for tile, rows in self.tiling.blended(mapped):
            weight, slopes = self.tiling.weight(tile, mapped[rows])
            yield self.load(tile), rows, weight[:, None], slopes[..., None]


def _positive(weights: np.ndarray) -> np.ndarray:
    return np.where(weights > 0, weights, np.nan)


def _mapped_reach(distance: float, coordinates: Coordinates, axes: Axes) -> float:
    """How far a site can be, after the mapping, that `Footprint` finds within the distance."""
    if axes.are_unlike:
        return math.inf
    # A projection's scale grows away from its centre.
    scale = math.radians(1) if coordinates.on_sphere else 2 if coordinates.centre else 1
    return 1.001 * scale * distance * float(np.linalg.norm(coordinates.matrix, 2))
