"""The function of the values that is summed."""

from __future__ import annotations

import numpy as np

from .._posterior.law import Law
from .._posterior.thresholds import Thresholds
from .._runtime.frozen import frozen


@frozen
class Question:
    """Without levels, the values themselves. With levels, some `measures` of each: "total" is
    max(value - level, 0) above it, and "area" is 1 where they are beyond it.

    Results have a first axis of rows: one for each measure and level, with the levels fastest.
    """

    levels: Thresholds | None = None
    measures: tuple[str, ...] = ("total",)
    is_average: bool = False

    @property
    def row_count(self) -> int:
        return len(self._rows) or 1

    def expected(self, law: Law) -> np.ndarray:
        asks = {"total": law.excess, "area": law.probability}
        found = [asks[measure](level, side) for measure, level, side in self._rows]
        return np.array(found or [law.mean])

    def of_no_change(self) -> np.ndarray:
        """(rows, 1, 1): the total that a difference of exactly zero has beyond each level."""
        found = [max(-side * level, 0) * (each == "total") for each, level, side in self._rows]
        return np.reshape(found, (-1, 1, 1))

    def rough_variances(self, law: Law) -> np.ndarray:
        """Returns a rough variance for each node, by which the pieces are sampled."""
        out, squares = [], law.half_width**2
        for measure, level, side in self._rows:
            chance = law.probability(level, side)
            out.append(chance * (1 - chance if measure == "area" else squares))
        return np.array(out or [squares])

    def sums(self, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The weighted sums over the places of draws, (n, M, k), as (rows, n, k)."""
        out = []
        for measure, level, side in self._rows:
            if measure == "area":
                beyond = ((values > level) == (side > 0)).astype(float)
            else:
                beyond = np.maximum(side * (values - level), 0)
            out.append(np.einsum("nmk,m->nk", beyond, weights))
        return np.array(out or [np.einsum("nmk,m->nk", values, weights)])

    @property
    def _rows(self) -> list[tuple[str, float, int]]:
        if (levels := self.levels) is None:
            return []
        return [(each, level, levels.side) for each in self.measures for level in levels.numbers]
