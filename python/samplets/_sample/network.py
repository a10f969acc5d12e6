"""The points of a fit, with the set-up that does not depend on the values."""

from __future__ import annotations

import numpy as np

from .._multiscale.refinement import SystemCache
from .coordinates import Coordinates
from .hierarchy import Hierarchy
from .sites import Sites


class Network:
    """Only `points` and `used` are saved; the rest is rebuilt when a refit asks for it."""

    def __init__(
        self,
        points: np.ndarray,
        used: np.ndarray | None,
        coordinates: Coordinates,
        first_radius: float | None = None,
    ) -> None:
        self.points = points  # every row as given, the dropped ones too
        self.used = used  # None if no row was dropped
        self.coordinates = coordinates
        self._first_radius = first_radius
        self.systems = SystemCache()
        self._sites: Sites | None = None
        self._hierarchy: Hierarchy | None = None

    def kept(self, per_row: np.ndarray) -> np.ndarray:
        return per_row if self.used is None else per_row[self.used]

    def uses(self, used: np.ndarray | None) -> bool:
        if used is None or self.used is None:
            return used is self.used
        return np.array_equal(used, self.used)

    def sites(self, threads: int) -> Sites:
        if self._sites is None:
            self._sites = Sites(self.coordinates(self.kept(self.points)), threads)
        return self._sites

    def hierarchy(self, threads: int) -> Hierarchy:
        if self._hierarchy is None:
            self._hierarchy = Hierarchy(self.sites(threads).points, threads, self._first_radius)
        return self._hierarchy
