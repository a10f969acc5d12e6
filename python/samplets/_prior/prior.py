"""All that was learnt or given, before the weights of the field are solved for."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._algebra.pooling import NEGLIGIBLE, STRICTLY_NEGLIGIBLE
from .._algebra.slope_sites import SlopeSites
from .._algebra.variogram import Scales
from .._data.coordinates import check_anisotropy
from .._data.observations import Observations
from .._data.sites import Sites
from .._runtime.archive import Archive
from .._runtime.frozen import frozen
from ..report import Report
from ..variogram import Variogram
from .conflicts import Conflicts
from .link import Link
from .metric import Metric
from .problems import Problem
from .residuals import Residuals
from .trend import check_degree


@frozen
class SlopePrior:
    """What was learnt of the slopes."""

    noise: float  # the factor on the deviations of their noise, as `SlopeSites` has them at first
    resolution: float  # the radius of the finest net whose exact slopes are kriged
    # A given variogram as a sum of these, which the solve takes in place of the field's one ladder.
    # Slopes and values together see the ripple that one leaves in the spectrum.
    ladders: tuple[Scales, ...] = ()

    def save(self, archive: Archive) -> None:
        archive.put(prior_slopes=[self.noise, self.resolution, len(self.ladders)])
        for i, each in enumerate(self.ladders):
            each.save(archive, f"prior_ladder_{i}")

    @classmethod
    def read(cls, archive: Archive) -> SlopePrior:
        noise, resolution, count = archive.floats("prior_slopes", 3).tolist()
        ladders = (Scales.read(archive, f"prior_ladder_{i}") for i in range(int(count)))
        return cls(noise, resolution, tuple(ladders))


@frozen
class FieldPrior:
    """The random field and the noise of one column, in units of that column's range."""

    variogram: Scales
    noise: float = 0.0  # the nugget's square root: as learnt, or as given with a variogram
    contours: np.ndarray | None = None  # their levels, in the values' units
    conflicts: Conflicts = Conflicts.none(0)  # with a cell for each used row
    # The factor that was applied to the likeliest variogram and noise, so that they match the mean
    # square error.
    excess: float = 1.0
    slopes: SlopePrior | None = None

    def save(self, archive: Archive, c: int) -> None:
        """Adds the field of column c to a saved model. Any contour levels are saved with the
        function's bands instead."""
        self.variogram.save(archive, f"prior_variogram_{c}")
        archive.put(**{f"prior_noise_{c}": [self.noise, self.excess]})
        self.conflicts.save(archive, c)
        if self.slopes:
            self.slopes.save(archive)

    @classmethod
    def read(cls, archive: Archive, c: int, rows: int) -> FieldPrior:
        noise, excess = archive.floats(f"prior_noise_{c}", 2).tolist()
        if noise < 0 or excess <= 0:
            raise ValueError(f"prior_noise_{c} is out of range")
        variogram = Scales.read(archive, f"prior_variogram_{c}")
        levels, conflicts = read_contour_levels(archive, c), Conflicts.read(archive, c, rows)
        slopes = SlopePrior.read(archive) if "slope_points" in archive else None
        return cls(variogram, noise, levels, conflicts, excess, slopes)


Fields = tuple[FieldPrior, ...]  # one for each column


def noise_of(fields: Sequence[FieldPrior]) -> np.ndarray:
    """(k,): the standard deviation of each column's noise, over its range."""
    return np.array([each.noise for each in fields])


def read_contour_levels(archive: Archive, c: int) -> np.ndarray | None:
    if (name := f"contour_levels_{c}") not in archive:
        return None
    if len(levels := archive.floats(name, None)) < 2 or (np.diff(levels) <= 0).any():
        raise ValueError(f"{name} does not ascend")
    return levels


@frozen
class Method:
    """Whether the field is kriged; and the kernel of the Matérn levels, which fit what is left."""

    is_kriged: bool
    nu: float
    eta: float


@frozen
class Posed:
    """Observations under a prior, ready for the solvers."""

    residuals: Residuals
    problems: Sequence[Problem]  # one for each column
    slopes: SlopeSites | None = None  # those that are kriged


