"""The nets of any set of sites: nested subsets whose least distance, the radius, halves."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._runtime.native import core
from .point_set import PointSet

# Not a simple fraction, so that rounding never decides whether a lattice point is in a net.
_FIRST_RADIUS = 0.4731
# Up to this many sites, each site's cell in every net is stored. For more sites the cells are found
# again when needed, which trades time for memory.
_FEW_SITES = 100_000


def first_radius(sites: PointSet) -> float:
    return _FIRST_RADIUS * sites.tree.diameter or 1.0


def nested_nets(
    sites: PointSet, radius: float, threads: int
) -> Iterator[tuple[float, np.ndarray, np.ndarray]]:
    """Yields each radius that adds points, the new points, and every site's nearest net point."""
    nets = core.NestedNets(sites.tree, threads)
    while nets.fill_distance > 0:
        while radius > nets.fill_distance:
            radius /= 2
        new = nets.refine(radius, threads)
        if len(new):
            yield radius, new, nets.nearest
        radius /= 2


class Hierarchy:
    """Nested subsets of the sites, called nets. Net l has the sites with `entry <= l`, which are
    `radii[l]` or more apart. With `on_sphere`, a site's first three coordinates are a unit vector.
    """

    def __init__(
        self, sites: PointSet, threads: int, radius: float | None = None, on_sphere: bool = False
    ) -> None:
        self.sites, self.on_sphere = sites, on_sphere
        self.entry = np.zeros(sites.size, np.int32)
        self.radii: list[float] = []
        self.sizes: list[int] = []
        self._nearest: list[np.ndarray] = []
        for found, new, nearest in nested_nets(sites, radius or first_radius(sites), threads):
            if sites.size <= _FEW_SITES:
                self._nearest.append(nearest.copy())
            core.set_entries(self.entry, new, len(self.radii), threads)
            self.radii.append(found)
            self.sizes.append(len(new) + (self.sizes[-1] if self.sizes else 0))

    @property
    def spacing(self) -> float:
        """The typical distance between sites: the radius of the first net that has a quarter of
        them."""
        return self.radii[int(np.searchsorted(self.sizes, self.sites.size / 4))]

    def radius(self, level: int) -> float:
        """Returns the radius of net number `level`. Beyond the last net, which has all sites, the
        radius goes on halving."""
        last = len(self.radii) - 1
        return self.radii[min(level, last)] / 2 ** max(level - last, 0)

    def cells(self, threads: int) -> Iterator[tuple[float, np.ndarray]]:
        """Yields each net's radius, and every site's nearest site in that net. The sites that share
        a nearest one form a cell."""
        if self._nearest:
            return zip(self.radii, self._nearest, strict=True)
        nets = nested_nets(self.sites, self.radii[0], threads)
        return ((radius, nearest) for radius, _, nearest in nets)

    def members(self, net: int, threads: int = 1) -> np.ndarray:
        """The rows of the sites in that net."""
        return core.rows_up_to(self.entry, net, threads)

    def points(self, net: int, threads: int = 1) -> np.ndarray:
        return self.sites.rows(self.members(net, threads))

    def net_of_at_most(self, size: int) -> int:
        """Returns the number of the finest net with at most `size` sites, or 0 if there is none."""
        return max(0, int(np.searchsorted(self.sizes, size, side="right")) - 1)

    def last_net(self, distance: float) -> int:
        """Returns the number of the finest net whose radius is at least `distance`, or 0 if there
        is none."""
        return max(0, sum(radius > 0.99 * distance for radius in self.radii) - 1)
