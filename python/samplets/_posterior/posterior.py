"""All that an interpolator holds."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from .._breaks.zone import Zone
from .._data.axes import Axes
from .._data.observations import Observations
from .._data.settings import Settings
from .._prior.link import Link
from .._prior.prior import Prior
from .._prior.problems import Problem
from .._request import Request
from .._runtime.columns import Layout
from .._runtime.frozen import frozen
from ..report import Report
from .function import Function
from .output import Deviations, Output, Targets
from .uncertainty import Evidence, Uncertainty


def settings_of(prior: Prior, request: Request, threads: int) -> Settings:
    method, tol = prior.method, prior.link.tolerance(request.tol)
    return Settings(method.nu, method.eta, request.solver, threads, tol, bool(prior.given))


@frozen
class Posterior:
    """A prior, the observations that it was conditioned on, and the solved function.

    It is a `Surface`. Callers get its results through `output`.
    """

    prior: Prior
    observations: Observations
    request: Request
    function: Function
    summary: Report  # the report, perhaps still without its errors
    # Gives the whole report, and what the error bars need. That takes a tenth of a small fit's
    # time, and many fits are never asked for it. None if the model has no error bars.
    assessment: Callable[[], tuple[Report, Evidence]] | None = None
    troubles: tuple[str, ...] = ()  # where a solver fell short
    zone: Zone | None = None  # where the map blends the function with break lines
    from_levels: bool = False

    @property
    def axes(self) -> Axes:
        return self.observations.axes

    @property
    def layout(self) -> Layout:
        return self.prior.link.layout(self.function.layout)

    @property
    def scale(self) -> np.ndarray:
        """The range of each column of the rest, which is the unit of its errors."""
        return self.function.scale

    @property
    def disagrees(self) -> np.ndarray:
        """For each row, whether it lies where close sites disagree."""
        rows = self.required_rows("conflicts")
        network = rows.network
        flags = np.zeros(len(network.points), bool)
        if self.evidence and self.evidence.disagrees.any():
            found = self.evidence.disagrees
            flags[network.is_used] = (
                found[self.nearest_rows(rows)] if self.observations.bins else found
            )
        return flags

    def required_rows(self, name: str) -> Observations:
        """The caller's rows, which the method of that `name` needs."""
        if self.observations.bins and not self.observations.unbinned:
            raise ValueError(
                f"{name} needs the rows, but this model has only their means in bins, since its "
                "files were streamed. Give the files themselves, or fit again with --no-bins."
            )
        return self.observations.unbinned or self.observations

    def nearest_rows(self, others: Observations) -> np.ndarray:
        """For each used row of the others, the nearest of the own used rows."""
        network, threads = self.observations.network, self.request.threads
        sites, points = network.sites(threads), others.network.kept(others.points)
        nearest = sites.points.tree.nearest(network.coordinates(points, threads), 1, threads)[0]
        return sites.rows_of(nearest[:, 0])

    @property
    def site_count(self) -> int:
        network = self.observations.network
        return (
            len(network.points)
            if self.from_levels
            else network.sites(self.request.threads).points.size
        )

    @property
    def report(self) -> Report:
        found = self.assessment()[0] if self.assessment else self.summary
        return replace(
            found,
            _noise_is_learnt=self.observations.noise is None,
            _is_robust=self.request.robust,
            _follows_grain=self.request.follows_grain,
        )

    @property
    def evidence(self) -> Evidence | None:
        return self.assessment()[1] if self.assessment else None

    def required_evidence(self) -> Evidence:
        if self.evidence is None:
            cause = (
                "A fit of given levels has no error bars."
                if self.from_levels
                else "This model was saved in format version 1, without what error bars need."
            )
            raise ValueError(f"{cause} Fit it again, with MultiscaleInterpolator(points, values).")
        return self.evidence

    @cached_property
    def uncertainty(self) -> Uncertainty:
        evidence, settings = self.required_evidence(), self.settings()
        return Uncertainty(
            evidence, self.prior, self.observations, self.function, settings, self.zone
        )

    def kriged_problems(self, threads: int) -> list[Problem | None]:
        """What was kriged for each column, for a refit to keep; None for a column that was not."""
        variograms = self.function.field.variograms
        if not any(variograms):
            return []
        problems = self.required_evidence().problems(self.prior, self.observations.network, threads)
        return [
            replace(problem, variogram=variogram) if variogram else None
            for problem, variogram in zip(problems, variograms, strict=True)
        ]

    def settings(self, threads: int | None = None) -> Settings:
        return settings_of(self.prior, self.request, threads or self.request.threads)

    def output(self, threads: int | None = None) -> Output:
        """The results in the values' units."""
        link, coordinates = self.prior.link, self.function.coordinates
        bounds, noise = (
            self.request.bounds,
            None if self.prior.noise.any() else self.observations.noise,
        )
        return Output(
            self, coordinates, self.layout, self.settings(threads), link, bounds, noise, self.zone
        )

    def output_of_rest(self, threads: int) -> Output:
        """The results without the link and the bounds."""
        function, settings = self.function, self.settings(threads)
        return Output(self, function.coordinates, function.layout, settings, Link(), None, None)

    def values(self, mapped: np.ndarray, settings: Settings) -> np.ndarray:
        return self.function.values(mapped, settings)

    def slopes(self, mapped: np.ndarray, settings: Settings) -> np.ndarray:
        return self.function.slopes(mapped, settings)

    def deviations(self, at: Targets, with_noise: bool, settings: Settings) -> Deviations:
        error = np.sqrt(self.uncertainty.variances(at, settings)) * self.scale
        return Deviations(error, self.noise(at, settings) if with_noise else None)

    def noise(self, at: Targets, settings: Settings) -> np.ndarray:
        """The deviation of a new measurement's latent value. It is taken to belong to an unseen
        group, which adds the spread of any offsets."""
        noise = np.sqrt(self.uncertainty.noise(at.mapped, settings)) * self.scale
        offsets = self.prior.link.offsets
        return np.asarray(np.hypot(noise, offsets.spread) if offsets else noise)

    def draws(
        self, at: Targets, count: int, rng: np.random.Generator, settings: Settings
    ) -> np.ndarray:
        """(M, count, k) of the latent values' errors."""
        return np.asarray(self.uncertainty.draws(at, count, rng, settings) * self.scale)

    def chunk_size(self, row_size: int, settings: Settings) -> int:
        return self.function.chunk_size(row_size, settings)
