"""Error bars and draws. A fit keeps only their evidence; the rest is set up on first use."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._algebra.column import Column
from .._algebra.neighbourhoods import Neighbourhoods
from .._algebra.pooling import MAX_NOISE_VARIANCE
from .._algebra.variogram import Scales
from .._breaks.zone import Zone
from .._data.network import Network
from .._data.observations import Observations
from .._data.places import enclosed_places
from .._data.settings import Settings
from .._data.sites import Sites
from .._prior.prior import Prior
from .._prior.problems import Problem
from .._prior.residuals import Residuals, slopes_about
from .._prior.trend import Trend
from .._runtime.archive import Archive
from .._runtime.frozen import frozen
from .._runtime.resources import require_memory
from ..exceptions import OptionWarning, _warn
from .function import Function
from .local_errors import FADING_RULES, NEWEST_RULE, Kriged, LocalErrors, without_local_part
from .output import Targets
from .simulation import DrawingOrder, JointErrors
from .sloped_errors import SlopedErrors

_NOISE_NEIGHBOURS = 8
_TREND_SITES = 400  # from which the error of the trend is worked out


@frozen
class Evidence:
    """What the error bars need from a fit. Each column is in units of its range, and the rows are
    those that the fit used."""

    residuals: np.ndarray  # (rows, k): of each row's site
    variances: np.ndarray | None  # (rows, k): of the noise of each row's site
    is_noise_by_row: bool
    noise: np.ndarray  # (k,): the variance of one measurement, unless that differs by row
    variograms: tuple[Scales, ...]
    gap_variances: np.ndarray  # (k,): the mean variance of the error over the enclosed area
    offset: np.ndarray  # (k,): a tile's mean, and otherwise zero
    of_tracks: np.ndarray  # (k,): the variance of the errors that dense runs of sites share
    disagrees: np.ndarray  # (rows,): whether the row lies where close sites disagree
    rule: int = NEWEST_RULE  # by which neighbours fade

    @classmethod
    def of(
        cls,
        residuals: Residuals,
        variograms: tuple[Scales, ...],
        gap_variances: np.ndarray,
        offset: np.ndarray,
        of_tracks: np.ndarray,
        disagrees: np.ndarray,
    ) -> Evidence:
        spread, noise = residuals.sites.spread, residuals.noise
        with np.errstate(over="ignore"):
            variance = np.minimum(noise.deviation / residuals.scale, 1e60) ** 2
        return cls(
            spread(residuals.values),
            None if noise.variances is None else spread(noise.variances),
            residuals.rest.has_noise_by_row,
            variance,
            variograms,
            gap_variances,
            offset,
            of_tracks,
            disagrees,
        )

    def with_residuals(self, residuals: Residuals) -> Evidence:
        """The same findings, for other rows under the same prior."""
        found = self.variograms, self.gap_variances, self.offset, self.of_tracks
        return Evidence.of(residuals, *found, np.zeros(residuals.network.used_count, bool))

    def problems(self, prior: Prior, network: Network, threads: int) -> list[Problem]:
        """The kriging problem of each column, with the variogram of its error bars."""
        sites, hierarchy = network.sites(threads), network.hierarchy(threads)
        variances = None if self.variances is None else sites.average(self.variances)
        values, found = sites.average(self.residuals), []
        for c, (variogram, field) in enumerate(zip(self.variograms, prior.fields, strict=True)):
            column = Column.of(hierarchy, values, variances, c)
            found.append(Problem.of(column, variogram, field.conflicts.by_site(sites), threads))
        return found

    def save(self, archive: Archive) -> None:
        archive.header["noise_by_row"] = self.is_noise_by_row
        archive.put(
            anomalies=self.residuals,
            noise_variances=self.variances,
            error_terms=[self.noise, self.gap_variances, self.offset, self.of_tracks],
            error_rule=float(self.rule),
            disagrees=self.disagrees if self.disagrees.any() else None,
        )
        for c, variogram in enumerate(self.variograms):
            variogram.save(archive, f"variogram_{c}")

    @classmethod
    def read(cls, archive: Archive, rows: int, width: int) -> Evidence | None:
        if "error_terms" not in archive:
            return None
        terms, variances = archive.floats("error_terms", 4, width), None
        if "noise_variances" in archive:
            variances = archive.floats("noise_variances", rows, width)
        if (terms[[0, 1, 3]] < 0).any() or (variances is not None and (variances < 0).any()):
            raise ValueError("a variance is negative")
        rule = float(archive.floats("error_rule")) if "error_rule" in archive else 1
        if rule not in FADING_RULES:
            raise ValueError("error_rule is unknown")
        noise, gap_variances, offset, of_tracks = terms
        disagrees = archive.row_flags("disagrees", rows)
        return cls(
            archive.floats("anomalies", rows, width),
            variances,
            archive.flag("noise_by_row"),
            noise,
            tuple(Scales.read(archive, f"variogram_{c}") for c in range(width)),
            gap_variances,
            offset,
            of_tracks,
            np.zeros(rows, bool) if disagrees is None else disagrees,
            int(rule),
        )


class Uncertainty:
    """Gives the variances and the draws of the error, in units of each column's range."""

    def __init__(
        self,
        evidence: Evidence,
        prior: Prior,
        observations: Observations,
        function: Function,
        settings: Settings,
        zone: Zone | None = None,
    ) -> None:
        self._zone = zone
        network, threads = observations.network, settings.threads
        sites, hierarchy = network.sites(threads), network.hierarchy(threads)
        if hierarchy.sites.size < 2 and not observations.slopes:
            raise ValueError("One site says nothing of the error elsewhere. Fit more points.")
        if (trend := function.trend).degree > 1 and len(trend.coefficients) >= hierarchy.sites.size:
            _warn(
                f"degree={trend.degree} has {len(trend.coefficients)} terms, and there are only "
                f"{hierarchy.sites.size} sites. So the trend meets them all, and std does not show "
                "its error. Choose a lower degree.",
                OptionWarning,
            )
        self._evidence, self._function, self._sites = evidence, function, hierarchy.sites
        self._variances = None if evidence.variances is None else sites.average(evidence.variances)
        if self._variances is not None and (bins := observations.used_bins()):
            # `noise` needs those of one measurement, and not of a mean.
            self._variances *= sites.reduce(np.add, bins.counts, 0.0)[:, None]
            self._variances += sites.average(bins.mixings[:, None] / function.scale) ** 2
        problems = evidence.problems(prior, network, threads)
        self._link, points = prior.link, network.kept(network.points)
        covariates = network.kept(observations.covariate_table)
        self._trend_roots = [
            _trend_root(function.trend, each) for each in problems if function.trend.degree > 0
        ]
        rest = replace(observations, slopes=self._link.rest_of_slopes(observations.slopes, threads))
        slopes = prior.kriged_slopes(
            slopes_about(rest, function.trend, function.scale, threads), threads
        )
        self.columns: list[LocalErrors] = []
        for c, (problem, local) in enumerate(zip(problems, function.field.local, strict=True)):
            count = self.error_terms(c, points[:1], covariates[:1], threads).size
            work = f"The errors of the trend and the other terms at {len(points):,} points"
            require_memory(
                24.0 * count * len(points), work, "Use fewer points or classes, or a lower degree."
            )
            terms = self.error_terms(c, points, covariates, threads)
            if (offsets := self._link.offsets) and observations.groups:
                of_rows = offsets.errors[c][network.kept(observations.groups.codes)]
                terms[:, : of_rows.shape[1]] = of_rows / function.scale[c]
            terms = sites.average(terms)
            left = without_local_part(problem, local, threads)
            given = left, local, prior, settings, terms, evidence.rule
            self.columns.append(SlopedErrors(slopes, *given) if slopes else LocalErrors(*given))
        # Equal values along a contour look like a calm field, so scale the bars to `map_error`.
        self._contour_factors = dict.fromkeys(function.bands, 1.0)
        if function.bands and len(places := enclosed_places(hierarchy, threads)):
            for c in function.bands:
                model = self.columns[c].kriged(places, threads).model.mean()
                self._contour_factors[c] = evidence.gap_variances[c] / model or 1.0

    def variances(
        self, at: Targets, settings: Settings, beneath: np.ndarray | float = 0.0
    ) -> np.ndarray:
        """Of the error. `beneath` is what other models add to this one's function."""
        out = np.empty((len(at.mapped), len(self.columns)))
        for c, found in enumerate(self.kriged(at.mapped, settings, beneath)):
            terms = self._unkriged_terms(c, at, found.terms, settings.threads)
            out[:, c] = found.variance + np.einsum("mq,mq->m", terms, terms)
        return out

    def of_left_out(self, c: int, around: Neighbourhoods, threads: int) -> np.ndarray:
        """The variances of the errors of column c, at sites that are predicted from those
        `around` them. The terms' errors are not among them."""
        column, factor = self.columns[c], self._contour_factors.get(c)
        if factor is not None:
            return factor * around.predict(column.variogram, threads).variance[:, 0]
        return column.of_left_out(around, self._evidence.of_tracks[c], threads)

    def noise(self, mapped: np.ndarray, settings: Settings) -> np.ndarray:
        """The variances of a new measurement, which is as good as those around it."""
        if self._variances is None or not self._evidence.is_noise_by_row:
            return self._evidence.noise
        count = min(_NOISE_NEIGHBOURS, self._sites.size)
        near = self._variances[self._sites.tree.nearest(mapped, count, settings.threads)[0]]
        useful = np.maximum(np.count_nonzero(near < MAX_NOISE_VARIANCE, axis=1), 1)
        return np.where(near < MAX_NOISE_VARIANCE, near, 0).sum(axis=1) / useful

    def joint(self, at: Targets, settings: Settings) -> Iterator[JointErrors]:
        """Yields how the errors of each column vary together."""
        places, threads = Sites(at.mapped, settings.threads), settings.threads
        order, place = DrawingOrder(places.points, threads), places.site_of_rows()
        found = self.kriged(places.points.span(threads), settings)
        for c, (column, kriged) in enumerate(zip(self.columns, found, strict=True)):
            terms = self._unkriged_terms(c, at, kriged.terms[place], threads)
            yield JointErrors(
                order.earlier,
                *order.steps(column, threads),
                order.turn[place],
                np.sqrt(kriged.variance / kriged.model)[place],
                terms,
                kriged.variance[place] + np.einsum("mq,mq->m", terms, terms),
            )

    def draws(
        self, at: Targets, count: int, rng: np.random.Generator, settings: Settings
    ) -> np.ndarray:
        """(M, count, k) of the error."""
        columns = self.joint(at, settings)
        return np.stack([each.draws(count, rng, settings.threads) for each in columns], axis=-1)

    def error_terms(
        self, c: int, points: np.ndarray, covariates: np.ndarray, threads: int
    ) -> np.ndarray:
        """The error terms of the link, and of any trend beyond a constant, over the range. The
        field makes up for as much of each as can be kriged. Those of any offsets come first. They
        are zero here, since the map has no offset."""
        function = self._function
        terms = self._link.error_terms(c, points, covariates, threads) / function.scale[c]
        if offsets := self._link.offsets:
            terms = np.hstack([np.zeros((len(points), offsets.errors.shape[2])), terms])
        if not self._trend_roots:
            return terms
        design = function.trend.design(function.coordinates(points, threads))
        return np.hstack([terms, np.einsum("mp,pq->mq", design, self._trend_roots[c])])

    def kriged(
        self,
        mapped: np.ndarray,
        settings: Settings,
        beneath: np.ndarray | float = 0.0,
        with_members: bool = False,
    ) -> list[Kriged]:
        """Local kriging of each column, with the variance of the map's error but for the terms."""
        fitted = self._function.residuals(mapped, settings, beneath) - self._evidence.offset
        out, threads = [], settings.threads
        for c, column in enumerate(self.columns):
            if c in self._contour_factors:
                found = column.kriged(mapped, threads, with_members)
                out.append(replace(found, variance=found.model * self._contour_factors[c]))
            else:
                of_tracks = self._evidence.of_tracks[c]
                found = column.of_map(mapped, fitted[:, c], of_tracks, threads, with_members)
                ratio = self._function.grain.variance_ratio(c, mapped, threads)
                out.append(replace(found, variance=found.variance * ratio))
        if self._zone:
            given = self._function.coordinates.inverse(mapped)
            variance = self._zone.variances(given, out[0].variance, threads)
            return [replace(out[0], variance=variance)]
        return out

    def _unkriged_terms(self, c: int, at: Targets, kriged: np.ndarray, threads: int) -> np.ndarray:
        """The error terms, less their `kriged` part. They fade toward break lines, as the field
        does."""
        terms = self.error_terms(c, at.given, at.covariates, threads) - kriged
        if self._zone and terms.size:
            return np.asarray(terms * self._zone.shares(at.given, threads)[:, None])
        return np.asarray(terms)


def _trend_root(trend: Trend, problem: Problem) -> np.ndarray:
    """`Trend.error_root` for one column. A drawn site stands for many, whose noise averages out."""
    column = problem.column
    rows = np.flatnonzero(column.variances < MAX_NOISE_VARIANCE)
    some = rows[:: 1 + len(rows) // _TREND_SITES]
    noise = column.variances[some] * len(some) / max(len(rows), 1)
    # The trend has taken the widest scales out of the residuals. So here their variances go on
    # growing as those of the narrower scales do, by 2 to 4 times for each.
    variogram, sites = problem.variogram, column.hierarchy.sites
    variances = variogram.variances.copy()
    last = variogram.scale_of(sites.tree.diameter / (4 * trend.degree + 4) or 1.0)
    growth = np.clip(variances[last] / variances[min(last + 1, len(variances) - 1)], 2, 4)
    variances[:last] = np.maximum(
        variances[:last], variances[last] * growth ** np.arange(last, 0, -1)
    )
    return trend.error_root(sites.rows(some), replace(variogram, variances=variances), noise)
