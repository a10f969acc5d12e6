"""Checks the levels and the shares that a caller asks the law about."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._runtime import checks
from .._runtime.frozen import frozen
from .law import Law


@frozen
class Thresholds:
    numbers: list[float]
    side: int  # 1 for above, and -1 for below
    is_single: bool  # whether one number was given by itself

    @classmethod
    def checked(cls, above: Any, below: Any) -> Thresholds | None:
        if above is not None and below is not None:
            raise ValueError("Give above or below, not both. For a band, subtract two results.")
        if above is None and below is None:
            return None
        given, name, side = (above, "above", 1) if below is None else (below, "below", -1)
        return cls(_numbers(given, name), side, np.ndim(given) == 0)


@frozen
class LawQuestions:
    """Probabilities or quantiles, for `Output.from_law`."""

    name: str
    each: list[Callable[[Law], np.ndarray]]
    is_single: bool
    include_noise: bool

    @classmethod
    def probability(cls, above: Any, below: Any, include_noise: bool = False) -> LawQuestions:
        if (levels := Thresholds.checked(above, below)) is None:
            raise ValueError("probability needs a level. Give above or below.")
        each: list[Any] = [
            partial(Law.probability, level=x, side=levels.side) for x in levels.numbers
        ]
        return cls(
            "probability", each, levels.is_single, checks.flag(include_noise, "include_noise")
        )

    @classmethod
    def quantile(cls, q: Any, include_noise: bool = False) -> LawQuestions:
        if not all(0 < share < 1 for share in _numbers(q, "quantile")):
            raise ValueError(f"A quantile lies between 0 and 1, such as 0.9; not {q}.")
        each: list[Any] = [partial(Law.quantile, share=x) for x in _numbers(q, "quantile")]
        return cls("quantile", each, np.ndim(q) == 0, checks.flag(include_noise, "include_noise"))


def _numbers(given: Any, name: str) -> list[float]:
    array = checks.numeric_array(given, name)
    if array.ndim > 1 or array.size == 0 or isinstance(given, bool) or not np.isfinite(array).all():
        raise ValueError(f"{name} must be a finite number, or a list of them; not {given!r}.")
    return [float(each) for each in array.ravel()]
