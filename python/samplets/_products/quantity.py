"""What a grid holds at its nodes."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .._data.axes import Axes
from .._posterior.output import Output
from .._posterior.thresholds import LawQuestions
from .._runtime import checks
from .._runtime.extras import require
from .._runtime.frozen import frozen
from .derivatives import DERIVATIVES, derivative_at
from .grids import Grid, Marks


@frozen
class Quantity:
    """Says which layers a grid has: the map and perhaps its error, a probability, a quantile, a
    derivative or draws."""

    has_std: bool = False
    is_block: bool = False  # whether it is that of each cell's mean, and not of its centre
    question: LawQuestions | None = None
    number: float = 0.0  # the level of the probability, or the share of the quantile
    draws: int = 0
    seed: Any = None
    derivative: str | None = None

    @classmethod
    def checked(
        cls,
        std: bool = False,
        block: bool = False,
        probability_above: float | None = None,
        quantile: float | None = None,
        simulate: int | None = None,
        seed: Any = None,
        derivative: str | None = None,
    ) -> Quantity:
        std, block = checks.flag(std, "std"), checks.flag(block, "block")
        given: dict[str, Any] = {
            "probability_above": probability_above,
            "quantile": quantile,
            "simulate": simulate,
            "derivative": derivative,
        }
        names = ["std"] * std + [name for name, each in given.items() if each is not None]
        if len(names) > 1:
            raise ValueError(
                f"{names[1]} takes the place of the map, so {names[0]} does not apply."
            )
        if simulate is not None:
            if block:
                raise ValueError("simulate does not take block. Average the draws of a finer grid.")
            return cls(draws=checks.whole_number(simulate, "simulate", 1, 60_000), seed=seed)
        if seed is not None:
            raise ValueError("seed is for simulate. Leave it out.")
        if derivative is not None:
            if block:
                raise ValueError("derivative does not take block. Leave one of them out.")
            return cls(derivative=checks.one_of(derivative, "derivative", DERIVATIVES))
        if probability_above is not None:
            level = checks.real_number(probability_above, "probability_above", -1e300, 1e300)
            return cls(False, block, LawQuestions.probability(level, None), level)
        if quantile is not None:
            share = checks.real_number(quantile, "quantile", 0, 1, strict=True)
            return cls(False, block, LawQuestions.quantile(share), share)
        return cls(std, block)

    @property
    def names(self) -> list[str]:
        """Of the layers."""
        if self.draws:
            return [f"draw_{number}" for number in range(1, self.draws + 1)]
        if self.derivative:
            return [f"d{self.derivative}" if self.derivative in ("x", "y") else self.derivative]
        return [self.question.name] if self.question else ["value", "std"][: 1 + self.has_std]

    @property
    def needs_errors(self) -> bool:
        return bool(self.has_std or self.question or self.draws)

    @property
    def is_probability(self) -> bool:
        return self.names == ["probability"]

    def labels(self, value: str) -> list[str]:
        """What a file calls the layers, if the values have that name."""
        if self.question:
            word = "probability_above" if self.is_probability else "quantile"
            return [f"{value}_{word}_{self.number:.10g}"]
        return [value if name == "value" else f"{value}_{name}" for name in self.names]

    def labelled(self, grid: Grid, layers: list[Any], marks: Marks) -> Any:
        """A DataArray; with `std`, a Dataset of both."""
        if self.draws:
            fields = [grid.labelled(each, marks=marks) for each in layers]
            return require("xarray", "io").concat(fields, "draw")
        found = grid.labelled(*layers, marks=self.marks(marks))
        return found.rename(self.names[0]) if self.question or self.derivative else found

    def units(self, of_values: str) -> str:
        if self.derivative:
            return "degrees" if self.derivative == "aspect" else ""
        return "" if self.is_probability else of_values

    def marks(self, of_map: Marks) -> Marks:
        if self.derivative:
            return replace(of_map, period=360.0 if self.derivative == "aspect" else None)
        return of_map

    def at_points(self, output: Output, x: np.ndarray, layer: int, axes: Axes) -> np.ndarray:
        """One layer, of a grid without blocks or draws."""
        if self.derivative:
            return derivative_at(output, x, axes, self.derivative)
        if self.question:
            return output.from_law(x, self.question)
        return output.std(x) if layer else output.values(x)


MAP = Quantity()
