"""What a fit chose, and how well it went."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from ._runtime.dates import texts_of

__all__ = ["Coefficient", "LevelReport", "Offset", "Report"]

_CLEAR_GAIN = 0.075  # from which the report names anisotropy="local"


class Coefficient(NamedTuple):
    """Of one covariate, by generalised least squares.

    Attributes
    ----------
    name : str
        A class is named like "soil=clay", and is measured from the covariate's first class.
    value, standard_error : float
        For each unit of the covariate, in the units of the values after any transform.
    weight : float
        The share of the effect that the map takes: 1 unless the covariate explains little.
    column : int
        Of the values.
    """

    name: str
    value: float
    standard_error: float
    weight: float = 1.0
    column: int = 0


class Offset(NamedTuple):
    """By how much the values of one group lie above the map.

    Attributes
    ----------
    value, standard_error : float
        In the units of the values after any transform. For several columns each is a tuple, in
        which a complex column has two entries.
    """

    value: Any
    standard_error: Any


@dataclass(frozen=True)
class LevelReport:
    """One level of a fit.

    The "lattice" levels of kriging are solved together. Each has the CG steps of that solve, and
    the last has its stored entries and seconds.

    Attributes
    ----------
    size : int
        The number of unknowns. The "lattice" levels share theirs, and count each at the level of
        its spacing.
    length_scale : float
        In the units of the coordinates, after any anisotropy; in degrees on the sphere.
    operator : str
        "lattice" for a scale of the learnt variogram; "samplet" or "direct" for a Matérn level.
    iterations : int
        CG steps.
    stored_entries : int
        Of the compressed matrix or the near pairs; zero for the direct operator.
    residual : float
        The largest misfit after this level, over the range of the values. With `from_levels`,
        at the level's own points. For all "lattice" levels but the last, at a sample of the sites.
    seconds : float
    """

    size: int
    length_scale: float
    operator: str
    iterations: int
    stored_entries: int
    residual: float
    seconds: float


@dataclass(frozen=True, repr=False)
class Report:
    """A summary of a fit, which prints as a table.

    Attributes
    ----------
    nu, eta : float
        Of the Matérn levels, as given or chosen: the smoothness, and a level's length scale over
        its spacing. After kriging, such levels only meet what it leaves at the closest sites.
    noise : float
        The standard deviation of the noise, as given or estimated. Where it differs between
        points or columns, its root mean square.
    misfit : float
        The largest misfit at the data, over the range of the values.
    holdout_error : float
        The estimated root mean square error at unseen points that lie as the data do, and so
        mostly close to them. In the units of the values; NaN where there is no estimate.
    levels : tuple of LevelReport
    trials : tuple of (nu, eta, error)
        The Matérn kernel that was tried on held-out points, if any.
    map_error : float
        The estimated root mean square error over the area that the data enclose, without the noise
        of a new measurement. In the units of the values; NaN where there is no estimate.
    contour_interval : float or None
        The usual step between the levels, if the data were taken as contours.
    outlier_count : int
        The rows that `robust=True` left out.
    method : {"kriging", "multiscale"}
    exponent : float
        The learnt variogram rises like the distance to this power at the sites' spacing: 1 is
        rough, and 2 smooth. The least of the columns; NaN if none was learnt.
    fallbacks : tuple of str
        Where the fit could not go the usual way, and what it did instead.
    conflict_count : int
        The rows that lie where close sites disagree. See `MultiscaleInterpolator.conflicts`.
    conflict_places : tuple of points
        Up to three of those rows' points, where the disagreement is largest. A date is in days
        since 1970.
    anisotropy : ndarray, shape (d, d)
        As learnt or given, to pass to another fit; the identity if there is none. A learnt one
        keeps areas in the plane of the first two coordinates. Dates count in days. None only in a
        report that an earlier release has pickled.
    grain : str
        The same in words; empty if the metric is the same in all directions.
    coefficients : tuple of Coefficient
        Of the covariates, with their standard errors.
    transform : str
        What was fitted in place of the values, such as "log" or "sqrt"; empty for nothing.
    faults : str
        How many show a throw, and how far their position is trusted.
    variograms : tuple of str
        The nugget, and the semivariance at a few distances, for each of the first four real
        columns. `MultiscaleInterpolator.variogram` has the whole function.
    variogram_miss : float or None
        With a given variogram: the largest relative difference between it and the sum of Gaussians
        that the fit takes in its place, at the distances between the sites.
    offsets : dict
        With `groups`: the `Offset` of each label.
    offset_spread : tuple of float
        The learnt standard deviation of the offsets, for each real column.
    break_lines : str
        How many there are, and their vertices.
    grain_gain : float or None
        The estimated share by which ``anisotropy="local"`` lowers `map_error`; or, after a fit
        with "auto", by which it would. The largest of the columns. None where it does not apply.
    gradients : str
        How many slopes there are, their noise, and by how much the map misses them.
    columns : tuple of Report
        With ``on_missing="cokrige"`` and gaps, each column has a report of its own. This one then
        has only their pooled errors, counts and coefficients.
    bin_count, binned_rows : int
        If dense, noisy rows were replaced by their means in bins: how many of each there are. A row
        that stays alone counts as a bin. The `misfit` is then that at the bins. Otherwise zero.
    """

    nu: float
    eta: float
    noise: float
    misfit: float
    holdout_error: float
    levels: tuple[LevelReport, ...]
    trials: tuple[tuple[float, float, float], ...] = ()
    map_error: float = math.nan
    contour_interval: float | None = None
    outlier_count: int = 0
    method: str = ""
    exponent: float = math.nan
    fallbacks: tuple[str, ...] = ()
    conflict_count: int = 0
    conflict_places: tuple[tuple[float, ...], ...] = ()
    grain: str = ""
    _anisotropy: tuple[tuple[float, ...], ...] = ()
    _time_axis: int | None = None
    coefficients: tuple[Coefficient, ...] = ()
    transform: str = ""
    faults: str = ""
    variograms: tuple[str, ...] = ()
    variogram_miss: float | None = None
    _noise_is_learnt: bool = False
    _is_robust: bool = False
    offsets: Mapping[Any, Offset] = field(default_factory=dict, hash=False)
    offset_spread: tuple[float, ...] = ()
    break_lines: str = ""
    grain_gain: float | None = None
    _follows_grain: bool = False
    gradients: str = ""
    columns: tuple[Report, ...] = ()
    bin_count: int = 0
    binned_rows: int = 0

    @property
    def anisotropy(self) -> np.ndarray | None:
        return np.array(self._anisotropy) if self._anisotropy else None

    def __post_init__(self) -> None:
        # Reports of earlier releases do not name their method.
        if not self.method:
            is_kriged = any(level.operator == "lattice" for level in self.levels)
            object.__setattr__(self, "method", "kriging" if is_kriged else "multiscale")

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"offsets": {}} | state)
        self.__post_init__()

    def __repr__(self) -> str:
        if self.columns:
            return "\n\n".join(f"column {c}\n{each}" for c, each in enumerate(self.columns))
        return "\n".join([*self._findings(), *self._table()])

    def _headline(self) -> str:
        parts = [self._method()]
        if not math.isnan(self.map_error):
            parts.append(f"map error {self.map_error:.3g}")
        if self.noise:
            parts.append(f"noise {self.noise:.3g}")
        if self.conflict_count:
            parts.append(f"{self.conflict_count:,} rows in conflict")
        if self.fallbacks:
            parts.append("with a fallback (see report)")
        return ", ".join(parts)

    def _method(self) -> str:
        if self.method == "kriging":
            return self.method
        return f"multiscale with nu={self.nu:g}, eta={self.eta:g}"

    def _findings(self) -> Iterator[str]:
        between, near = (
            "not estimated" if math.isnan(error) else f"{error:.3g}"
            for error in (self.map_error, self.holdout_error)
        )
        yield f"map error {between} over the area that the data enclose"
        yield f"hold-out error {near} close to the data"
        yield f"noise {self.noise:.3g}; misfit {self.misfit:.2g} of the range"
        if self.bin_count:
            yield f"{self.binned_rows:,} rows were averaged in {self.bin_count:,} bins"
        learnt = f"; the variogram rises like distance^{self.exponent:.1f} at the sites' spacing"
        yield f"method: {self._method()}{'' if math.isnan(self.exponent) else learnt}"
        for column, line in enumerate(self.variograms):
            yield f"variogram{f' of column {column}' * (len(self.variograms) > 1)}: {line}"
        if self.variogram_miss is not None:
            yield f"the variogram was given, and is followed to within {self.variogram_miss:.1%}"
        if self.grain:
            yield f"anisotropy: {self.grain}"
        yield from self._on_local_grain()
        if self.transform:
            yield f"transform: {self.transform}"
        if self.faults:
            yield f"faults: {self.faults}"
        if self.break_lines:
            yield f"break lines: {self.break_lines}"
        if self.gradients:
            yield f"gradients: {self.gradients}"
        if self.offsets:
            spreads = ", ".join(f"{each:.3g}" for each in self.offset_spread)
            yield f"groups: {len(self.offsets):,}, whose offsets have a spread of {spreads}"
        has_columns = any(each.column for each in self.coefficients)
        for name, value, error, weight, column in self.coefficients:
            place = f" of column {column}" * has_columns
            share = f"; the map takes {weight:.0%} of it" * (weight < 0.995)
            yield f"coefficient{place} for {name}: {value:.4g} +- {error:.2g}{share}"
        if self.contour_interval:
            yield f"contour data: the map stays between levels {self.contour_interval:g} apart"
        if self.outlier_count:
            yield f"rows left out as blunders: {self.outlier_count:,}"
        if self.conflict_count:
            places = (", ".join(map(self._coordinate, enumerate(p))) for p in self.conflict_places)
            yield (
                f"close sites disagree at {self.conflict_count:,} rows, most near "
                f"({'), ('.join(places)}){self._advice_on_conflicts()}"
            )
        yield from (f"fallback: {each}" for each in self.fallbacks)

    def _on_local_grain(self) -> Iterator[str]:
        gain = self.grain_gain or 0
        if self._follows_grain and round(gain, 2):
            yield f"local grain: followed; it should lower the map error by about {gain:.0%}"
        elif self._follows_grain:
            yield "local grain: little or none was found"
        elif gain >= _CLEAR_GAIN:
            yield (
                'the grain turns from place to place: anisotropy="local" (--anisotropy local) '
                f"should lower the map error by about {gain:.0%}"
            )

    def _advice_on_conflicts(self) -> str:
        options = ["noise"] * (not self.noise and not self._noise_is_learnt) + ["robust"] * (
            not self._is_robust
        )
        return f"; if these are errors, pass {' or '.join(options)}" * bool(options)

    def _coordinate(self, numbered: tuple[int, float]) -> str:
        axis, x = numbered
        return str(texts_of(np.array([x]))[0]) if axis == self._time_axis else f"{x:.7g}"

    def _table(self) -> Iterator[str]:
        yield (
            "level       size  length scale  operator  iterations  stored entries  "
            "residual  seconds"
        )
        first = 1
        for operator, alike in groupby(self.levels, lambda level: level.operator):
            run = list(alike)
            for solved in [run] if operator == "lattice" else [[level] for level in run]:
                yield _row(first, solved)
                first += len(solved)


def _row(first: int, levels: list[LevelReport]) -> str:
    """Of levels that were solved together. The length scale is the finest."""
    last = levels[-1]
    name = f"{first}-{first + len(levels) - 1}" if len(levels) > 1 else str(first)
    return (
        f"{name:>5} {sum(each.size for each in levels):10,} {last.length_scale:13.4g}  "
        f"{last.operator:8} {max(each.iterations for each in levels):11} "
        f"{sum(each.stored_entries for each in levels):15,} {last.residual:9.1e} "
        f"{sum(each.seconds for each in levels):8.2f}"
    )
