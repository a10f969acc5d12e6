"""One column of values at the sites, and the part of it that is kriged."""

from __future__ import annotations

from dataclasses import field
from functools import cached_property

import numpy as np

from .._data.hierarchy import Hierarchy
from .._runtime.frozen import frozen
from .._runtime.native import core
from .pooling import (
    MAX_NOISE_VARIANCE,
    NEGLIGIBLE,
    KrigingData,
    are_all_usable,
    exact_below,
    has_noise,
    pooled,
)
from .variogram import Scales


@frozen
class Column:
    """One column's value and noise at each site, in tree order and in units of the column's
    range."""

    hierarchy: Hierarchy
    values: np.ndarray
    variances: np.ndarray  # of the noise
    _last: list[tuple[Scales, KrigingData]] = field(default_factory=list, init=False)

    @classmethod
    def of(
        cls, hierarchy: Hierarchy, values: np.ndarray, variances: np.ndarray | None, c: int
    ) -> Column:
        own = np.ascontiguousarray(values[:, c])
        if variances is None:
            return cls(hierarchy, own, np.broadcast_to(0.0, len(own)))
        return cls(hierarchy, own, np.ascontiguousarray(variances[:, c]))

    @cached_property
    def has_noise(self) -> bool:
        return has_noise(self.variances)

    @cached_property
    def usable_values(self) -> np.ndarray:
        """The values that are not far too noisy."""
        is_whole = are_all_usable(self.variances)
        return self.values if is_whole else self.values[self.variances < MAX_NOISE_VARIANCE]

    @cached_property
    def ends(self) -> tuple[float, float]:
        """The least and the greatest of zero and the usable values."""
        return self.usable_values.min(initial=0), self.usable_values.max(initial=0)

    def at_all_sites(self) -> KrigingData:
        """Every site as it is: none is left out or pooled."""
        return KrigingData(self.hierarchy.sites, self.hierarchy.entry, self.values, self.variances)

    def kriging_data(self, variogram: Scales, tol: float, threads: int) -> KrigingData:
        """Returns the data that are kriged: the exact sites of the nets down to the variogram's
        resolution, and the noisy sites, pooled. The result for the latest variogram is cached."""
        if not self._last or self._last[0][0] is not variogram:
            self._last[:] = [(variogram, self.among(True, variogram, tol, threads))]
        return self._last[0][1]

    def take_kriging_data(self, variogram: Scales, tol: float, threads: int) -> KrigingData:
        """Returns the `kriging_data` without caching them, so their memory is freed when the caller
        drops them."""
        self.kriging_data(variogram, tol, threads)
        return self._last.pop()[1]

    def among(
        self,
        among: np.ndarray | bool,
        variogram: Scales,
        tol: float,
        threads: int,
        negligible: float = NEGLIGIBLE,
    ) -> KrigingData:
        """Returns the `kriging_data` of only the sites that `among` flags. `negligible` is passed
        to `pooled`."""
        hierarchy, variances = self.hierarchy, self.variances
        last = hierarchy.last_net(variogram.resolution)
        if self.has_noise:
            kept = (hierarchy.entry <= last) & among
            is_usable = (variances < MAX_NOISE_VARIANCE) & among
            if not is_usable.any():  # nothing is known, which the noise of these sites says
                variances, is_usable = np.minimum(variances, MAX_NOISE_VARIANCE), kept
            kept = (kept | (variances > exact_below(tol))) & is_usable
            kept = kept if kept.any() else is_usable
            return pooled(hierarchy, self.values, variances, kept, variogram, threads, negligible)
        rows = hierarchy.members(last, threads)
        points, rows = hierarchy.sites.subset(
            rows if among is True else rows[np.asarray(among)[rows]], threads
        )
        entry = core.take_entries(hierarchy.entry, rows, threads)
        values = core.take_rows(np.ascontiguousarray(self.values)[:, None], rows, threads)[:, 0]
        exact = np.broadcast_to(0.0, len(rows))
        return KrigingData(points, entry, values, exact, rows if among is True else None)
