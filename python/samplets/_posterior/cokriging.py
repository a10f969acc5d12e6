"""Columns with missing values. Each has a posterior of its own, on its own rows:

    latent[c] = sum over its helpers h of gain[c, h] * map[h] + terms + field + noise

The helpers of a column are those with more rows, or those that the shell names. Their maps are its
last covariates, so the gains are solved for and shrunk as any coefficients are.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from .._data.axes import Axes
from .._data.network import Network
from .._data.observations import Observations
from .._data.places import enclosed_places
from .._data.settings import Settings
from .._prior.drift import Drift
from .._prior.link import Link
from .._prior.transforms import side_by_side
from .._request import Request
from .._runtime.columns import Layout
from .._runtime.frozen import frozen
from ..report import Report
from .borrowed_errors import Sources, mixed_errors
from .output import Deviations, Output, Targets
from .posterior import Posterior
from .reporting import report_of_columns

Helpers = tuple[tuple[int, ...], ...]  # for each column, the columns that it borrows from


def helpers_by_count(is_measured: np.ndarray) -> Helpers:
    """A column borrows from those with more rows. Of two with as many but other rows, the earlier
    borrows from the later."""
    masks = [each.tobytes() for each in is_measured.T]
    ranks = list(zip(is_measured.sum(axis=0).tolist(), map(masks.index, masks), strict=True))
    return tuple(tuple(h for h, rank in enumerate(ranks) if rank > own) for own in ranks)


def helpers_first(helpers: Helpers) -> list[int]:
    """The columns, in an order in which each comes after its helpers."""
    return sorted(range(len(helpers)), key=lambda c: len(helpers[c]))


def part_targets(part: Posterior, at: Targets, of_helpers: np.ndarray) -> Targets:
    """The targets as one column's posterior takes them: in its metric, and with its helpers."""
    mapped = part.function.coordinates(at.given, part.request.threads)
    return Targets(at.given, mapped, np.hstack([at.covariates, of_helpers]))


def maps_of_helpers(
    parts: Mapping[int, Posterior], helpers: Helpers, c: int, table: Observations, used: np.ndarray
) -> np.ndarray:
    """The latent maps of column c's helpers at the `used` rows of the table, and NaN at the others.
    `parts` must have their posteriors."""
    points, maps = table.points[used], np.zeros((np.count_nonzero(used), len(helpers)))
    at = Targets(points, points, table.covariate_table[used])
    for h in (each for each in helpers_first(helpers) if each in helpers[c]):
        own = part_targets(parts[h], at, maps[:, helpers[h]])
        maps[:, h] = parts[h].output().latent(own)[:, 0]
    out = np.full((len(used), len(helpers[c])), np.nan)
    out[used] = maps[:, helpers[c]]
    return out


