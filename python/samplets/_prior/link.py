"""Between the values and the field: transform(value) = drift(covariates) + jumps(x) + the rest."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .._data.fit_options import FitOptions
from .._data.transforms import Circle, Identity, Root, Transform
from .._runtime.columns import Layout, real_columns
from .._runtime.frozen import frozen
from ..report import Coefficient
from .drift import Drift
from .jumps import Jumps

# Rounding would keep a fit from a tighter one.
_LEAST_TOL = 1e-9


@frozen
class Asked:
    """The options that are given in the values' units."""

    noise: np.ndarray | None
    tol: float


@frozen
class Link:
    transform: Transform = Identity()  # noqa: RUF009
    drift: Drift | None = None
    asked: Asked | None = None  # None if the link does nothing
    # A misfit over the range of the rest is at most this many times that of the values.
    stretch: float = 1.0
    coefficients: tuple[Coefficient, ...] = ()
    jumps: Jumps | None = None

    @property
    def has_terms(self) -> bool:
        return bool(self.drift or self.jumps)

    def terms(self, points: np.ndarray, covariates: np.ndarray, threads: int) -> Any:
        """The drift and the jumps: (M, k), or 0."""
        drift = self.drift(covariates) if self.drift else 0.0
        return drift + self.jumps(points, threads) if self.jumps else drift

    def error_terms(
        self, c: int, points: np.ndarray, covariates: np.ndarray, threads: int
    ) -> np.ndarray:
        """(M, q): the error of one column's `terms` is this times q standard normal numbers."""
        found = [np.zeros((len(points), 0))]
        if drift := self.drift:
            found.append(np.einsum("mp,pq->mq", drift.terms.design(covariates), drift.roots[c]))
        if self.jumps:
            found.append(self.jumps.error_terms(c, points, threads))
        return np.hstack(found)

    def rest(
        self, points: np.ndarray, values: np.ndarray, options: FitOptions
    ) -> tuple[np.ndarray, FitOptions]:
        """What is left for the trend and the field, and the options in its units."""
        if self.asked is None:
            return values, options
        rest, noise = self.transform.forward(values), options.noise
        if self.has_terms:
            terms = self.terms(points, options.covariate_table(len(points)), options.threads)
            rest = rest - Layout.of(rest).restore(terms)
        noise = noise if noise is None else self.transform.forward_noise(values, noise)
        tol = max(options.tol / max(self.stretch, 1), min(options.tol, _LEAST_TOL))
        return rest, replace(options, noise=noise, tol=tol)

    def as_asked(self, options: FitOptions) -> FitOptions:
        return replace(options, **vars(self.asked)) if self.asked else options

    def with_noise(self, deviation: np.ndarray) -> Link:
        """That of the rest, which counts in the mean if it was learnt."""
        if isinstance(self.transform, Root) and self.asked and self.asked.noise is None:
            return replace(self, transform=replace(self.transform, noise=deviation))
        return self

    def layout(self, of_rest: Layout) -> Layout:
        return replace(of_rest, is_complex=False) if isinstance(self.transform, Circle) else of_rest

    def measured(self, points: np.ndarray, values: np.ndarray, options: FitOptions) -> Link:
        """With its stretch, and any root's spread, from some rows that have no NaN."""
        link, transform = replace(self, asked=Asked(options.noise, options.tol)), self.transform
        rest = real_columns(link.rest(points, values, options)[0])
        spans = np.ptp(real_columns(values), axis=0)
        spans = spans.repeat(rest.shape[1] // len(spans))
        reach = np.ptp(rest, axis=0) * transform.steepest(real_columns(transform.forward(values)))
        if isinstance(transform, Root):
            spread = np.where(np.equal(transform.orders, 1), np.inf, rest.std(axis=0))
            transform = replace(transform, spread=spread)
        stretch = np.divide(reach, spans, out=np.ones(len(spans)), where=spans > 0).max()
        return replace(link, transform=transform, stretch=float(stretch))
