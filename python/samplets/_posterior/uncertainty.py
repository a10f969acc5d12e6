"""Error bars and draws. A fit keeps only their evidence; the rest is set up on first use."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._algebra.column import Column
from .._algebra.pooling import MAX_NOISE_VARIANCE
from .._algebra.variogram import Variogram
from .._data.fit_options import FitOptions
from .._data.network import Network
from .._data.places import enclosed_places
from .._data.sample import Sample
from .._data.sites import Sites
from .._learning.findings import Findings
from .._prior.conflicts import Conflicts
from .._prior.link import Link
from .._prior.problems import Problem
from .._runtime.frozen import frozen
from .._runtime.resources import require_memory
from .errors import Errors
from .function import Function
from .local_errors import NEWEST_RULE, Kriged, LocalErrors, without_local_part
from .output import Targets
from .simulation import Sequence

_NOISE_NEIGHBOURS = 8


@frozen
class Evidence:
    """Each column is over its range. The rows are those that the fit used."""

    anomalies: np.ndarray  # (rows, k): of each row's site, less the trend and the offset
    variances: np.ndarray | None  # (rows, k): of the noise of each row's site
    variograms: tuple[Variogram, ...]
    noise: np.ndarray  # (k,): the variance of one measurement, unless that was given by row
    gap_variances: np.ndarray  # (k,): the mean over the enclosed area
    offset: np.ndarray  # (k,)
    of_tracks: np.ndarray  # (k,): the variance of the errors that dense runs of sites share
    conflicts: tuple[Conflicts, ...]  # with a cell for each row
    disagrees: np.ndarray  # (rows,)
    rule: int = NEWEST_RULE  # by which neighbours fade

    @classmethod
    def of(cls, sample: Sample, findings: Findings, errors: Errors) -> Evidence:
        spread, noise, gaps = sample.sites.spread, findings.noise, errors.in_gaps
        with np.errstate(over="ignore"):
            variance = np.minimum(noise.deviation / sample.scale, 1e60) ** 2
        disagrees = spread(errors.disagreement > 0)
        return cls(
            spread(findings.anomalies),
            None if noise.variances is None else spread(noise.variances),
            tuple(problem.variogram for problem in errors.problems),
            variance,
            gaps.sum(axis=0) / max(len(gaps), 1),
            findings.offset,
            errors.of_tracks,
            tuple(
                replace(each, cell=spread(each.cell)) if each else Conflicts.none(len(disagrees))
                for each in (problem.conflicts for problem in errors.problems)
            ),
            disagrees,
        )

    def problems(self, network: Network, threads: int) -> list[Problem]:
        sites, hierarchy = network.sites(threads), network.hierarchy(threads)
        variances = None if self.variances is None else sites.average(self.variances)
        anomalies, found = sites.average(self.anomalies), []
        for c, (variogram, by_row) in enumerate(zip(self.variograms, self.conflicts, strict=True)):
            conflicts = Conflicts.none(len(anomalies))
            if by_row:
                conflicts = by_row.with_cells(sites.reduce(np.maximum, by_row.cell, -1))
            column = Column.of(hierarchy, anomalies, variances, c)
            found.append(Problem.of(column, variogram, conflicts, threads))
        return found


class Uncertainty:
    """Takes mapped points, and gives results over the range of each column."""

    def __init__(
        self,
        evidence: Evidence,
        network: Network,
        function: Function,
        link: Link,
        options: FitOptions,
    ) -> None:
        threads = options.threads
        sites, hierarchy = network.sites(threads), network.hierarchy(threads)
        if hierarchy.sites.size < 2:
            raise ValueError("One site says nothing of the error elsewhere. Fit more points.")
        self._evidence, self._function, self._sites = evidence, function, hierarchy.sites
        self._variances = None if evidence.variances is None else sites.average(evidence.variances)
        problems = zip(evidence.problems(network, threads), function.field.local, strict=True)
        self._link, points = link, network.kept(network.points)
        covariates = network.kept(options.covariate_table(len(network.points)))
        self._columns = []
        for c, (problem, local) in enumerate(problems):
            count = self._terms(c, points[:1], covariates[:1], threads).size
            work = f"The errors of covariates and faults at {len(points):,} points"
            require_memory(24.0 * count * len(points), work, "Use fewer points or classes.")
            terms = sites.average(self._terms(c, points, covariates, threads))
            left = without_local_part(problem, local, threads)
            self._columns.append(LocalErrors(left, local, options, terms, evidence.rule))
        # Equal values along a contour look like a calm field, so scale the bars to `map_error`.
        self._contour_factors = dict.fromkeys(function.bands, 1.0)
        if function.bands and len(places := enclosed_places(hierarchy, threads)):
            for c in function.bands:
                model = self._columns[c].kriged(places, threads).model.mean()
                self._contour_factors[c] = evidence.gap_variances[c] / model or 1.0

    def variances(
        self, at: Targets, options: FitOptions, beneath: np.ndarray | float = 0.0
    ) -> np.ndarray:
        """Of the error. `beneath` is what other models add to this one's function."""
        out = np.empty((len(at.mapped), len(self._columns)))
        for c, found in enumerate(self._kriged(at.mapped, options, beneath)):
            terms = self._terms(c, at.given, at.covariates, options.threads) - found.terms
            out[:, c] = found.variance + np.einsum("mq,mq->m", terms, terms)
        return out

    def noise(self, mapped: np.ndarray, options: FitOptions) -> np.ndarray:
        """The variances of a new measurement, which is as good as those around it."""
        if self._variances is None or options.noise is None or not options.noise.ndim:
            return self._evidence.noise
        count = min(_NOISE_NEIGHBOURS, self._sites.size)
        near = self._variances[self._sites.tree.nearest(mapped, count, options.threads)[0]]
        useful = np.maximum(np.count_nonzero(near < MAX_NOISE_VARIANCE, axis=1), 1)
        return np.where(near < MAX_NOISE_VARIANCE, near, 0).sum(axis=1) / useful

    def draws(
        self, at: Targets, count: int, rng: np.random.Generator, options: FitOptions
    ) -> np.ndarray:
        """(M, count, k) of the error."""
        places, threads = Sites(at.mapped, options.threads), options.threads
        sequence, out = Sequence(places.points, threads), []
        found = self._kriged(places.points.span(threads), options, 0.0)
        for c, (column, kriged) in enumerate(zip(self._columns, found, strict=True)):
            draws = sequence.draw(column, count, rng, threads)
            draws *= np.sqrt(kriged.variance / kriged.model)[:, None]
            out.append(places.spread(draws))
            terms = self._terms(c, at.given, at.covariates, threads) - places.spread(kriged.terms)
            if terms.size:
                normal = rng.standard_normal((terms.shape[1], count))
                out[-1] += np.einsum("mq,qn->mn", terms, normal)
        return np.stack(out, axis=-1)

    def _terms(
        self, c: int, points: np.ndarray, covariates: np.ndarray, threads: int
    ) -> np.ndarray:
        """The link's error terms. The field makes up for as much of each as can be kriged."""
        return self._link.error_terms(c, points, covariates, threads) / self._function.scale[c]

    def _kriged(
        self, mapped: np.ndarray, options: FitOptions, beneath: np.ndarray | float
    ) -> list[Kriged]:
        fitted, out = self._function.anomalies(mapped, options, beneath) - self._evidence.offset, []
        for c, column in enumerate(self._columns):
            if c in self._contour_factors:
                found = column.kriged(mapped, options.threads)
                out.append(replace(found, variance=found.model * self._contour_factors[c]))
            else:
                of_tracks = self._evidence.of_tracks[c]
                out.append(column.of_map(mapped, fitted[:, c], of_tracks, options.threads))
        return out
