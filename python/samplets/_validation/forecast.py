"""What is expected of rows that were left out: first as latent values, and then in their units."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._data.observations import Observations
from .._data.settings import Settings
from .._posterior.output import Deviations, Targets
from .._posterior.posterior import Posterior
from .._prior.link import Link
from .._runtime.frozen import frozen


@frozen
class Forecast:
    """The normal distribution of the latent field at some rows. Both arrays are (rows, k)."""

    mean: np.ndarray
    std: np.ndarray  # without the rows' noise

    @classmethod
    def by(cls, posterior: Posterior, rows: np.ndarray) -> Forecast:
        """At rows of the posterior's table that it has not used."""
        return cls.at(posterior, posterior.observations, rows).with_offsets(posterior, rows)

    @classmethod
    def at(cls, posterior: Posterior, table: Observations, rows: np.ndarray) -> Forecast:
        """At rows of any table, without the offsets of groups."""
        targets = _targets(posterior, table, rows)
        found = posterior.deviations(targets, False, posterior.settings())
        return cls(posterior.output().latent(targets), found.error)

    def with_offsets(self, posterior: Posterior, rows: np.ndarray) -> Forecast:
        """Adds the offsets of those rows' groups, if the posterior has any."""
        offsets, groups = posterior.prior.link.offsets, posterior.observations.groups
        if not (offsets and groups):
            return self
        codes = groups.codes[rows]
        return Forecast(
            self.mean + offsets.values[codes], np.hypot(self.std, offsets.standard_errors[codes])
        )

    def in_value_units(self, whole: Posterior, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The predictions of those rows of the whole fit, and the standard deviations of the
        measurements about them. They go through the transform and the bounds as a map does."""
        observations, transform = whole.observations.take(rows), whole.prior.link.transform
        own = np.array(0.0) if observations.noise is None else observations.noise
        latent_noise = transform.forward_noise(observations.values, own).reshape(-1, 1)
        surface = _Known(self, np.hypot(latent_noise, whole.prior.noise))
        output, x = (
            replace(whole.output(), surface=surface, link=Link(transform), zone=None),
            observations.points,
        )
        if output.given_noise is None:
            return output.values(x), output.std(x, include_noise=True)
        return output.values(x), np.hypot(output.std(x).T, own).T


def latent_mean(posterior: Posterior, rows: np.ndarray) -> np.ndarray:
    """The mean alone of `Forecast.by`."""
    return posterior.output().latent(_targets(posterior, posterior.observations, rows))


def _targets(posterior: Posterior, table: Observations, rows: np.ndarray) -> Targets:
    points, covariates = table.points, table.covariate_table
    mapped = posterior.function.coordinates(points[rows], posterior.request.threads)
    return Targets(points[rows], mapped, covariates[rows])


@frozen
class _Known:
    """A `Surface` that is known at some targets, and must be asked for exactly those."""

    forecast: Forecast
    noise: np.ndarray

    def values(self, mapped: np.ndarray, settings: Settings) -> np.ndarray:
        return self.forecast.mean.copy()

    def slopes(self, mapped: np.ndarray, settings: Settings) -> np.ndarray:
        raise TypeError("A cross-validation has no slopes.")

    def deviations(self, at: Targets, with_noise: bool, settings: Settings) -> Deviations:
        return Deviations(self.forecast.std, self.noise if with_noise else None)

    def chunk_size(self, row_size: int, settings: Settings) -> int:
        return len(self.forecast.mean)
