"""Excerpts: parts of the observations whose size is bounded. Learning works on excerpts, so its
cost does not grow with the data.

Each site has a fixed pseudo-random number between 0 and 1, its lot. A share s of the sites means
the sites whose lot is below s.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np

from .._runtime.frozen import frozen
from .._runtime.native import core
from .._runtime.ordered import distinct
from .coordinates import Coordinates, bounding_box
from .covariates import Covariate
from .observations import Observations

# The usual number of patches, and of sites in each.
PATCHES, PATCH_SIZE = 32, 125
_EXTREMES = 20  # rows at each end of a covariate, and of each class


@frozen
class Patches:
    """The `size` sites nearest to each of the mapped `centres`, among a share of all sites."""

    centres: np.ndarray
    size: int = PATCH_SIZE
    share: float = 1.0


@frozen
class Cut:
    """Says which rows an excerpt has: the union of what the three attributes ask for."""

    share: float = 0.0  # of the sites, spread over them all
    patches: Sequence[Patches] = ()
    has_extremes: bool = False  # the `extreme_rows` of the covariates


@frozen
class Excerpt:
    observations: Observations  # all of its rows are used
    site_rows: (
        np.ndarray
    )  # one row for each site, in an order in which near sites follow each other

    @classmethod
    def of_all(cls, observations: Observations, threads: int) -> Excerpt:
        sites = observations.network.sites(threads)
        return cls(observations, sites.rows_of(np.arange(sites.points.size)))

    @property
    def points(self) -> np.ndarray:
        """The point of each site, in the caller's coordinates."""
        return self.observations.points[self.site_rows]


class Source:
    """Cuts excerpts from observations in memory. Dask has a subclass that reads a frame."""

    def __init__(self, observations: Observations, threads: int) -> None:
        self.threads, self.axes = threads, observations.axes
        self.coordinates = observations.network.coordinates  # without any learnt metric
        self._given = self._latest = observations
        self._lots: tuple[Observations, core.Ranking] | None = None

    @property
    def in_memory(self) -> Source:
        """A source of all rows, or of an even draw of them, that is quick to search."""
        return self

    @property
    def count(self) -> int:
        """The number of all sites."""
        return self._given.network.sites(self.threads).points.size

    @cached_property
    def box(self) -> np.ndarray:
        """(d, 2): the bounds of all points."""
        return bounding_box(
            self._given.network.kept(self._given.points), self.axes.geographic, self.threads
        )

    @property
    def lowest(self) -> np.ndarray:
        """The least of all values in each column."""
        return np.asarray(self._given.used_values().min(axis=0))

    def under(self, coordinates: Coordinates) -> Observations:
        """Returns the rows in memory, with distances measured in those coordinates. The sites are
        cached for the source's own coordinates and for the latest other ones."""
        if coordinates is self.coordinates:
            return self._given
        if coordinates is not self._latest.network.coordinates:
            self._latest = self._given.under(coordinates)
        return self._latest

    def excerpt(self, cut: Cut, coordinates: Coordinates | None = None) -> Excerpt:
        return self.excerpts([cut], coordinates or self.coordinates)[0]()

    def excerpts(
        self, cuts: Sequence[Cut], coordinates: Coordinates
    ) -> list[Callable[[], Excerpt]]:
        """Returns for each cut a function that makes its excerpt, with distances measured in those
        coordinates. Dask gathers the rows of all cuts in one pass."""
        return [partial(self._cut, self.under(coordinates), each) for each in cuts]

    def _cut(self, observations: Observations, cut: Cut) -> Excerpt:
        network, threads = observations.network, self.threads
        sites = network.sites(threads)
        if cut.share >= 1 and network.used is None:
            return Excerpt.of_all(observations, threads)
        if not self._lots or self._lots[0] is not observations:
            # The ranks of a single level are scattered between 0 and 1.
            levels = np.zeros(sites.points.size, np.int32)
            self._lots = observations, core.Ranking(sites.points.tree, levels, threads)
        lots = self._lots[1]
        taken = [
            core.rows_below(lots.ranks, cut.share, threads) if cut.share else np.zeros(0, np.intp)
        ]
        for each in cut.patches:
            limits = np.full(len(each.centres), each.share)
            near = lots.nearest(each.centres, limits, min(each.size, sites.points.size), threads)
            taken.append(near[near >= 0])
        if cut.has_extremes and (covariates := observations.covariates):
            extremes = extreme_rows(covariates.columns, network.kept(covariates.table))
            taken.append(sites.site_of_rows()[extremes])
        rows, site_rows = sites.all_rows_of(distinct(np.concatenate(taken)))
        rows = rows if network.used is None else np.flatnonzero(network.used)[rows]
        return Excerpt(observations.take(rows), site_rows)


def extreme_rows(covariates: Sequence[Covariate], table: np.ndarray) -> np.ndarray:
    """Returns some rows of each class, and rows with very low and very high values of each numeric
    covariate. An even sample of the rows may miss these."""
    found = [np.zeros(0, np.intp)]
    if len(table) == 0:  # a partition on Dask may be empty
        return found[0]
    for each, column in zip(covariates, table.T, strict=True):
        if each.classes:
            groups = [np.flatnonzero(column == code) for code in range(len(each.classes))]
        else:
            # One row of each slice, since a sort of all would take longer than the regression.
            parts = np.array_split(column, min(_EXTREMES, len(column)))
            starts = np.cumsum([0, *map(len, parts[:-1])])
            groups = [starts + [end(part) for part in parts] for end in (np.argmin, np.argmax)]
        found += [rows[:: 1 + len(rows) // (_EXTREMES + 1)] for rows in groups]
    return distinct(np.concatenate(found))
