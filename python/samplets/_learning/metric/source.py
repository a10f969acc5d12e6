"""Where excerpts come from."""

from __future__ import annotations

import numpy as np

from ..._data.coordinates import Coordinates, bounding_box
from ..._data.observations import Observations
from ..._data.sites import Sites
from ..contours import contour_levels
from ..fields import FieldLearner
from .excerpt import Cutter, Excerpt, Rows
from .space import Space, ratio

_MOST_COLUMNS, _SURVEYED_SITES = 4, 3000
# An excerpt serves the metrics within this ratio of the one that it was cut for.
_STALE = 3.0


class Source:
    """Of a network whose axes are as given. Dask passes a draw of its rows, with the `box` and the
    `count` of them all."""

    def __init__(
        self,
        observations: Observations,
        learner: FieldLearner,
        box: np.ndarray | None = None,
        count: int = 0,
    ) -> None:
        network, axes = observations.network, observations.axes
        points, columns = network.kept(network.points), observations.used_values()
        varying = [c for c, column in enumerate(columns.T) if column.min() < column.max()]
        per_row = observations.used_noise() if observations.has_noise_by_row else None
        self._rows = Rows(points, columns[:, varying[:_MOST_COLUMNS]], per_row)
        self._network, self._learner = network, learner
        self._sites = sites = network.sites(learner.threads)
        box = bounding_box(points, axes.geographic) if box is None else box
        self.space = Space(box, axes.geographic, axes.time_axis)
        self.count, size = count or sites.points.size, sites.points.size
        some = np.linspace(0, size - 1, min(size, _SURVEYED_SITES), dtype=int)
        self.start, self.series = self.space.start(points[sites.rows_of(some)], self.count)
        self._held: tuple[Excerpt, np.ndarray] | None = None
        self._places = points[:0]

    def excerpt(self, metric: np.ndarray) -> Excerpt:
        if not self._held or not (self._held[0].is_whole or ratio(metric, self._held[1]) < _STALE):
            # The axes as given have their tree already.
            plain = np.eye(len(metric))
            cut_for = None if ratio(metric, plain) < _STALE else metric
            self._held = self._cut(cut_for), plain if cut_for is None else metric
        return self._held[0]

    def is_of_contours(self) -> bool:
        return self._are_contours(self._rows, self._sites)

    def _are_contours(self, rows: Rows, sites: Sites) -> bool:
        threads = self._learner.threads
        if self._learner.contours is False:
            return False
        columns = sites.average(rows.values, threads=threads).T
        return any(
            contour_levels(sites.points, each, False, threads) is not None for each in columns
        )

    def _cut(self, metric: np.ndarray | None) -> Excerpt:
        cutter = self._cutter(self._rows, metric)
        if len(self._places) == 0:
            self._places = cutter.places()
        return cutter.excerpt(self._places)

    def _cutter(self, rows: Rows, metric: np.ndarray | None) -> Cutter:
        threads, coordinates = self._learner.threads, self._coordinates(metric)
        is_known = metric is None and rows is self._rows
        sites = self._sites if is_known else Sites(coordinates(rows.points, threads), threads)
        return Cutter(rows, sites, coordinates, self.series, threads)

    def _coordinates(self, metric: np.ndarray | None) -> Coordinates:
        return self._network.coordinates if metric is None else self.space.coordinates(metric)
