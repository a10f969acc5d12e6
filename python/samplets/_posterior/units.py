"""A fit's errors in the units of the values, where the link has changed them."""

from __future__ import annotations

import numpy as np

from .._data.fit_options import FitOptions
from .._data.sample import Sample
from .._data.transforms import Circle, Root
from .._prior.link import Link
from .._runtime.frozen import frozen

_SITES_FOR_NOISE = 5000


@frozen
class Units:
    """Errors go in over the range of the rest, and come out in the values' units."""

    link: Link
    sample: Sample
    terms: np.ndarray | None  # (sites, k), where the transform's slope depends on them

    @classmethod
    def of(cls, link: Link, sample: Sample, options: FitOptions) -> Units:
        if not (isinstance(link.transform, Root) and link.has_terms):
            return cls(link, sample, None)
        network = sample.network
        points = network.kept(network.points)
        covariates = network.kept(options.covariate_table(len(network.points)))
        return cls(
            link, sample, sample.sites.average(link.terms(points, covariates, options.threads))
        )

    def at_sites(self, c: int, sites: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """Of predictions of one column. They stay over its range."""
        if self.link.asked is None:
            return errors
        every, scale = np.zeros((len(sites), len(self.sample.scale))), self.sample.scale
        every[:, c] = errors * scale[c]
        latent = self._latent(self.sample.values[sites], sites)
        return self.link.transform.errors(latent, every)[:, c] / scale[c]

    def at_places(self, rest: np.ndarray, nearest: np.ndarray, variances: np.ndarray) -> np.ndarray:
        """(k,): the root mean square. A place takes its nearest site's drift and jumps."""
        transform, scale = self.link.transform, self.sample.scale
        if not isinstance(transform, Root):
            return transform.errors(rest, np.sqrt(variances.mean(axis=0)) * scale)
        return _rms(transform.deviation(self._latent(rest, nearest), np.sqrt(variances) * scale))

    def noise(self, deviation: np.ndarray, smoothed: np.ndarray | None) -> np.ndarray:
        """(k,), from that of the rest. `smoothed` is what the fit leaves at the sites."""
        transform, asked, sample = self.link.transform, self.link.asked, self.sample
        if asked and asked.noise is not None and asked.noise.ndim == 0:
            return np.full(len(deviation), asked.noise)
        if not isinstance(transform, Root):
            return transform.errors(deviation, deviation) * np.sqrt(
                1 + isinstance(transform, Circle)
            )
        if asked and asked.noise is not None and len(asked.noise) == len(sample.network.points):
            return _rms(sample.network.kept(asked.noise)[:, None])
        sites = np.arange(0, len(sample.values), 1 + len(sample.values) // _SITES_FOR_NOISE)
        rest = sample.values[sites] - (0 if smoothed is None else smoothed[sites] * sample.scale)
        return _rms(Root.of(transform.orders).deviation(self._latent(rest, sites), deviation))

    def misfit(self, largest: float, smoothed: np.ndarray | None) -> float:
        """Over the range of the values. Without `smoothed`, a bound."""
        transform, sample = self.link.transform, self.sample
        if smoothed is None or not isinstance(transform, Root):
            return largest * self.link.stretch
        latent = self._latent(sample.values, slice(None))
        errors = np.abs(transform.errors(latent, smoothed * sample.scale)).max(axis=0)
        return float(np.max(errors / np.ptp(transform.back(latent), axis=0).clip(1e-300)))

    def _latent(self, rest: np.ndarray, sites: np.ndarray | slice) -> np.ndarray:
        return rest if self.terms is None else rest + self.terms[sites]


def _rms(columns: np.ndarray) -> np.ndarray:
    largest = np.abs(columns).max(axis=0).clip(1e-300)
    return largest * np.sqrt(np.mean((columns / largest) ** 2, axis=0))
