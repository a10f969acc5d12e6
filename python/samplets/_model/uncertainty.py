"""Error bars and draws. A fit keeps only their evidence; the rest is set up on first use."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._algebra.pooling import MAX_NOISE_VARIANCE
from .._algebra.variogram import Variogram
from .._sample.fit_options import FitOptions
from .._sample.network import Network
from .._sample.sample import Sample
from .._sample.sites import Sites
from .._statistics.findings import Findings
from .errors import Errors
from .function import Function
from .gaps import enclosed_places
from .local_errors import Kriged, LocalErrors
from .simulation import Sequence

_NOISE_NEIGHBOURS = 8


@dataclass(frozen=True)
class Evidence:
    """Each column is over its range. The rows are those that the fit used."""

    anomalies: np.ndarray  # (rows, k): of each row's site, less the trend and the offset
    variances: np.ndarray | None  # (rows, k): of the noise of each row's site
    variograms: tuple[Variogram, ...]
    noise: np.ndarray  # (k,): the variance of one measurement, unless that was given by row
    gap_variances: np.ndarray  # (k,): the mean over the enclosed area
    offset: np.ndarray  # (k,)

    @classmethod
    def of(cls, sample: Sample, findings: Findings, errors: Errors) -> Evidence:
        spread, noise, gaps = sample.sites.spread, findings.noise, errors.gaps.variances
        with np.errstate(over="ignore"):
            variance = np.minimum(noise.deviation / sample.scale, 1e60) ** 2
        return cls(
            spread(findings.anomalies),
            None if noise.variances is None else spread(noise.variances),
            findings.variograms,
            variance,
            gaps.sum(axis=0) / max(len(gaps), 1),
            findings.offset,
        )


class Uncertainty:
    """Takes mapped points, and gives results over the range of each column."""

    def __init__(
        self, evidence: Evidence, network: Network, function: Function, options: FitOptions
    ) -> None:
        threads = options.threads
        sites, hierarchy = network.sites(threads), network.hierarchy(threads)
        if hierarchy.sites.size < 2:
            raise ValueError("One site says nothing of the error elsewhere. Fit more points.")
        self._evidence, self._function, self._sites = evidence, function, hierarchy.sites
        self._variances = None if evidence.variances is None else sites.average(evidence.variances)
        self._columns = [
            LocalErrors(
                hierarchy,
                np.ascontiguousarray(column),
                None if self._variances is None else np.ascontiguousarray(self._variances[:, c]),
                evidence.variograms[c],
                threads,
            )
            for c, column in enumerate(sites.average(evidence.anomalies).T)
        ]
        # Equal values along a contour look like a calm field, so scale the bars to `map_error`.
        self._contour_factors = dict.fromkeys(function.bands, 1.0)
        if function.bands and len(
            places := enclosed_places(hierarchy, options.geographic, threads)
        ):
            for c in function.bands:
                model = self._columns[c].at(places, threads).model.mean()
                self._contour_factors[c] = evidence.gap_variances[c] / model or 1.0

    def variances(
        self, mapped: np.ndarray, options: FitOptions, beneath: np.ndarray | float = 0.0
    ) -> np.ndarray:
        """Of the error. `beneath` is what other models add to this one's function."""
        found = self._kriged(mapped, options, beneath)
        return np.column_stack([each.variance for each in found])

    def noise(self, mapped: np.ndarray, options: FitOptions) -> np.ndarray:
        """The variances of a new measurement, which is as good as those around it."""
        if self._variances is None or options.noise is None or not options.noise.ndim:
            return self._evidence.noise
        count = min(_NOISE_NEIGHBOURS, self._sites.size)
        near = self._variances[self._sites.tree.nearest(mapped, count, options.threads)[0]]
        useful = np.maximum(np.count_nonzero(near < MAX_NOISE_VARIANCE, axis=1), 1)
        return np.where(near < MAX_NOISE_VARIANCE, near, 0).sum(axis=1) / useful

    def draws(
        self, mapped: np.ndarray, count: int, rng: np.random.Generator, options: FitOptions
    ) -> np.ndarray:
        """(M, count, k) of the error."""
        places, threads = Sites(mapped, options.threads), options.threads
        sequence, out = Sequence(places.points, threads), []
        found = self._kriged(np.ascontiguousarray(places.points.points), options, 0.0)
        for column, kriged in zip(self._columns, found, strict=True):
            draws = sequence.draw(column, count, rng, threads)
            draws *= np.sqrt(kriged.variance / kriged.model)[:, None]
            out.append(places.spread(draws))
        return np.stack(out, axis=-1)

    def _kriged(
        self, mapped: np.ndarray, options: FitOptions, beneath: np.ndarray | float
    ) -> list[Kriged]:
        function, out = self._function, []
        if not options.is_kriged:
            own = function.partial_sum(mapped, function.levels, options) - function.trend(mapped)
            own = (own + beneath) / function.scale - self._evidence.offset
        for c, column in enumerate(self._columns):
            found = column.at(mapped, options.threads)
            variance = found.variance
            if c in self._contour_factors:
                variance = found.model * self._contour_factors[c]
            elif not options.is_kriged:
                # Another kernel errs by kriging's error, and by its distance from kriging's map.
                variance = variance + (own[:, c] - found.mean) ** 2
            out.append(Kriged(found.mean, found.model, variance))
        return out
