"""From the values to what is fitted, which is called latent, and back.

The latent value at a target is normal, with some mean and an `error`. Arrays are (M, k).
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._runtime import checks
from .._runtime.archive import Archive
from .._runtime.frozen import frozen
from .._runtime.normal import partial_moment

TRANSFORMS = ("log", "sqrt", "auto")
LOG = 0  # as an order of `Root`
_NAMES = {LOG: "log", 1: "none", 2: "sqrt"}
_NODES = 24
# The most that the error of a logarithm counts as. It lifts the mean 23 times over the median. The
# tails of a plume scatter far more, and would lift it beyond any measured value.
_WIDEST_LOG = 2.5
_NEVER = -1e15  # a latent value far below any other, whose powers still do not overflow


@frozen
class Identity:
    """No transform. The other transforms have the same methods, which are described here."""

    name = ""
    needs_error = False  # whether the mean depends on the error

    def forward(self, values: np.ndarray) -> np.ndarray:
        """The latent values."""
        return values

    def forward_noise(self, values: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """The noise of the latent values, from that of the values."""
        return noise

    def mean(self, latent: np.ndarray, error: np.ndarray | float) -> np.ndarray:
        """The map, in the values' units."""
        return latent

    def latent_for(self, mean: np.ndarray, error: np.ndarray | float) -> np.ndarray:
        """Undoes `mean`. Directions have no such method."""
        return mean

    def deviation(self, latent: np.ndarray, error: np.ndarray) -> np.ndarray:
        """The standard deviation of the map's error, in the values' units."""
        return error

    def deviation_with_noise(
        self, latent: np.ndarray, error: np.ndarray, noise: np.ndarray
    ) -> np.ndarray:
        """The same for a new measurement, whose latent value has that `noise`."""
        return np.hypot(error, noise)

    def save(self, archive: Archive) -> None:
        """Adds the transform to a saved model."""

    def errors(self, latent: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """The errors, in the values' units, of predictions that fall short of `latent` by these."""
        return errors

    def steepest(self, latent: np.ndarray) -> np.ndarray:
        """(k,): the largest slope of a value by its latent value."""
        return np.ones(latent.shape[1])


@frozen
class Root:
    """The transform latent = value^(1 / order) in each column, or the logarithm.

    Noise is taken to average to zero in the values' units. So the map is the mean of the
    back-transform of a normal variable, whose variance is min(error, spread)^2 + noise^2.
    """

    orders: tuple[int, ...]
    noise: np.ndarray  # (k,): a standard deviation, where it is learnt
    # (k,): the standard deviation of the latent values about the terms. An error counts as no more
    # than this, or the mean would grow without limit away from the data.
    spread: np.ndarray
    needs_error = True

    @classmethod
    def of(cls, orders: tuple[int, ...]) -> Root:
        return cls(orders, np.zeros(len(orders)), np.full(len(orders), np.inf))

    def with_spread(self, spread: np.ndarray) -> Root:
        spread = np.where(np.equal(self.orders, LOG), spread.clip(0, _WIDEST_LOG), spread)
        return Root(self.orders, self.noise, np.where(np.equal(self.orders, 1), np.inf, spread))

    @property
    def name(self) -> str:
        names = [_NAMES.get(order, f"power 1/{order}") for order in self.orders]
        return ", ".join(names if len(set(names)) > 1 else names[:1])

    def forward(self, values: np.ndarray) -> np.ndarray:
        columns = zip(self.orders, values.reshape(len(values), -1).T, strict=True)
        with np.errstate(divide="ignore", invalid="ignore"):  # in rows that are dropped
            found = [np.log(v) if order == LOG else v ** (1 / order) for order, v in columns]
        return np.column_stack(found).reshape(values.shape)

    def forward_noise(self, values: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """Returns forward(values + noise) - forward(values), for one column. A derivative would not
        do, since it is infinite at zero."""
        values = values.ravel()
        return self.forward(values + noise) - self.forward(values) if noise.any() else noise

    def back(self, latent: np.ndarray) -> np.ndarray:
        """Undoes `forward`. Under a root, a negative latent value gives zero."""
        return self._moments(latent, np.zeros(len(self.orders)))

    def errors(self, latent: np.ndarray, errors: np.ndarray) -> np.ndarray:
        return self.back(latent) - self.back(latent - errors)

    def steepest(self, latent: np.ndarray) -> np.ndarray:
        top = np.fmax.reduce(latent, axis=0, keepdims=True)
        return self._moments(top, np.zeros(len(self.orders)), derivative=True)[0]

    def mean(self, latent: np.ndarray, error: np.ndarray | float) -> np.ndarray:
        return self._moments(latent, np.hypot(self.counted(error), self.noise))

    def latent_for(self, mean: np.ndarray, error: np.ndarray | float) -> np.ndarray:
        """It is _NEVER for a mean that is too low to be reached."""
        deviations = np.broadcast_to(np.hypot(self.counted(error), self.noise), mean.shape)
        out = mean.copy()
        for c, order in enumerate(self.orders):
            wanted, sd = mean[:, c].clip(1e-300), deviations[:, c]
            if order == LOG:
                out[:, c] = np.where(mean[:, c] <= 0, _NEVER, np.log(wanted) - sd**2 / 2)
            elif order > 1:
                is_never = (mean[:, c] < 0) | ((mean[:, c] == 0) & (sd > 0))
                out[:, c] = np.where(is_never, _NEVER, _centre_of_moment(order, wanted, sd))
        return out

    def slope(self, latent: np.ndarray, error: np.ndarray) -> np.ndarray:
        """The derivative of the mean by the latent value."""
        return self._moments(latent, np.hypot(self.counted(error), self.noise), derivative=True)

    def deviation(self, latent: np.ndarray, error: np.ndarray) -> np.ndarray:
        return self._scatter(latent, self.counted(error), self.noise)

    def deviation_with_noise(
        self, latent: np.ndarray, error: np.ndarray, noise: np.ndarray
    ) -> np.ndarray:
        return self._scatter(latent, np.hypot(self.counted(error), noise), 0 * self.noise)

    def save(self, archive: Archive) -> None:
        archive.header["orders"] = self.orders
        archive.put(root=[self.noise, self.spread])

    def counted(self, error: np.ndarray | float) -> np.ndarray:
        """The part of the error that counts in the mean."""
        return np.minimum(error, self.spread)

    def _scatter(self, latent: np.ndarray, error: np.ndarray, inner: np.ndarray) -> np.ndarray:
        """Returns the standard deviation of _moments(latent + error * z, inner) for a standard
        normal z, by Gauss-Hermite quadrature."""
        mean, total = self._moments(latent, np.hypot(error, inner)), np.zeros(latent.shape)
        nodes, weights = np.polynomial.hermite_e.hermegauss(_NODES)
        for node, weight in zip(nodes, np.sqrt(weights / weights.sum()), strict=True):
            total = np.hypot(total, weight * (self._moments(latent + node * error, inner) - mean))
        return total

    def _moments(
        self, latent: np.ndarray, deviation: np.ndarray, derivative: bool = False
    ) -> np.ndarray:
        """Returns the mean of the back-transform of a normal variable, which has the mean `latent`
        and that `deviation`; or the `derivative` of the result by `latent`."""
        out, deviation = np.empty(latent.shape), np.broadcast_to(deviation, latent.shape)
        for c, order in enumerate(self.orders):
            mean, sd = latent[..., c], deviation[..., c]
            if order == LOG:
                out[..., c] = np.exp(np.minimum(mean + sd**2 / 2, 700))
            elif order == 1:
                out[..., c] = 1 if derivative else mean
            else:
                out[..., c] = order**derivative * partial_moment(order - derivative, mean, sd)
        return out


def _centre_of_moment(order: int, moment: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """Undoes `partial_moment`, by Newton's method on its root. That is convex, so the steps come
    down from the start without overshooting."""
    found = root = moment ** (1 / order)
    for _ in range(30):
        now = partial_moment(order, found, sd).clip(1e-300)
        slope = partial_moment(order - 1, found, sd) * now ** (1 / order - 1)
        step = np.clip((now ** (1 / order) - root) / slope.clip(1e-300), 0, 3 * sd)
        found = found - step
        if not (step > 1e-6 * sd).any():
            break
    return np.asarray(found)


@frozen
class Circle:
    """A direction is fitted as a complex number of size 1, whose parts are two columns.

    The mean direction is turned to 45 degrees. Then both parts share the noise alike, and the map
    does not depend on where the angles start.
    """

    period: float
    turns: np.ndarray  # (k,), in radians
    needs_error = False

    @classmethod
    def about(cls, values: np.ndarray, period: float) -> Circle:
        columns = values.reshape(len(values), -1)
        unturned = cls(period, np.zeros(columns.shape[1])).forward(columns)
        return cls(period, np.pi / 4 - np.angle(unturned.sum(axis=0)))

    @property
    def name(self) -> str:
        return f"directions of period {self.period:g}"

    @property
    def radian(self) -> float:
        return self.period / (2 * np.pi)

    def forward(self, values: np.ndarray) -> np.ndarray:
        return np.exp(1j * (values % self.period / self.radian + self.turns))

    def forward_noise(self, values: np.ndarray, noise: np.ndarray) -> np.ndarray:
        return np.asarray(noise / self.radian / math.sqrt(2))

    def mean(self, latent: np.ndarray, error: np.ndarray | float) -> np.ndarray:
        angles = np.arctan2(latent[..., 1::2], latent[..., ::2]) - self.turns
        angles = angles * self.radian % self.period
        return np.where(angles == self.period, 0, angles)  # of a tiny negative angle

    def draws(self, latent: np.ndarray, error: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """Directions, (M, count, k / 2), from draws of the parts' `errors`, (M, count, k).

        A true direction lies on the circle, so nearly all its error runs along that. The draws take
        the errors' component along the circle, and scale it to the `deviation`.
        """
        angles = np.arctan2(latent[:, 1::2], latent[:, ::2])
        sin, cos = np.sin(angles), np.cos(angles)
        along = cos[:, None] * errors[..., 1::2] - sin[:, None] * errors[..., ::2]
        usual = np.hypot(cos * error[:, 1::2], sin * error[:, ::2]).clip(1e-300)
        turned = (
            angles[:, None] + along * (self.deviation(latent, error) / self.radian / usual)[:, None]
        )
        return self.mean(np.exp(1j * turned).view(np.float64), 0.0)

    def slopes(self, latent: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        x, y = latent[:, None, ::2], latent[:, None, 1::2]
        turning = x * slopes[..., 1::2] - y * slopes[..., ::2]
        return self.radian * turning / np.maximum(x * x + y * y, 1e-300)

    def errors(self, latent: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """The errors of the two parts. Together they are the chord, which is about the angle."""
        return self.radian * errors

    def steepest(self, latent: np.ndarray) -> np.ndarray:
        return np.full(latent.shape[1], self.radian)

    def deviation(self, latent: np.ndarray, error: np.ndarray) -> np.ndarray:
        """Returns the standard deviation of the direction. In radians it is the latent error over
        the latent size, and it tends to pi / sqrt(3), where all directions are equally likely."""
        error = np.broadcast_to(error, latent.shape)
        size, chord = (np.hypot(each[:, ::2], each[:, 1::2]) for each in (latent, error))
        limit = np.hypot(np.minimum(size, 1), chord * math.sqrt(3) / np.pi)
        return self.radian * chord / np.maximum(limit, 1e-300)

    def deviation_with_noise(
        self, latent: np.ndarray, error: np.ndarray, noise: np.ndarray
    ) -> np.ndarray:
        return self.deviation(latent, np.hypot(error, noise))

    def save(self, archive: Archive) -> None:
        archive.put(turns=self.turns)


Transform = Identity | Root | Circle


def side_by_side(transforms: Sequence[Transform]) -> Transform:
    """The transform of several real columns, from that of each."""
    if not any(isinstance(each, Root) for each in transforms):
        return Identity()
    roots = [each if isinstance(each, Root) else Root.of((1,)) for each in transforms]
    noise, spread = np.hstack([(each.noise, each.spread) for each in roots])
    return Root(tuple(each.orders[0] for each in roots), noise, spread)


def read_transform(archive: Archive, width: int) -> Transform:
    """`width` is the number of real columns of the latent values."""
    header = archive.header
    if header.get("period") is not None:
        return Circle(_check_period(header["period"]), archive.floats("turns", width // 2))
    if "orders" not in header:
        return Identity()
    orders = tuple(checks.whole_number(each, "orders", 0, 16) for each in header["orders"])
    sizes = archive.floats("root", 2, width, finite=False)
    if len(orders) != width or not (sizes >= 0).all() or np.isinf(sizes[0]).any():
        raise ValueError("root does not match the values")
    return Root(orders, sizes[0], sizes[1])


def _check_period(period: Any) -> float:
    return checks.real_number(period, "period", 1e-150, 1e150)


def check_transform(given: Mapping[str, Any]) -> tuple[str | None, float | None]:
    """The arguments `transform` and `period`, checked."""
    transform, period = given["transform"], given["period"]
    if transform is not None:
        checks.one_of(transform, "transform", TRANSFORMS)
    if period is not None:
        period = _check_period(period)
        for name in "transform", "bounds":
            if given[name] is not None:
                raise ValueError(
                    f"period is for directions, so {name} does not apply. Drop one of them."
                )
    return transform, period


def require_transformable(values: np.ndarray, used: np.ndarray | None, transform: str) -> None:
    if transform == "auto":
        return
    is_low = checks.rows_where(values <= 0 if transform == "log" else values < 0)
    if (is_low := is_low if used is None else is_low & used).any():
        needed = "positive" if transform == "log" else "zero or more"
        way_out = '"sqrt" and "auto" take zeros' if transform == "log" else 'or pass "auto"'
        raise ValueError(
            f'transform="{transform}" needs values that are {needed}, but they are not in '
            f"{checks.describe_rows(is_low)}, which has {values[np.argmax(is_low)]}. "
            f"Mend or remove them; {way_out}."
        )
