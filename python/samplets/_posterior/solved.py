"""A finished solve, with all that went into it."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from .._algebra.slope_sites import SlopeSites
from .._data.observations import Observations
from .._data.settings import Settings
from .._prior.prior import Prior
from .._prior.problems import Problem
from .._prior.residuals import Residuals
from .._prior.trend import Trend
from .._runtime.frozen import frozen
from .solution import Solution
from .units import Units


@frozen
class Solved:
    """The report and the errors are made from this. It is dropped once they are."""

    prior: Prior
    observations: Observations
    residuals: Residuals
    problems: Sequence[Problem]
    solution: Solution
    remainder: np.ndarray  # what was solved for: the residuals' values, except in a tile
    trend: Trend  # that of the residuals, except in a tile
    settings: Settings
    slopes: SlopeSites | None  # those that were kriged

    @cached_property
    def units(self) -> Units:
        return Units.of(self.prior, self.observations, self.residuals)
