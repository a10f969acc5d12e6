"""A fit's errors in the units of the values, where the link has changed them."""

from __future__ import annotations

import numpy as np

from .._data.observations import Observations
from .._prior.link import Link
from .._prior.prior import Prior
from .._prior.residuals import Residuals
from .._prior.transforms import Circle, Root
from .._runtime.frozen import frozen

_SITES_FOR_NOISE = 5000


@frozen
class Units:
    """Converts errors, noise and misfits of the rest to those of the values."""

    link: Link
    given_noise: np.ndarray | None  # of the used rows; None if the model has noise of its own
    residuals: Residuals
    terms: np.ndarray | None  # (sites, k), where the transform's slope depends on them

    @classmethod
    def of(cls, prior: Prior, observations: Observations, residuals: Residuals) -> Units:
        link, kept, terms = prior.link, observations.network.kept, None
        if isinstance(link.transform, Root) and link.terms:
            at = kept(observations.points), kept(observations.covariate_table)
            terms = residuals.sites.average(link.sum(*at, residuals.threads))
        return cls(link, None if prior.noise.any() else observations.used_noise(), residuals, terms)

    def at_sites(self, c: int, sites: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """Converts the errors of predictions of column c at these sites. Both the errors and the
        result are divided by the column's scale."""
        if self.link.does_nothing:
            return errors
        every, scale = np.zeros((len(sites), len(self.residuals.scale))), self.residuals.scale
        every[:, c] = errors * scale[c]
        latent = self._latent(self.residuals.means[sites], sites)
        return self.link.transform.errors(latent, every)[:, c] / scale[c]

    def at_places(self, rest: np.ndarray, nearest: np.ndarray, variances: np.ndarray) -> np.ndarray:
        """Returns the root mean square error over some places, (k,), from the `rest` and its
        error's `variances` there. A place takes the terms of its `nearest` site."""
        transform, scale = self.link.transform, self.residuals.scale
        if not isinstance(transform, Root):
            return transform.errors(rest, np.sqrt(variances.mean(axis=0)) * scale)
        return _rms(transform.deviation(self._latent(rest, nearest), np.sqrt(variances) * scale))

    def noise(self, deviation: np.ndarray, smoothed: np.ndarray | None) -> np.ndarray:
        """Returns the noise of the values, (k,), from the rest's noise `deviation`. `smoothed` is
        what the fit leaves at the sites."""
        transform, given, residuals = self.link.transform, self.given_noise, self.residuals
        if not self.link.does_nothing and given is not None and given.ndim == 0:
            return np.full(len(deviation), given)
        if not isinstance(transform, Root):
            return transform.errors(deviation, deviation) * np.sqrt(
                1 + isinstance(transform, Circle)
            )
        if given is not None:
            return _rms(given[:, None])
        sites = np.arange(0, len(residuals.means), 1 + len(residuals.means) // _SITES_FOR_NOISE)
        rest = residuals.means[sites] - (
            0 if smoothed is None else smoothed[sites] * residuals.scale
        )
        return _rms(Root.of(transform.orders).deviation(self._latent(rest, sites), deviation))

    def misfit(self, largest: float, smoothed: np.ndarray | None) -> float:
        """Converts the rest's `largest` misfit to one over the range of the values. The result is
        an upper bound, unless a root's `smoothed` residuals allow it to be worked out."""
        transform, residuals = self.link.transform, self.residuals
        if smoothed is None or not isinstance(transform, Root):
            return largest * self.link.stretch
        latent = self._latent(residuals.means, slice(None))
        errors = np.abs(transform.errors(latent, smoothed * residuals.scale)).max(axis=0)
        return float(np.max(errors / np.ptp(transform.back(latent), axis=0).clip(1e-300)))

    def _latent(self, rest: np.ndarray, sites: np.ndarray | slice) -> np.ndarray:
        return rest if self.terms is None else rest + self.terms[sites]


def _rms(columns: np.ndarray) -> np.ndarray:
    largest = np.abs(columns).max(axis=0).clip(1e-300)
    return largest * np.sqrt(np.mean((columns / largest) ** 2, axis=0))
