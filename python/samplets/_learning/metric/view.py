"""A sample of the sites under one metric."""

from __future__ import annotations

import numpy as np

from ..._algebra.column import Column
from ..._data.coordinates import Coordinates
from ..._data.hierarchy import Hierarchy, first_radius
from ..._data.sites import Sites
from ..._prior.trend import Trend
from .samples import Sample


class View:
    """Has the sample's nets, its residuals, and the gaps at its places."""

    def __init__(
        self,
        sample: Sample,
        coordinates: Coordinates,
        degree: int,
        threads: int,
        phase: float = 0.0,
    ) -> None:
        """A `phase` between 0 and 1 shrinks all radii by that part of an octave, for other nets."""
        self.coordinates, self.mapped = coordinates, coordinates(sample.points)
        self.sites = Sites(self.mapped, threads)
        points = self.sites.points
        self.hierarchy = Hierarchy(points, threads, first_radius(points) / 2**phase)
        self.rows = self.sites.rows_of(np.arange(points.size))  # of the sample
        values = sample.values[self.rows]
        values /= np.abs(values).max(axis=0).clip(1e-300)
        values -= Trend.fit(points.points, values, max(degree, 0))(points.points)
        values /= np.ptp(values, axis=0).clip(1e-300)
        self.columns = [
            Column(self.hierarchy, np.ascontiguousarray(each), np.ones(points.size))
            for each in values.T
        ]
        self.places = coordinates(sample.places)
        nearest, gaps = points.tree.nearest(self.places, 1, threads)
        self.nearest, self.gaps = self.rows[nearest[:, 0]], gaps[:, 0]