@frozen
class Cokriging:
    """The posteriors of all columns. It offers what a `Posterior` does for the whole model."""

    parts: tuple[Posterior, ...]  # one for each column
    helpers: Helpers
    # Of the results. They have all columns, or only the first if the others merely help it.
    layout: Layout
    from_levels = False

    @property
    def shown(self) -> tuple[Posterior, ...]:
        return self.parts[: self.layout.width]

    @property
    def densest(self) -> Posterior:
        return max(self.parts, key=lambda each: each.observations.network.used_count)

    @property
    def axes(self) -> Axes:
        return self.parts[0].axes

    @property
    def request(self) -> Request:
        return self.parts[0].request

    @property
    def scale(self) -> np.ndarray:
        return np.concatenate([each.scale for each in self.shown])

    @cached_property
    def observations(self) -> Observations:
        """The caller's table, with its missing values. A row is used if any column uses it."""
        tables = [each.observations for each in self.parts]
        first, shown = tables[0], tables[: self.layout.width]
        used = np.any([each.network.is_used for each in tables], axis=0)
        blunders = np.any([each.network.is_blunder for each in shown], axis=0)
        coordinates = self.densest.function.coordinates
        covariates = None
        if first.covariates and self._own_covariates:
            known = zip(*(each.covariates.columns for each in tables if each.covariates))  # noqa: B905
            columns = [replace(c[0], is_used=any(each.is_used for each in c)) for c in known]
            covariates = replace(
                first.covariates,
                columns=tuple(columns[: self._own_covariates]),
                table=first.covariates.table[:, : self._own_covariates],
            )
        return replace(
            first,
            network=Network(first.points, used, coordinates, None, blunders),
            values=self.layout.restore(np.column_stack([each.values for each in shown])),
            covariates=covariates,
        )

    @property
    def _own_covariates(self) -> int:
        """The number of the caller's covariates."""
        return self.parts[0].observations.covariate_table.shape[1] - len(self.helpers[0])

    @cached_property
    def gains(self) -> np.ndarray:
        """(k, k): what one unit of a helper's latent value adds to each column's."""
        gains = np.zeros((len(self.parts), len(self.parts)))
        for c, part in enumerate(self.parts):
            if drift := part.prior.link.term(Drift):
                per_unit = drift.coefficients[:, 0] / drift.columns.sizes
                for j, gain in zip(
                    drift.columns.indices - self._own_covariates, per_unit, strict=True
                ):
                    if j >= 0:
                        gains[c, self.helpers[c][j]] = gain
        return gains

    @property
    def disagrees(self) -> np.ndarray:
        return np.any([each.disagrees for each in self.shown], axis=0)

    @cached_property
    def report(self) -> Report:
        reports, threads = [each.report for each in self.shown], self.request.threads
        # A column's own estimate lacks the errors of its helpers.
        if all(each.site_count > 1 for each in self.parts):
            network = self.densest.observations.network
            places = enclosed_places(network.hierarchy(threads), threads)
            if len(places):
                # As in a column's own estimate, a place has the covariates of the nearest site.
                sites = network.sites(threads)
                rows = sites.rows_of(sites.points.tree.nearest(places, 1, threads)[0][:, 0])
                covariates = network.kept(self.observations.covariate_table)[rows]
                x = np.hstack([network.coordinates.inverse(places), covariates])
                errors = self.output().std(x).reshape(len(x), -1)
                for c in np.flatnonzero(self.gains[: len(reports)].any(axis=1)):
                    error = np.hypot.reduce(errors[:, c]) / np.sqrt(len(x))
                    reports[c] = replace(reports[c], map_error=float(error))
        return report_of_columns(reports) if self.layout.shape else reports[0]

    def required_rows(self, name: str) -> Observations:
        """The caller's rows. A cokriging always has them, since it has no bins."""
        return self.observations

    @property
    def site_count(self) -> int:
        return self.densest.site_count

    def required_evidence(self) -> None:
        for c, each in enumerate(self.parts):
            each.required_evidence()
            if each.site_count < 2:
                raise ValueError(
                    f"Column {c} has one site, which says nothing of the error elsewhere. "
                    "Leave it out."
                )

    def output(self, threads: int | None = None) -> Output:
        first, outputs = self.parts[0].output(threads), [x.output(threads) for x in self.shown]
        link = Link(side_by_side([each.link.transform for each in outputs]))
        is_given = all(each.given_noise is not None for each in outputs)
        return _CokrigedOutput(
            _Errors(self),
            first.coordinates,
            self.layout,
            first.settings,
            link,
            first.bounds,
            first.given_noise if is_given else None,
            model=self,
        )

    def chained(
        self, at: Targets, evaluate: Callable[[Posterior, Targets], np.ndarray]
    ) -> tuple[np.ndarray, list[Targets]]:
        """Evaluates each column, with the results of its helpers as covariates. Returns the results
        of all columns, (M, k), and the targets that each was given."""
        out, targets = np.empty((len(at.given), len(self.parts))), [at] * len(self.parts)
        for c in helpers_first(self.helpers):
            targets[c] = part_targets(self.parts[c], at, out[:, self.helpers[c]])
            out[:, c] = evaluate(self.parts[c], targets[c])[:, 0]
        return out, targets

    def latents(self, at: Targets, threads: int) -> tuple[np.ndarray, list[Targets]]:
        return self.chained(at, lambda part, own: part.output(threads).latent(own))

    def sources(self, at: Targets, threads: int) -> Sources:
        """The independent errors that those of all columns are made of."""
        return self._sources(at, threads, self._errors_at_sites)

    def draws(
        self, at: Targets, count: int, rng: np.random.Generator, settings: Settings
    ) -> np.ndarray:
        """(M, count, k) of the latent values' errors."""
        sources = self.sources(at, settings.threads)
        out = np.zeros((len(at.given), count, self.layout.width))
        for m, (part, own) in enumerate(zip(self.parts, sources.targets, strict=True)):
            drawn = part.draws(own, count, rng, part.settings(settings.threads))
            out += drawn * sources.factors[:, None, : self.layout.width, m]
        return out

    def _sources(self, at: Targets, threads: int, at_sites: Sequence[np.ndarray]) -> Sources:
        targets = self.latents(at, threads)[1]
        return mixed_errors(
            self.parts, helpers_first(self.helpers), self.gains, targets, at_sites, threads
        )

    @cached_property
    def _errors_at_sites(self) -> list[np.ndarray]:
        """For each column, the deviation of what it borrows at each of its sites."""
        found, threads = [np.zeros(0)] * len(self.parts), self.request.threads
        for c in helpers_first(self.helpers):
            if self.gains[c].any():
                network = self.parts[c].observations.network
                sites = network.sites(threads)
                rows = np.flatnonzero(network.is_used)[sites.rows_of(np.arange(sites.points.size))]
                points = network.points[rows]
                at = Targets(points, points, self.observations.covariate_table[rows])
                found[c] = self._sources(at, threads, found).borrowed[:, c]
        return found


