"""A variogram, to give to a fit or to read from one."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import astuple
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._runtime import checks
from ._variogram_parts import (
    KINDS,
    Gaussians,
    MaternPart,
    Part,
    Tabulated,
    check_length,
    check_variance,
)

__all__ = ["Variogram"]


class Variogram:
    """Half the mean square difference of two measurements, as a function of their distance.

    Make one with `matern`, `gaussian`, `spherical` or `from_function`, and add them for nested
    structures; or take the `variogram` of a fit. `Variogram(nugget=c)` is a nugget alone.

    Variances are in the units of the values, after any transform. Distances are in those of
    ``anisotropy @ x``: with no anisotropy, those of the points; on the sphere, degrees.

    The nugget is taken as noise. So a map smooths it away, and `std` has it only with
    ``include_noise=True``.

    Examples
    --------
    >>> from samplets import Variogram
    >>> v = Variogram.matern(0.5, 400, sill=0.7, nugget=0.03)
    >>> v([0, 400, 4000]).round(3)
    array([0.   , 0.472, 0.73 ])
    >>> round((v + Variogram.gaussian(50, sill=0.1)).sill, 3)
    0.8
    """

    def __init__(self, *, nugget: float = 0.0) -> None:
        self._nugget = check_variance(nugget, "nugget")
        self._parts: tuple[Part, ...] = ()
        self._anisotropy: tuple[tuple[float, ...], ...] = ()

    @classmethod
    def matern(
        cls, nu: float, length_scale: float, sill: float = 1.0, nugget: float = 0.0
    ) -> Variogram:
        """nugget + sill * (1 - k(r)), where k is the kernel `Matern(nu, length_scale)`.

        With nu = 0.5 it is the exponential model, where k(r) = exp(-r / length_scale).
        """
        return cls._of([MaternPart(nu, length_scale, sill)], nugget)

    @classmethod
    def gaussian(cls, length_scale: float, sill: float = 1.0, nugget: float = 0.0) -> Variogram:
        """nugget + sill * (1 - exp(-r² / (2 length_scale²)))."""
        return cls._of([Gaussians((check_length(length_scale, "length_scale"),), (sill,))], nugget)

    @classmethod
    def spherical(cls, range: float, sill: float = 1.0, nugget: float = 0.0) -> Variogram:
        """nugget + sill * (1.5 t - 0.5 t³) with t = r / range, and constant beyond the range."""
        range, sill = check_length(range, "range"), check_variance(sill, "sill")
        return cls.from_function(
            lambda r: sill * (1.5 - 0.5 * (r / range) ** 2) * r / range, range, nugget
        )

    @classmethod
    def from_function(
        cls, gamma: Callable[[np.ndarray], ArrayLike], longest: float, nugget: float = 0.0
    ) -> Variogram:
        """nugget + gamma(r) up to the distance `longest`, and constant beyond that.

        `gamma` takes an array of distances, and must rise from 0. For a model without a sill, let
        `longest` exceed the diameter of the data. The function is tabulated here, and is not kept.
        """
        return cls._of([Tabulated.of(gamma, longest)], nugget)

    @property
    def nugget(self) -> float:
        """The variance of the noise: the semivariance just above distance 0."""
        return self._nugget

    @property
    def sill(self) -> float:
        """The variance of the field, without the nugget: the partial sill.

        A learnt variogram levels off beyond the data's diameter, so its sill says little.
        """
        return float(sum(each.sill for each in self._parts))

    @property
    def anisotropy(self) -> np.ndarray | None:
        """The matrix of the fit that learnt this variogram, if that had one. A fit with
        ``anisotropy="auto"`` takes it over with the variogram."""
        return np.array(self._anisotropy) if self._anisotropy else None

    @property
    def _has_slopes(self) -> bool:
        """Whether its field has derivatives. It then rises from its nugget like a parabola."""
        return all(each.has_slopes for each in self._parts if each.sill > 0)

    def __call__(self, distances: ArrayLike) -> np.ndarray:
        """The semivariances, with the nugget. At distance 0 the result is 0."""
        lags = checks.numeric_array(distances, "distances").astype(np.float64)
        if (lags < 0).any():
            raise ValueError("distances cannot be negative.")
        found, is_apart = np.where(np.isnan(lags), np.nan, 0), lags > 0
        if is_apart.any():
            found[is_apart] = self._nugget + sum(each(lags[is_apart]) for each in self._parts)
        return found[()]

    def __add__(self, other: Variogram) -> Variogram:
        """The variogram of the sum of two independent fields."""
        if not isinstance(other, Variogram):
            return NotImplemented
        if len({self._anisotropy, other._anisotropy} - {()}) > 1:
            raise ValueError("These variograms were learnt under different anisotropies.")
        anisotropy = self._anisotropy or other._anisotropy
        return self._of(self._parts + other._parts, self._nugget + other._nugget, anisotropy)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Variogram) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash((self._parts, self._nugget, self._anisotropy))

    def __repr__(self) -> str:
        return f"<Variogram: {' + '.join([f'nugget {self._nugget:g}', *map(str, self._parts)])}>"

    def __getstate__(self) -> dict[str, Any]:
        """Plain numbers and lists, which a saved model holds as JSON too."""
        names = {kind: name for name, kind in KINDS.items()}
        parts = [[names[type(each)], *astuple(each)] for each in self._parts]
        return {"nugget": self._nugget, "parts": parts, "anisotropy": self._anisotropy}

    def __setstate__(self, state: dict[str, Any]) -> None:
        parts = [KINDS[name](*numbers) for name, *numbers in state["parts"]]
        vars(self).update(vars(self._of(parts, state["nugget"], state["anisotropy"])))

    @classmethod
    def _of(cls, parts: Sequence[Part], nugget: float, anisotropy: Any = ()) -> Variogram:
        self = cls(nugget=nugget)
        self._parts = tuple(parts)
        self._anisotropy = tuple(tuple(map(float, row)) for row in anisotropy)
        return self
