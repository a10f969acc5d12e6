"""The structures that a `Variogram` is a sum of. Each rises from 0 at distance 0 to its sill."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._runtime import checks
from .kernels import Matern

# A function is tabulated at this many distances to the octave, over this many octaves.
_PER_OCTAVE, _OCTAVES = 64, 30
# 1 - correlation has few digits left below this.
_FEW_DIGITS = 1e-4


def check_variance(value: Any, name: str) -> float:
    if (number := checks.real_number(value, name, -math.inf, 1e300)) < 0:
        raise ValueError(f"{name} is a variance, so it cannot be negative, but is {value!r}.")
    return number


def check_length(value: Any, name: str) -> float:
    return checks.real_number(value, name, 1e-100, 1e100)


@dataclass(frozen=True)
class Gaussians:
    """The sum of variances[i] * (1 - exp(-r^2 / (2 widths[i]^2))). A learnt variogram is one."""

    widths: tuple[float, ...]
    variances: tuple[float, ...]
    has_slopes = True

    def __post_init__(self) -> None:
        widths = tuple(checks.positive_number(each, "length_scale") for each in self.widths)
        pairs = zip(self.variances, widths, strict=True)
        object.__setattr__(self, "variances", tuple(check_variance(v, "sill") for v, _ in pairs))
        object.__setattr__(self, "widths", widths)

    @property
    def sill(self) -> float:
        return math.fsum(self.variances)

    @property
    def reach(self) -> float:
        """About the distance at which it has all but reached the sill."""
        return 4 * max(self.widths)

    def __call__(self, distances: np.ndarray) -> np.ndarray:
        total = np.zeros(distances.shape)
        for width, variance in zip(self.widths, self.variances, strict=True):
            total -= variance * np.expm1(-0.5 * (np.minimum(distances, 40 * width) / width) ** 2)
        return total

    def as_gaussians(self) -> Gaussians:
        return self

    def __str__(self) -> str:
        if len(self.widths) == 1:
            return f"gaussian(length_scale={self.widths[0]:g}, sill={self.sill:g})"
        return f"{len(self.widths)} scales(sill={self.sill:g})"


@dataclass(frozen=True)
class MaternPart:
    nu: float
    length_scale: float
    sill: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "nu", checks.real_number(self.nu, "nu", 0.05, 1000))
        object.__setattr__(self, "length_scale", check_length(self.length_scale, "length_scale"))
        object.__setattr__(self, "sill", check_variance(self.sill, "sill"))

    @property
    def has_slopes(self) -> bool:
        return self.nu > 1

    @property
    def reach(self) -> float:
        return 8 * self.length_scale / math.sqrt(min(2 * self.nu, 4))

    def __call__(self, distances: np.ndarray) -> np.ndarray:
        lags = np.minimum(distances, 100 * self.reach) / self.length_scale
        found = self.sill * (1 - Matern(self.nu)(lags[:, None], [[0.0]])[:, 0])
        is_near = found < _FEW_DIGITS * self.sill
        found[is_near] = self.as_gaussians()(distances[is_near])
        return found

    def as_gaussians(self) -> Gaussians:
        """A Matérn kernel is a mean of Gaussians, whose (width / length_scale)^2 has a gamma
        distribution of shape nu and mean 1. This is the trapezoid rule for its logarithm t."""
        nu = self.nu
        t = np.arange(
            -min(40 + 40 / nu, 300), math.log(2 + 40 / nu), min(0.25, 0.5 / math.sqrt(nu))
        )
        return self._on_logarithms(t)

    def on_widths(self, widths: np.ndarray) -> Gaussians:
        """The same rule on these widths, whose logarithms are evenly spaced."""
        return self._on_logarithms(2 * np.log(widths / self.length_scale))

    def _on_logarithms(self, t: np.ndarray) -> Gaussians:
        weights = np.exp(self.nu * (t - np.exp(t) + 1))
        t, weights = t[weights > 1e-100], weights[weights > 1e-100]
        widths, variances = self.length_scale * np.exp(t / 2), self.sill * weights / weights.sum()
        return Gaussians(tuple(widths), tuple(variances))

    def __str__(self) -> str:
        return f"matern(nu={self.nu:g}, length_scale={self.length_scale:g}, sill={self.sill:g})"


@dataclass(frozen=True)
class Tabulated:
    """A function's semivariances at `_distances`, joined by straight lines. It is constant beyond
    the longest."""

    longest: float
    semivariances: tuple[float, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "longest", check_length(self.longest, "longest"))
        numbers = np.array(self.semivariances, float)
        if numbers.shape != (_PER_OCTAVE * _OCTAVES + 2,) or not (numbers >= 0).all():
            raise ValueError("the table of a variogram has the wrong length, or a negative entry")
        object.__setattr__(self, "semivariances", tuple(numbers.tolist()))

    @classmethod
    def of(cls, gamma: Callable[[np.ndarray], Any], longest: float) -> Tabulated:
        if not callable(gamma):
            raise TypeError(f"gamma must be a function of an array of distances, not {gamma!r}.")
        distances = _distances(longest := check_length(longest, "longest"))
        found = _called(gamma, distances[1:])
        _require_variogram(gamma, distances[1:], found)
        return cls(longest, (0.0, *found.clip(0)))

    @property
    def sill(self) -> float:
        return self.semivariances[-1]

    @property
    def has_slopes(self) -> bool:
        """Whether it grows nearly fourfold as the distance doubles, where it first has digits."""
        table = np.array(self.semivariances)
        first = min(int(np.argmax(table > 1e-8 * table.max())), len(table) - 1 - _PER_OCTAVE)
        return bool(table[first + _PER_OCTAVE] > 3.9 * table[first])

    @property
    def reach(self) -> float:
        return self.longest

    def __call__(self, distances: np.ndarray) -> np.ndarray:
        return np.asarray(np.interp(distances, _distances(self.longest), self.semivariances))

    def as_gaussians(self) -> None:
        """Its spectrum is not known."""

    def __str__(self) -> str:
        return f"function(longest={self.longest:g}, sill={self.sill:g})"


Part = Gaussians | MaternPart | Tabulated
KINDS: dict[str, type[Part]] = {"gaussians": Gaussians, "matern": MaternPart, "table": Tabulated}


def _distances(longest: float) -> np.ndarray:
    return np.r_[0, longest * 2.0 ** (np.arange(-_PER_OCTAVE * _OCTAVES, 1) / _PER_OCTAVE)]


def _called(gamma: Callable[[np.ndarray], Any], distances: np.ndarray) -> np.ndarray:
    try:
        found = gamma(distances.copy())
    except (TypeError, ValueError):  # it may take only one distance at a time
        found = [gamma(each) for each in distances.tolist()]
    found = checks.numeric_array(found, "The result of gamma").astype(np.float64)
    if found.shape != distances.shape:
        raise ValueError(
            f"gamma must give one semivariance for each distance, but gave shape {found.shape} for "
            f"{len(distances)} distances."
        )
    if not np.isfinite(found).all():
        raise ValueError(
            f"gamma is not finite at the distance {distances[~np.isfinite(found)][0]:g}. It must "
            "be defined at all distances up to longest."
        )
    return found


def _require_variogram(
    gamma: Callable[[np.ndarray], Any], distances: np.ndarray, found: np.ndarray
) -> None:
    """Refuses a function that no random field has as its variogram."""
    rounding = 1e-9 * np.abs(found).max()
    if found.min() < -rounding:
        raise ValueError(
            f"gamma is no variogram: it is negative at the distance {distances[found.argmin()]:g}, "
            "but a semivariance is half a mean square."
        )
    # Over the shortest four octaves, even the roughest field's variogram falls by a tenth.
    if found[0] > rounding and found[0] > 0.9 * found[4 * _PER_OCTAVE]:
        raise ValueError(
            f"gamma is no variogram that rises from 0: it starts at {found[0]:g}. If it is a "
            "covariance C, pass C(0) - C(r). If that is its nugget, take it off and pass nugget=."
        )
    # On a row of sites, each combination of the values whose weights sum to 0 has the variance
    # -w.G.w, where G holds the semivariances. That must never be negative.
    steps = np.abs(np.arange(32)[:, None] - np.arange(32))
    for spacing in distances[-1] / 31 / 2.0 ** np.arange(0, 12, 0.5):
        matrix = np.r_[0, _called(gamma, np.minimum(spacing * np.arange(1, 32), distances[-1]))][
            steps
        ]
        centred = matrix - matrix.mean(axis=0) - matrix.mean(axis=1)[:, None] + matrix.mean()
        # A table of a true variogram may be slightly off, so a little is allowed.
        if np.linalg.eigvalsh(centred)[-1] > 0.1 * matrix.max() + rounding:
            raise ValueError(
                f"gamma is no variogram: at sites {spacing:.3g} apart it gives a weighted sum a "
                "negative variance. A variogram cannot rise faster than the square of the "
                "distance, or in steps. Use a model such as Variogram.matern."
            )