@frozen
class _Errors:
    """The `Surface` of a cokriging. It has only the errors, since each column's values need its own
    metric and terms."""

    model: Cokriging

    def values(self, mapped: np.ndarray, settings: Settings) -> np.ndarray:
        raise TypeError("A cokriging has no common field.")

    slopes = values

    def deviations(self, at: Targets, with_noise: bool, settings: Settings) -> Deviations:
        sources, shown = self.model.sources(at, settings.threads), self.model.shown
        error = sources.errors[:, : len(shown)]
        if not with_noise:
            return Deviations(error, None)
        noise = np.empty(error.shape)
        for c, part in enumerate(shown):
            noise[:, [c]] = part.noise(sources.targets[c], part.settings(settings.threads))
        return Deviations(error, noise)

    def chunk_size(self, row_size: int, settings: Settings) -> int:
        return self.model.densest.chunk_size(max(row_size, len(self.model.parts) ** 2), settings)


@frozen
class _CokrigedOutput(Output):
    model: Cokriging | None = None

    def latent(self, at: Targets, rest: np.ndarray | None = None) -> np.ndarray:
        assert self.model and rest is None
        return self.model.latents(at, self.settings.threads)[0][:, : self.layout.width]

    def latent_slopes(self, at: Targets) -> np.ndarray:
        model, threads = self.model, self.settings.threads
        assert model
        targets = model.latents(at, threads)[1]
        slopes = np.zeros((*at.given.shape, len(model.parts)))
        for c in helpers_first(model.helpers):
            own = model.parts[c].output(threads).latent_slopes(targets[c])[..., 0]
            slopes[..., c] = own + np.einsum("mdh,h->md", slopes, model.gains[c])
        return slopes[..., : self.layout.width]


# What an interpolator holds.
Fitted = Posterior | Cokriging


def parts_of(fitted: Fitted) -> tuple[Posterior, ...]:
    """The posteriors of the columns that the results have."""
    return fitted.shown if isinstance(fitted, Cokriging) else (fitted,)


def single(fitted: Fitted, name: str) -> Posterior:
    """The one posterior, for what cannot work on several."""
    if isinstance(fitted, Cokriging):
        raise ValueError(
            f'{name} does not apply to a fit with on_missing="cokrige" (--helper), in which each '
            "column has its own sites and levels. Fit anew, or fit one column alone."
        )
    return fitted
