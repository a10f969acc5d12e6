"""Learns the variogram, the noise and any contours of each column."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._algebra.approximation import scales_of
from .._algebra.trials import Trials
from .._algebra.variogram import Scales, power_law
from .._data.axes import Axes
from .._data.observations import Observations
from .._prior.link import Link
from .._prior.prior import FieldPrior, Fields, noise_of
from .._prior.residuals import Residuals
from .._request import Request
from .._runtime.frozen import frozen
from ..exceptions import DataWarning, _warn
from ..variogram import Variogram
from . import contours
from .indicators import shared_field
from .variograms import learn_variogram

_FAR_TOO_SMALL = 30


@frozen
class FieldLearner:
    """Learns the field of whatever a link leaves. Its attributes are those of `Residuals.of`."""

    degree: int
    tol: float
    threads: int
    contours: bool | None = False  # None to recognise them
    span: float | None = None
    given: tuple[Variogram, ...] = ()  # one for each column; then there is nothing to learn
    has_classes: bool = False  # then the columns are their indicators, which share a variogram

    @classmethod
    def under(cls, link: Link, request: Request, axes: Axes, columns: int) -> FieldLearner:
        """`columns` counts the real columns of what the link leaves."""
        wanted, given = request.contours, request.variograms_for(columns)
        if wanted is None and (given or not request.kriges(axes)):
            wanted = False
        if not link.does_nothing or not axes.is_map:
            wanted = False
        degree, tol = request.trend_degree, link.tolerance(request.tol)
        return cls(degree, tol, request.threads, wanted, None, given, request.has_classes)

    def residuals(self, rest: Observations) -> Residuals:
        return Residuals.of(rest, self.degree, self.tol, self.threads, self.span)

    def learn(self, rest: Observations, shapes: Sequence[Scales] = ()) -> tuple[Residuals, Fields]:
        """The residuals, with their noise known, and the field of each column. A column of exact
        values keeps any variogram in `shapes`, but for a factor."""
        fields = self.fields_of(residuals := self.residuals(rest), shapes)
        return residuals.with_noise(noise_of(fields)), fields

    def fields_of(self, residuals: Residuals, shapes: Sequence[Scales] = ()) -> Fields:
        columns = range(len(residuals.scale))
        if self.has_classes:
            return (shared_field(residuals),) * len(columns)
        return tuple(self.column(residuals, c, shapes[c] if shapes else None) for c in columns)

    def column(self, residuals: Residuals, c: int, shape: Scales | None = None) -> FieldPrior:
        if self.given:
            unit, scale = residuals.network.coordinates.unit, float(residuals.scale[c])
            variogram = scales_of(self.given[c], residuals.hierarchy, unit, scale)
            return FieldPrior(variogram, math.sqrt(self.given[c].nugget) / scale)
        column, repeats = residuals.column(c), residuals.repeats
        levels = self.contour_levels(residuals, c)
        if repeats and repeats.is_certain:
            noise = float(repeats.scatter[c])
            column = replace(column, variances=noise**2 / repeats.counts)
            variogram = learn_variogram(column, self.tol, self.threads).variogram
            return FieldPrior(variogram, noise, levels)
        if repeats:
            column = replace(column, variances=1 / repeats.counts)
        if column.variances.any():
            shape = None
        if shape is None and levels is not None:
            shape = power_law(column.hierarchy, contours.EXPONENT)
        found = learn_variogram(
            column, self.tol, self.threads, scales_noise=bool(repeats), shape=shape
        )
        # Where most sites were measured again, their scatter is the more reliable estimate.
        noise = max(math.sqrt(found.noise_factor), float(repeats.scatter[c])) if repeats else 0.0
        return FieldPrior(found.variogram, noise, levels, excess=found.excess)

    def contour_levels(self, residuals: Residuals, c: int) -> np.ndarray | None:
        """The levels of a column that is taken as contours."""
        if self.contours is False:
            return None
        sites, values = residuals.sites.points, residuals.means[:, c]
        levels = contours.contour_levels(sites, values, bool(self.contours), self.threads)
        if levels is None and self.contours:
            raise ValueError(
                "contours=True needs at least two levels, each with eight or more points of "
                "exactly that value. Round the values to their levels, or leave contours at its "
                "default."
            )
        return levels


def warn_of_too_small_variograms(residuals: Residuals, fields: Fields) -> None:
    """A given variogram whose errors are far too small is mostly in the wrong units."""
    for c, field in enumerate(fields):
        column, variogram = residuals.column(c), field.variogram
        last_net = column.hierarchy.last_net(variogram.resolution)
        if len(trials := Trials.of(column.at_all_sites(), last_net, residuals.threads, 40)) < 10:
            continue
        misses = trials.misses(variogram, residuals.threads)
        ratio = np.median(np.abs(misses.errors) / np.sqrt(misses.variances + residuals.tol**2))
        if ratio > _FAR_TOO_SMALL:
            _warn(
                f"Sites miss their neighbours' prediction by about {ratio:.2g} times what the "
                "variogram expects, so the error bars are far too narrow. Give it in the squared "
                "units of the values, after any transform, and with a nugget for any noise.",
                DataWarning,
            )
            return
