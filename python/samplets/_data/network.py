"""The places of the measurements, with the set-up that does not depend on the values."""

from __future__ import annotations

import numpy as np

from ..exceptions import DataWarning, _warn
from .coordinates import Coordinates
from .hierarchy import Hierarchy
from .sites import Sites

_SUSPECT_ASPECT = 1000


class Network:
    """The points of all rows. The distinct sites of the used rows, and their nets, are built when
    they are first asked for."""

    def __init__(
        self,
        points: np.ndarray,
        used: np.ndarray | None,
        coordinates: Coordinates,
        first_radius: float | None = None,
        outliers: np.ndarray | None = None,
    ) -> None:
        self.points = points  # every row as given, the dropped ones too
        self.used = used  # None if no row was dropped
        self.outliers = outliers  # the rows that were dropped as blunders; None for none
        self.coordinates = coordinates
        self._first_radius = first_radius
        self._sites: Sites | None = None
        self._hierarchy: Hierarchy | None = None

    @property
    def used_count(self) -> int:
        return len(self.points) if self.used is None else int(np.count_nonzero(self.used))

    @property
    def is_used(self) -> np.ndarray:
        """A flag for each row."""
        return np.ones(len(self.points), bool) if self.used is None else self.used

    @property
    def is_blunder(self) -> np.ndarray:
        """A flag for each row."""
        return np.zeros(len(self.points), bool) if self.outliers is None else self.outliers

    def kept(self, per_row: np.ndarray) -> np.ndarray:
        """The entries of the used rows."""
        return per_row if self.used is None else per_row[self.used]

    def without_blunders(self, is_blunder: np.ndarray) -> Network:
        """The network without the blunders, which are flagged among the used rows."""
        used = self.is_used
        outliers = np.zeros_like(used)
        outliers[used] = is_blunder
        return Network(
            self.points, used & ~outliers, self.coordinates, self._first_radius, outliers
        )

    def uses(self, used: np.ndarray | None) -> bool:
        if used is None or self.used is None:
            return used is self.used
        return np.array_equal(used, self.used)

    def sites(self, threads: int) -> Sites:
        if self._sites is None:
            self._sites = Sites(self.coordinates(self.kept(self.points), threads), threads)
        return self._sites

    def hierarchy(self, threads: int) -> Hierarchy:
        if self._hierarchy is None:
            points, on_sphere = self.sites(threads).points, self.coordinates.on_sphere
            self._hierarchy = Hierarchy(points, threads, self._first_radius, on_sphere)
        return self._hierarchy


def warn_of_uneven_axes(points: np.ndarray) -> None:
    """Warns if the points extend so much further along one axis that the units probably differ."""
    if len(points) < 20:
        return
    # Quantiles, so that one outlier does not look like a long axis.
    some = np.sort(points[:: 1 + len(points) // 5000], axis=0)
    low, high = some[len(some) // 10], some[-1 - len(some) // 10]
    extents = np.where(high - low > 1e-12 * np.abs([low, high]).max(), high - low, np.nan)
    if np.isnan(extents).all() or np.nanmax(extents) < _SUSPECT_ASPECT * np.nanmin(extents):
        return
    _warn(
        f"The points extend {np.nanmax(extents) / np.nanmin(extents):.2g} times as far along axis "
        f"{np.nanargmax(extents)} as along axis {np.nanargmin(extents)}. "
        "If their units differ, pass "
        "anisotropy with one factor per axis; if not, pass factors of 1.",
        DataWarning,
    )
