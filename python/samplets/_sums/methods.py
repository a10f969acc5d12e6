"""The interpolator's methods for means and totals over regions."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._posterior.cokriging import Cokriging, single
from .._posterior.output import Output
from .._posterior.thresholds import Thresholds
from .._products.grid_planning import checked_steps
from .._products.layers import Layers, layers_of
from .._products.shapes import Shapes
from ..estimate import Estimate
from .cokriged import CokrigedModel
from .estimating import estimate
from .model import Model
from .question import Question
from .regions import checked_regions
from .subject import Subject


class Where(NamedTuple):
    """The arguments of `total` that say which places count, and what is known there."""

    regions: Any
    between: Any
    covariates: Any
    max_distance: float | None
    ground: Any


class Sums(Shapes):
    metadata: dict[str, Any]

    @abstractmethod
    def _summed_output(self, name: str) -> Output:
        """The output of the whole model, or an error if `name` does not work on it."""

    @abstractmethod
    def _progress_bar(self, label: str) -> AbstractContextManager[Callable[[float], None]]: ...

    def average(
        self,
        regions: Any = "hull",
        *,
        between: Any = None,
        minus: Any = None,
        covariates: Any = None,
        max_distance: float | None = None,
        ground: Any = None,
    ) -> Estimate:
        """The mean of the field over each region, with its error. See `total` for the arguments.

        Examples
        --------
        >>> import numpy as np
        >>> from samplets import MultiscaleInterpolator
        >>> points = np.random.default_rng(0).random((500, 2))
        >>> s = MultiscaleInterpolator(points, points[:, 0] * points[:, 1])
        >>> s.average([[[0.2, 0.4], [0.2, 0.8]]]).value.round(4)
        array([0.15])
        """
        where = Where(regions, between, covariates, max_distance, ground)
        return self._summed("average", Question(is_average=True), None, minus, where)

    def total(
        self,
        regions: Any = "hull",
        above: ArrayLike | None = None,
        below: ArrayLike | None = None,
        *,
        block: ArrayLike | None = None,
        between: Any = None,
        minus: Any = None,
        covariates: Any = None,
        max_distance: float | None = None,
        ground: Any = None,
    ) -> Estimate:
        """The integral of the field over each region, with its error.

        Its unit is the values' times the coordinates'. Longitude and latitude count as square
        metres, and dates as days.

        Parameters
        ----------
        regions : array of shape (M, d, 2), shapely polygons, closed meshes, or "hull"
            A box has the low and the high end of each coordinate; equal ends make it a slice or a
            moment. In 3D a polygon is a prism. One region may be given by itself.
        above, below : float, or a list of them
            Integrate max(field - above, 0) or max(below - field, 0), as for cut and fill. The
            result is the expected value for the true field, which is rougher than the map.
        block : float, or one for each coordinate
            The level applies to the means of blocks of this size, which start at its multiples.
        between : (low, high)
            The ends of a polygon's third coordinate. By default those of the data.
        minus : MultiscaleInterpolator
            Sum the difference from this other survey. See `Estimate.from_errors`.
        covariates : xarray.Dataset
            As for `grid`. A part without them is left out, with a warning.
        max_distance : float
            Leave out what is further from all data, as for `grid`.
        ground : xarray.DataArray, or a function that takes (n, 2) points
            Leave out what lies above it.
        """
        where = Where(regions, between, covariates, max_distance, ground)
        return self._summed(
            "total", Question(Thresholds.checked(above, below)), block, minus, where
        )

    def area(
        self,
        regions: Any = "hull",
        above: ArrayLike | None = None,
        below: ArrayLike | None = None,
        *,
        block: ArrayLike | None = None,
        between: Any = None,
        minus: Any = None,
        covariates: Any = None,
        max_distance: float | None = None,
        ground: Any = None,
    ) -> Estimate:
        """The area, or in 3D the volume, where the field is beyond each level, with its error.
        Without a level, all of the region counts. See `total` for the arguments."""
        where = Where(regions, between, covariates, max_distance, ground)
        if (levels := Thresholds.checked(above, below)) is None:
            size = self._summed("area", Question(), block, minus, where).size
            return Estimate(size, 0 * size, size)
        return self._summed("area", Question(levels, ("area",)), block, minus, where)

    def _model(self, name: str, covariates: Any, takes_complex: bool) -> Model:
        output, posterior = self._summed_output(name), self._global_posterior()
        output.require_order(name, takes_complex)
        posterior.required_evidence()
        layers = layers_of(covariates, posterior.observations.covariates, self._extent)
        if isinstance(posterior, Cokriging):
            return CokrigedModel.of(posterior, output, layers)
        return Model(posterior, output, layers)

    def _summed(
        self, name: str, question: Question, block: ArrayLike | None, minus: Any, where: Where
    ) -> Estimate:
        given, between, covariates, max_distance, ground = where
        surveys = [self] if minus is None else [self, self._comparable(minus)]
        pairs = zip(surveys, _for_each(surveys, covariates), strict=True)
        models = [each._model(name, own, not question.levels) for each, own in pairs]
        axes, extent, crs = models[0].posterior.axes, self._extent(), self.metadata.get("crs")
        regions = checked_regions(
            given, between, axes, extent.box, lambda: self._shared_hull(minus), crs
        )
        for each in surveys:
            regions.warn_if_outside(each._extent().box, axes)
        limits = [
            each._limits(max_distance, None, ground if each is self else None) for each in surveys
        ]
        if isinstance(block, (bool, np.bool_)):
            raise TypeError(f"block is the size of the blocks here, such as 10; not {block}.")
        if block is not None and question.levels is None:
            raise ValueError("block says what a level applies to. Give above or below, or drop it.")
        subject = Subject(
            models,
            list(filter(None, limits)),
            None if block is None else checked_steps(block, extent),
        )
        with self._progress_bar("Summing") as advance:
            return estimate(regions, subject, question, advance)

    def _comparable(self, other: Any) -> Sums:
        if not isinstance(other, Sums):
            raise TypeError(f"minus must be another interpolator, not {type(other).__name__}.")
        own, theirs = self._global_posterior(), other._global_posterior()
        own, theirs = single(own, "minus"), single(theirs, "minus")
        if replace(own.axes, names=()).__dict__ != replace(theirs.axes, names=()).__dict__:
            raise ValueError("minus has other coordinates. Fit both surveys with the same kind.")
        if own.layout != theirs.layout:
            raise ValueError("minus has other columns of values. Fit both surveys with the same.")
        if len({each.metadata.get("crs") for each in (self, other)} - {None}) > 1:
            raise ValueError("minus has another CRS. Fit both surveys in one.")
        return other

    def _shared_hull(self, other: Sums | None) -> Any:
        """The hull of the data; or what it shares with that of another survey."""
        shared = self._mask("hull").area
        shared = shared.intersection(other._mask("hull").area) if other else shared
        if shared.area <= 1e-9 * shared.length**2:
            raise ValueError(
                "The data's hull has no area, or the surveys do not overlap. Give regions."
            )
        return shared


def _for_each(surveys: list[Sums], covariates: Any) -> list[Any]:
    """The covariates for each survey whose model has some. The command line gives a list."""
    if isinstance(covariates, list) and all(isinstance(each, Layers | None) for each in covariates):
        return covariates
    return [covariates if need else None for need in take_covariates(surveys)]


def take_covariates(surveys: list[Sums]) -> list[bool]:
    """If no model has covariates, all take them, so that any which are given are refused."""
    needs = [bool(each._global_posterior().observations.covariates) for each in surveys]
    return [need or not any(needs) for need in needs]
