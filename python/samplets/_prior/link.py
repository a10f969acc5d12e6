"""The link between the values and the field: transform(value) = terms + the rest."""

from __future__ import annotations

from dataclasses import replace
from typing import TypeVar

import numpy as np

from .._data.observations import Observations
from .._data.slopes import Slopes
from .._runtime import checks
from .._runtime.archive import Archive
from .._runtime.columns import Layout, real_columns
from .._runtime.frozen import frozen
from ..report import Report
from .drift import Drift
from .jumps import Jumps
from .offsets import Offsets
from .term import Term
from .transforms import Circle, Identity, Root, Transform, read_transform

_KINDS_OF_TERM = Drift, Jumps
# Rounding would keep a fit from a tighter tolerance.
_LEAST_TOL = 1e-9

_Kind = TypeVar("_Kind")


@frozen
class Link:
    """The transform and the terms, which lead from the values to what the field is fitted to.

    The transformed values are called latent. What the terms, and the offsets of any groups, leave
    of them is called the rest, and is fitted by the trend and the field.
    """

    transform: Transform = Identity()  # noqa: RUF009
    terms: tuple[Term, ...] = ()
    # A misfit of the rest, over its range, is at most this many times as large in the values.
    stretch: float = 1.0
    offsets: Offsets | None = None  # of the rows' groups

    @property
    def does_nothing(self) -> bool:
        return isinstance(self.transform, Identity) and not (self.terms or self.offsets)

    @property
    def _parts(self) -> list[Term | Offsets]:
        return [*self.terms, self.offsets] if self.offsets else [*self.terms]

    def term(self, kind: type[_Kind]) -> _Kind | None:
        """The term of that class, if there is one."""
        return next((each for each in self.terms if isinstance(each, kind)), None)

    def with_terms(
        self, rest: np.ndarray, points: np.ndarray, covariates: np.ndarray, threads: int
    ) -> np.ndarray:
        """Returns the latent values, (M, k): the `rest` plus the terms."""
        return rest + self.sum(points, covariates, threads) if self.terms else rest

    def sum(self, points: np.ndarray, covariates: np.ndarray, threads: int) -> np.ndarray:
        """The sum of the terms, (M, k), of which there must be one or more."""
        first, *others = (term(points, covariates, threads) for term in self.terms)
        return sum(others, first)

    def error_terms(
        self, c: int, points: np.ndarray, covariates: np.ndarray, threads: int
    ) -> np.ndarray:
        """The `error_terms` of all terms, side by side."""
        found = (term.error_terms(c, points, covariates, threads) for term in self.terms)
        return np.hstack([np.zeros((len(points), 0)), *found])

    def rest(self, observations: Observations, threads: int) -> Observations:
        """The observations with the rest as their values, and with their noise in its units."""
        if self.does_nothing:
            return observations
        given = observations.values, observations.noise, observations.covariate_table
        values, noise = self.rest_of(observations.points, *given, threads)
        if self.offsets:
            values = values - Layout.of(values).restore(self.offsets.of_rows(observations))
        return replace(
            observations,
            values=values,
            noise=noise,
            slopes=self.rest_of_slopes(observations.slopes, threads),
        )

    def rest_of_slopes(self, slopes: Slopes | None, threads: int) -> Slopes | None:
        """The slopes, less those of the terms."""
        for term in self.terms:
            if slopes and isinstance(own := term.slopes(slopes.points, threads), np.ndarray):
                slopes = slopes.less(own)
        return slopes

    def rest_of(
        self,
        points: np.ndarray,
        values: np.ndarray,
        noise: np.ndarray | None,
        covariates: np.ndarray,
        threads: int,
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """Does the work of `rest` on bare arrays, but for the offsets, and returns the rest and its
        noise."""
        rest = self.transform.forward(values)
        if self.terms:
            rest = rest - Layout.of(rest).restore(self.sum(points, covariates, threads))
        return rest, noise if noise is None else self.transform.forward_noise(values, noise)

    def tolerance(self, tol: float) -> float:
        """The tolerance for the rest at which the values are met to `tol`."""
        return max(tol / max(self.stretch, 1), min(tol, _LEAST_TOL))

    @property
    def blur(self) -> float | None:
        """How far the steps of any faults spread. It is learnt, as the variogram is."""
        return jumps.blur if (jumps := self.term(Jumps)) else None

    def with_noise(self, deviation: np.ndarray) -> Link:
        """Returns a copy whose transform knows the noise of the latent values. Only a `Root` needs
        it, for its mean."""
        if isinstance(self.transform, Root):
            return replace(self, transform=replace(self.transform, noise=deviation))
        return self

    def layout(self, of_rest: Layout) -> Layout:
        """The layout of the values. Directions are real, though their rest is complex."""
        return replace(of_rest, is_complex=False) if isinstance(self.transform, Circle) else of_rest

    def rest_width(self, of_values: Layout) -> int:
        """The number of real columns of the rest. A direction has two."""
        return of_values.width * (2 if isinstance(self.transform, Circle) else 1)

    def measured(self, excerpt: Observations, threads: int) -> Link:
        """Returns a copy with `stretch`, and any root's `spread`, measured on an excerpt whose rows
        are all used."""
        if self.does_nothing:
            return self
        transform, values = self.transform, excerpt.values
        rest = real_columns(self.rest(excerpt, threads).values)
        spans = np.ptp(real_columns(values), axis=0)
        spans = spans.repeat(rest.shape[1] // len(spans))
        reach = np.ptp(rest, axis=0) * transform.steepest(real_columns(transform.forward(values)))
        if isinstance(transform, Root):
            transform = transform.with_spread(rest.std(axis=0))
        stretch = np.divide(reach, spans, out=np.ones(len(spans)), where=spans > 0).max()
        return replace(self, transform=transform, stretch=float(stretch))

    def described(self, report: Report) -> Report:
        for term in self._parts:
            report = term.described(report)
        return replace(report, transform=self.transform.name)

    def save(self, archive: Archive) -> None:
        archive.header["stretch"] = self.stretch
        self.transform.save(archive)
        for term in self._parts:
            term.save(archive)

    @classmethod
    def read(cls, archive: Archive, observations: Observations, width: int) -> Link:
        """Undoes `save`. `width` is the number of real columns of the rest."""
        terms = (kind.read(archive, observations, width) for kind in _KINDS_OF_TERM)
        return cls(
            read_transform(archive, width),
            tuple(term for term in terms if term),
            checks.real_number(archive.header.get("stretch", 1), "stretch", 0, np.inf),
            Offsets.read(archive, observations, width),
        )
