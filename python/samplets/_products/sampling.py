"""What a grid needs beside its nodes: where it is blank, and the covariates there."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .layers import Layers


@dataclass(frozen=True)
class Sampling:
    max_distance: float | None
    layers: Layers

    @property
    def has_blanks(self) -> bool:
        return self.max_distance is not None or any(self.layers.layers)

    def targets(
        self, nodes: np.ndarray, is_near: Callable[[np.ndarray], np.ndarray] | None
    ) -> np.ndarray:
        """For the output stage, with NaN for the blanks. `is_near` tells of `max_distance`."""
        if is_near:
            nodes = np.where(is_near(nodes)[:, None], nodes, np.nan)
        return self.layers.appended(nodes)