@frozen
class Prior:
    """The model: transform(value) = terms + trend + field(metric · x) + noise."""

    metric: Metric
    link: Link  # the transform and the terms
    degree: int  # of the trend
    scale: np.ndarray  # (k,): the range of each column of the rest
    fields: Fields  # none for levels that the caller gave
    method: Method
    notes: tuple[str, ...] = ()  # where learning could not go the usual way
    # The caller's variograms, if any: one for each column. The `fields` then approximate them.
    given: tuple[Variogram, ...] = ()

    @property
    def noise(self) -> np.ndarray:
        """(k,): the standard deviation of the noise that the model adds to each row's own."""
        return noise_of(self.fields) * self.scale[: len(self.fields)]

    def with_noise_in_transform(self) -> Prior:
        """Returns a copy whose transform knows the model's `noise`, which counts in a root's
        mean."""
        return replace(self, link=self.link.with_noise(self.noise))

    def residuals(self, observations: Observations, tol: float, threads: int) -> Residuals:
        """What the link and the trend leave, with its noise. `tol` is that of the request."""
        rest, tol = self.link.rest(observations, threads), self.link.tolerance(tol)
        residuals = Residuals.of(rest, self.degree, tol, threads, self.scale)
        return residuals.with_noise(noise_of(self.fields))

    def posed(self, observations: Observations, tol: float, threads: int) -> Posed:
        """What is to be kriged for these observations."""
        residuals = self.residuals(observations, tol, threads)
        sites = residuals.sites
        problems = [
            Problem.of(residuals.column(c), each.variogram, each.conflicts.by_site(sites), threads)
            for c, each in enumerate(self.fields)
        ]
        return Posed(residuals, problems, self.kriged_slopes(residuals.slopes, threads))

    def kriged_slopes(self, slopes: SlopeSites | None, threads: int) -> SlopeSites | None:
        """With their noise. Of those that lie too close to be told apart, the exact ones are
        thinned, and the noisy ones pooled."""
        if not (slopes and (learnt := self.fields[0].slopes)):
            return None
        slopes = slopes.with_noise(learnt.noise).down_to(learnt.resolution)
        negligible = STRICTLY_NEGLIGIBLE if self.given else NEGLIGIBLE
        slopes = slopes.pooled(self.fields[0].variogram, negligible, threads)
        return replace(slopes, ladders=learnt.ladders)

    def fields_for(self, residuals: Residuals) -> Fields:
        """The variograms and the noise, in units of the range of other residuals."""
        return tuple(
            FieldPrior(each.variogram.times(factor**2), each.noise * factor)
            for each, factor in zip(self.fields, self.scale / residuals.scale, strict=True)
        )

    def for_rows(self, rows: np.ndarray) -> Prior:
        """The prior for some of its used rows, which are flagged or numbered."""
        fields = (
            replace(each, conflicts=each.conflicts.with_cells(each.conflicts.cell[rows]))
            for each in self.fields
        )
        return replace(self, fields=tuple(fields))

    def with_problems(self, problems: Sequence[Problem], sites: Sites) -> Prior:
        """Returns a copy with the variograms and the cells in conflict of these problems."""
        fields = (
            replace(field, variogram=problem.variogram, conflicts=problem.conflicts.by_row(sites))
            for field, problem in zip(self.fields, problems, strict=True)
        )
        return replace(self, fields=tuple(fields))

    def save(self, archive: Archive) -> None:
        """Adds the prior to a saved model. The coordinates are saved with the observations instead,
        and nu and eta with the report."""
        archive.header |= {"degree": self.degree, "is_kriged": self.method.is_kriged}
        archive.put(anisotropy=self.metric.anisotropy, scale=self.scale)
        self.link.save(archive)
        if self.given:
            archive.header["given_variograms"] = [each.__getstate__() for each in self.given]
        for c, field in enumerate(self.fields):
            field.save(archive, c)

    @classmethod
    def read(
        cls, archive: Archive, observations: Observations, width: int, report: Report
    ) -> Prior:
        """Undoes `save`. `width` is the number of real columns of the rest."""
        axes, network = observations.axes, observations.network
        anisotropy = check_anisotropy(archive.arrays.get("anisotropy"), axes.dim)
        columns = range(width if "prior_noise_0" in archive else 0)
        return cls(
            Metric(axes, anisotropy, network.coordinates),
            Link.read(archive, observations, width),
            check_degree(archive.header["degree"], len(network.coordinates.origin)),
            archive.floats("scale", width),
            tuple(FieldPrior.read(archive, c, network.used_count) for c in columns),
            Method(archive.flag("is_kriged"), report.nu, report.eta),
            given=_read_variograms(archive.header.get("given_variograms", ()), width),
        )


def _read_variograms(states: Sequence[dict[str, Any]], width: int) -> tuple[Variogram, ...]:
    if len(states) not in (0, width):
        raise ValueError("given_variograms does not match the values")
    found = tuple(Variogram() for _ in states)
    for variogram, state in zip(found, states, strict=True):
        variogram.__setstate__(state)
    return found
