"""Beyond the data, the field gives way to a mean of its nearest values."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from .._algebra.variogram import Scales
from .._data.hierarchy import Hierarchy
from .._data.settings import Settings
from .._runtime import checks
from .._runtime.archive import Archive
from .._runtime.frozen import frozen
from .._runtime.native import core
from .._runtime.ordered import distinct

# In diameters of the data. The outskirts begin _MARGIN away from the outermost sites, and the
# field's share falls to 1 / e over about _REACH.
_MARGIN, _REACH = 0.01, 0.11
# The outskirts begin up to _MOST_TRUSTED diameters further out: as far as a plane follows the field
# to _PLANE_ERROR of its range. So a very smooth field keeps its shape in the corners of a map.
_MOST_TRUSTED, _PLANE_ERROR = 0.06, 0.002
_DEEPEST_BAY = 0.25  # the same limit within an indentation of the survey
_MEAN_SITES, _MOST_OUTLINE_SITES = 150, 3000


@frozen
class Outskirts:
    """The region beyond the data, and the field's values at a coarse net, whose weighted mean
    replaces the field there. The formula is in `kriging/outskirts.hpp`."""

    borders: np.ndarray  # rows (n, a, b); the outskirts are where any n . x > a + b |x|^2
    points: np.ndarray
    values: np.ndarray  # of the field at the points, (n, k)
    reach: float
    levelled: np.ndarray  # (k,): 1 for the columns that it applies to, and else 0
    trusted: np.ndarray  # (k,): how much further out each column's outskirts begin

    @classmethod
    def of(
        cls,
        hierarchy: Hierarchy,
        field: Callable[[np.ndarray], np.ndarray],
        variograms: Sequence[Scales | None],
        levelled: np.ndarray,
        settings: Settings,
    ) -> Outskirts:
        """The outskirts lie beyond any plane of the sites' hull, or within any of a ring of balls.
        Each ball has its centre a diameter from the middle of the sites, and reaches up to the
        nearest one. So the balls enter a wide bay a little way, and move little when the sites
        do."""
        sites, directions = hierarchy.sites, _directions(hierarchy.sites.dim)
        outline = hierarchy.points(
            net := hierarchy.net_of_at_most(_MOST_OUTLINE_SITES), settings.threads
        )
        heights = np.einsum("ni,ki->nk", outline, directions)
        highest, lowest = heights.max(axis=0), heights.min(axis=0)
        diameter = float(np.max(highest - lowest)) or hierarchy.radii[0]
        # Every site lies within its net's radius of the outline.
        margin = max(_MARGIN * diameter, hierarchy.radii[net] * (len(outline) < sites.size))
        middle = np.linalg.lstsq(directions, (highest + lowest) / 2, rcond=None)[0]
        centres = middle + diameter * directions
        most = _MOST_TRUSTED * (sites.tree.diameter or diameter)  # the corners are those of the box
        trusted = np.array([_trusted_distance(v, most) for v in variograms])
        # A bay has data on both sides, so a plane is trusted further into it.
        further = min(_trusted_distance(v, _DEEPEST_BAY * diameter) for v in variograms) - most
        further *= sites.dim > 1  # a line has no bays
        radii = sites.tree.nearest(centres, 1, settings.threads)[1] - margin - max(further, 0)
        squares = np.sum(centres**2, axis=1, keepdims=True)
        balls = np.hstack([2 * centres, squares - radii**2, np.ones_like(radii)]) / (2 * radii)
        planes = np.column_stack([directions, highest + margin, np.zeros(len(directions))])
        borders = np.vstack([planes, balls])
        points = hierarchy.points(hierarchy.net_of_at_most(_MEAN_SITES), settings.threads)
        return cls(
            borders, points, field(points), _REACH * diameter, levelled.astype(float), trusted
        )

    def save(self, archive: Archive) -> None:
        archive.put(**{f"outskirts_{name}": each for name, each in vars(self).items()})

    @classmethod
    def read(cls, archive: Archive, dim: int, width: int) -> Outskirts | None:
        if not any(name.startswith("outskirts") for name in archive.arrays):
            return None
        borders = archive.floats("outskirts_borders", None, dim + 2)
        points = archive.floats("outskirts_points", None, dim)
        if not borders.size or not points.size or dim > 4:
            raise ValueError("the outskirts have no borders, or no points")
        values = archive.floats("outskirts_values", len(points), width)
        reach = checks.positive_number(archive.floats("outskirts_reach")[()], "outskirts_reach")
        levelled, trusted = archive.floats("outskirts_levelled", width), np.zeros(width)
        if "outskirts_trusted" in archive:
            trusted = archive.floats("outskirts_trusted", width)
        return cls(borders, points, values, reach, levelled, trusted)

    def apply(
        self, x: np.ndarray, field: np.ndarray, slopes: np.ndarray | None, threads: int
    ) -> None:
        """Levels off the field's values at x, (M, k), and any slopes, (M, d, k), in place."""
        arrays = [field] if slopes is None else [field, slopes]
        flat = np.empty((0, 1)) if slopes is None else slopes.reshape(len(x), -1)
        for trusted in distinct(self.trusted[self.levelled > 0]):
            others = (self.levelled == 0) | (self.trusted != trusted)
            before, borders = [each[..., others] for each in arrays], self.borders.copy()
            borders[:, -2] += trusted
            core.level_off(borders, self.points, self.values, self.reach, x, field, flat, threads)
            for each, kept in zip(arrays, before, strict=True):
                each[..., others] = kept


def _trusted_distance(variogram: Scales | None, most: float) -> float:
    """Returns the longest distance, up to `most`, over which a plane follows the field to
    _PLANE_ERROR."""
    if variogram is None:
        return 0.0
    distances = most * np.linspace(0, 1, 13)[1:]
    is_plane = [variogram.unresolved(each) < _PLANE_ERROR**2 for each in distances]
    return float(distances[is_plane].max(initial=0))


def _directions(dim: int) -> np.ndarray:
    """Evenly spread unit vectors."""
    if dim == 1:
        return np.array([[-1.0], [1.0]])
    if dim == 2:
        turns = np.arange(32) * np.pi / 16
        return np.column_stack([np.cos(turns), np.sin(turns)])
    steps = np.argwhere(np.ones((5,) * dim)) - 2
    steps = steps[np.abs(steps).max(axis=1) == 2]
    if dim == 4:  # the sphere and a third axis: along that, or across it
        steps = steps[~steps[:, 3].astype(bool) | ~steps[:, :3].any(axis=1)]
    return steps / np.linalg.norm(steps, axis=1, keepdims=True)
