"""Evaluates a fitted model at places in the caller's coordinates."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from .._algebra.variogram import Scales
from .._posterior.block_errors import SameShapeBlocks, block_errors
from .._posterior.cokriging import Fitted
from .._posterior.output import Output, Targets
from .._posterior.posterior import Posterior
from .._posterior.simulation import JointErrors, SumOfErrors
from .._products.layers import Layers
from .._runtime.frozen import frozen
from .cells import Cells, gauss, product


@frozen
class Model:
    posterior: Posterior
    output: Output
    layers: Layers

    @property
    def is_geographic(self) -> bool:
        return self.posterior.axes.geographic

    @property
    def fitted(self) -> Fitted:
        return self.posterior

    @property
    def sources(self) -> list[Model]:
        """Models with independent parts of its errors, if those are to be summed one by one."""
        return []

    @property
    def variograms(self) -> list[Scales]:
        """Of each column's errors."""
        return [each.variogram for each in self.posterior.uncertainty.columns]

    @property
    def has_terms(self) -> bool:
        return bool(self.output.link.terms or self.output.zone)

    def beside_field(self, at: Targets) -> np.ndarray:
        """What the terms and any break lines add to the field."""
        output, threads = self.output, self.output.settings.threads
        if output.zone:
            field = output.surface.values(at.mapped, output.settings)
            rest = output.zone.values(at.given, field, threads)
            return np.asarray(output.latent(at, rest) - field)
        return output.link.sum(at.given, at.covariates, threads)

    def joint_errors(self, places: np.ndarray) -> list[JointErrors | SumOfErrors]:
        """One entry for each column."""
        return list(self.posterior.uncertainty.joint(self.targets(places)[0], self.output.settings))

    def block_errors(
        self, cells: Cells, blocks: SameShapeBlocks
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        return block_errors(self.posterior.uncertainty, blocks, self.output.settings)

    @property
    def scale(self) -> np.ndarray:
        """The range of each column of latent values, which is the unit of their errors."""
        return self.fitted.scale

    @cached_property
    def steepest(self) -> np.ndarray:
        """About the largest slope of a value by its latent value, as a unit that keeps squares
        finite."""
        observations, transform = self.fitted.observations, self.output.link.transform
        if not (transform.needs_error and observations.has_values):
            return np.ones(len(self.scale))
        return transform.steepest(transform.forward(observations.used_values())).clip(1e-300)

    def mapped(self, places: np.ndarray) -> np.ndarray:
        return self.posterior.function.coordinates(places, self.output.settings.threads)

    def targets(self, places: np.ndarray) -> tuple[Targets, np.ndarray]:
        """The targets, and whether each has its covariates. One that lacks them gets those of
        another, so that it can be evaluated with the rest; its results are not to be used."""
        x = self.layers.appended(places)
        is_known = np.ones(len(x), bool)
        if self.layers.columns and not (is_known := ~np.isnan(x).any(axis=1)).all():
            dim, first = places.shape[1], self.fitted.observations.covariate_table[:1]
            earlier = np.maximum.accumulate(np.where(is_known, np.arange(len(x)), -1))
            earlier[earlier < 0] = np.argmax(is_known)
            x[:, dim:] = x[earlier, dim:] if is_known.any() else np.nan_to_num(first)
        return self.output.targets(x), is_known

    def gaps(self, cells: Cells, per_axis: int) -> np.ndarray:
        """The mapped distances to the nearest site, from a Gauss rule's nodes in each cell: (n, Q).
        Of several columns, that with the most sites counts."""
        nodes = product([gauss(per_axis)] * cells.lows.shape[1])[0]
        columns, threads = self.posterior.uncertainty.columns, self.output.settings.threads
        sites = max((each.seen.points for each in columns), key=lambda each: each.size)
        found = sites.tree.nearest(self.mapped(cells.at(nodes)), 1, threads)[1]
        return found.reshape(len(cells), len(nodes))

    def lengths(self, cells: Cells) -> np.ndarray:
        """The mapped length of each side, (n, d)."""
        found = cells.sides * self.posterior.function.coordinates.stretches
        if self.is_geographic:
            found[:, 0] *= np.cos(np.radians(np.clip(0, cells.lows[:, 1], cells.highs[:, 1])))
        return np.asarray(found)
