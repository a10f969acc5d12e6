"""What is summed: the values of one model, or their differences from another's."""

from __future__ import annotations

import math

import numpy as np

from .._posterior.law import Law
from .._products.limits import Limits
from .._runtime.frozen import frozen
from .blocks import block_means
from .cells import Cells
from .model import Model
from .pieces import in_gaps


@frozen
class Subject:
    models: list[Model]  # a second is subtracted; its errors are independent of the first's
    limits: list[Limits]  # of the places that count; none if all do
    block: np.ndarray | None  # (d,): if given, a place has the mean of the block that holds it

    @property
    def is_linear(self) -> bool:
        return all(each.output.is_linear for each in self.models)

    @property
    def is_geographic(self) -> bool:
        return self.models[0].is_geographic

    def keeps(self, places: np.ndarray) -> np.ndarray:
        return np.all([each.keeps(places) for each in self.limits], axis=0)

    def may_keep(self, cells: Cells) -> np.ndarray:
        """False for cells that lie wholly beyond `max_distance`."""
        found = np.ones(len(cells), bool)
        for footprint in filter(None, (each.footprint for each in self.limits)):
            found &= footprint.may_reach(cells.centres, cells.sides)
        return found

    def counted_sides(self, sides: np.ndarray) -> np.ndarray:
        """About the most of a box's sides that can lie within `max_distance`."""
        for footprint in filter(None, (each.footprint for each in self.limits)):
            sides = np.minimum(sides, footprint.sides)
        return sides

    def in_gaps(self, cells: Cells) -> np.ndarray:
        return np.max([in_gaps(each, cells) for each in self.models], axis=0)

    def has_covariates(self, places: np.ndarray) -> np.ndarray:
        found = (each.targets(places)[1] for each in self.models if each.layers.columns)
        return np.all([np.ones(len(places), bool), *found], axis=0)

    def latents(self, places: np.ndarray) -> list[np.ndarray]:
        return [each.output.latent(each.targets(places)[0]) for each in self.models]

    def errors(self, places: np.ndarray) -> list[np.ndarray]:
        return [each.output.error(each.targets(places)[0]) for each in self.models]

    def point_laws(self, latents: list[np.ndarray], errors: list[np.ndarray]) -> list[Law]:
        """One for each model."""
        return [m.output.law(*each) for m, *each in zip(self.models, latents, errors, strict=True)]

    def block_laws(self, places: np.ndarray) -> tuple[list[Law], np.ndarray]:
        """The laws of the distinct blocks that hold the places; and each place's row in them."""
        assert self.block is not None
        numbers = np.floor(places / np.where(self.block > 0, self.block, 1))
        corners = np.ascontiguousarray(np.where(self.block > 0, numbers * self.block, places) + 0.0)
        _, first, row = np.unique(corners.view(f"V{corners[0].nbytes}")[:, 0], True, True)
        blocks = Cells(corners[first], np.tile(self.block, (len(first), 1)))
        return [block_means(m, blocks, True).law(m) for m in self.models], row


def combined(laws: list[Law]) -> Law:
    """The one law; or that of the difference of two, which is taken as normal."""
    if len(laws) == 1:
        return laws[0]
    return Law(laws[0].mean - laws[1].mean, np.hypot(laws[0].std, laws[1].std))


def without_change(difference: Law) -> Law:
    """The law whose expected fill is that of a difference, on average, if nothing has changed. The
    mapped difference is then N(0, s^2), and the law about it adds another s^2. That gives N(0, 2
    s^2)."""
    return Law(np.zeros(difference.latent.shape), math.sqrt(2) * difference.error)
