"""Cuts space into boxes of balanced point counts, and weighs them for a smooth blend."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

# A halo takes at most this share of a tile's points, and of its width, on each side.
_HALO_POINTS, _HALO_WIDTH = 0.2, 0.3
# Weights end at this share of the halo. The rest keeps a tile's own edge out of the blend.
_BLENDED = 0.5
# A tile and its halo may exceed their share by the first factor. To that end the tiles grow in
# number by at most the second, which is about what the widest halos call for.
_SLACK, _MOST_TILES = 1.1, 3


@dataclass(frozen=True)
class Tiling:
    """Boxes are (tiles, 2, d): low and high corners. The cores are disjoint and fill all space."""

    cores: np.ndarray
    halos: np.ndarray  # the width beyond each face

    @classmethod
    def balanced(cls, sample: np.ndarray, count: int, widest_halo: float) -> Tiling:
        everywhere = np.array([[-np.inf], [np.inf]]).repeat(sample.shape[1], axis=1)
        tiles = list(_split(sample, everywhere, count))
        halos = [_halo(sample, core, points, widest_halo) for core, points in tiles]
        return cls(np.array([core for core, _ in tiles]), np.array(halos))

    @classmethod
    def bounded(cls, sample: np.ndarray, tiles: int, widest_halo: float, share: float) -> Tiling:
        """With so many more `tiles` that none sees much more than that share of the sample."""
        count = tiles
        while True:
            tiling = cls.balanced(sample, count, widest_halo)
            excess = max(len(rows) for _, rows in tiling.seen(sample)) / (share * len(sample))
            more = min(math.ceil(count * excess), _MOST_TILES * tiles)
            if excess <= _SLACK or more == count or len(tiling) < count:
                return tiling
            count = more

    def __len__(self) -> int:
        return len(self.cores)

    def grown(self, share: float) -> np.ndarray:
        return self.cores + share * self.halos * np.array([[-1], [1]])

    def seen(self, points: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """Each tile, with the rows in its core or halo."""
        return _members(self.grown(1), points, np.arange(len(points)), 0)

    def blended(self, points: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """Each tile, with the rows where its weight may be positive."""
        return _members(self.grown(_BLENDED), points, np.arange(len(points)), 0)

    def owns(self, tile: int, points: np.ndarray) -> np.ndarray:
        return _inside(self.cores[tile], points)

    def weight(self, tile: int, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """One in the core, falling to zero with two continuous derivatives; and its gradient."""
        low, high = self.cores[tile]
        widths = _BLENDED * np.where(points < low, -self.halos[tile, 0], self.halos[tile, 1])
        t = np.clip((points - points.clip(low, high)) / widths, 0, 1)
        factors = 1 - t**3 * (10 - 15 * t + 6 * t**2)
        slopes = -30 * (t * (1 - t)) ** 2 / widths
        for axis in range(points.shape[1]):
            slopes[:, axis] *= np.delete(factors, axis, axis=1).prod(axis=1)
        return factors.prod(axis=1), slopes


def _inside(box: np.ndarray, points: np.ndarray) -> np.ndarray:
    inside = np.ones(len(points), bool)
    for axis, (low, high) in zip(points.T, box.T, strict=True):
        inside &= (axis >= low) & (axis < high)
    return inside


def _members(
    boxes: np.ndarray, points: np.ndarray, rows: np.ndarray, first: int
) -> Iterator[tuple[int, np.ndarray]]:
    """Neighbouring tiles have neighbouring numbers, so halving the list halves the points."""
    kept = np.flatnonzero(
        _inside(np.array([boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)]), points)
    )
    if len(kept) and len(boxes) == 1:
        yield first, rows[kept]
    elif len(kept):
        half, points, rows = len(boxes) // 2, points.take(kept, axis=0), rows[kept]
        yield from _members(boxes[:half], points, rows, first)
        yield from _members(boxes[half:], points, rows, first + half)


def _split(
    points: np.ndarray, box: np.ndarray, count: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    if count == 1 or len(points) < 2 or not np.ptp(points, axis=0).any():
        yield box, points
        return
    # Quantiles, so that one outlier does not pick the axis.
    sides = np.subtract(*np.quantile(points, [0.95, 0.05], axis=0))
    axis = int(np.argmax(sides if sides.any() else np.ptp(points, axis=0)))
    x = np.sort(points[:, axis])
    steps = np.flatnonzero(np.diff(x)) + 1
    place = steps[np.argmin(np.abs(steps - len(x) * (count // 2) / count))]
    cut = max((x[place - 1] + x[place]) / 2, np.nextafter(x[place - 1], np.inf))
    below, lower, upper = points[:, axis] < cut, box.copy(), box.copy()
    lower[1, axis] = upper[0, axis] = cut
    yield from _split(points[below], lower, count // 2)
    yield from _split(points[~below], upper, count - count // 2)


def _halo(sample: np.ndarray, core: np.ndarray, own: np.ndarray, widest: float) -> np.ndarray:
    """Bounded by count as well as by width: a sparse tile may border on a dense clump."""
    limit = min(widest, _HALO_WIDTH * float(np.ptp(own, axis=0).max()) or widest)
    outward = np.array([[-1], [1]])
    near = sample[_inside(core + outward * limit, sample)]
    halo, allowed = np.zeros(core.shape), max(1, int(_HALO_POINTS * len(own)))
    for axis, side in np.ndindex(core.shape[1], 2):
        band = core + outward * halo
        band[:, axis] = -np.inf, np.inf
        beyond = (near[_inside(band, near), axis] - core[side, axis]) * outward[side]
        beyond = np.sort(beyond[beyond > 0])
        width = min(beyond[allowed], limit) if len(beyond) > allowed else limit
        halo[side, axis] = max(width, 16 * np.spacing(np.abs(own[:, axis]).max()), 1e-100)
    return halo
