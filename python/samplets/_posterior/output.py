"""The output stage: from the caller's targets to the caller's results, for every kind of model.

Targets come as one array: the coordinates, and then any covariates.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

import numpy as np

from .._breaks.zone import Zone
from .._data.bounds import Bounds
from .._data.coordinates import Coordinates
from .._data.globe import check_geographic
from .._data.settings import Settings
from .._prior.link import Link
from .._prior.transforms import Circle, Identity, Root
from .._runtime import checks
from .._runtime.columns import Layout
from .._runtime.frozen import frozen
from .._runtime.resources import explained_memory_errors, require_memory
from .law import Law
from .thresholds import LawQuestions

_WAY_OUT = "Evaluate fewer points at a time."
# The step, in mapped coordinates, of the central differences that give the error's slope.
_STEP = 1e-7


@frozen
class Targets:
    """Targets without NaN: their points as given and as mapped, and their covariates."""

    given: np.ndarray
    mapped: np.ndarray
    covariates: np.ndarray

    def __getitem__(self, rows: np.ndarray) -> Targets:
        return Targets(self.given[rows], self.mapped[rows], self.covariates[rows])


@frozen
class Deviations:
    """Standard deviations, (M, k) or broadcastable to it."""

    error: np.ndarray
    noise: np.ndarray | None  # of a new measurement, if asked for


class Surface(Protocol):
    """What `Output` evaluates: one model, or a blend of tiles. Its values are those of the rest, so
    they lack the link and the bounds."""

    def values(self, mapped: np.ndarray, settings: Settings) -> np.ndarray:
        """Returns the rest at the mapped points, (M, k)."""

    def slopes(self, mapped: np.ndarray, settings: Settings) -> np.ndarray:
        """Returns the rest's derivatives by the mapped coordinates, (M, D, k)."""

    def deviations(self, at: Targets, with_noise: bool, settings: Settings) -> Deviations:
        """Returns the deviations of the latent values, which include the errors of the terms."""

    def chunk_size(self, row_size: int, settings: Settings) -> int:
        """The most points to pass at once, for results of `row_size` numbers each."""


@frozen
class Output:
    """Maps the targets, applies the link and the bounds, and gives results the caller's shape."""

    surface: Surface
    coordinates: Coordinates
    layout: Layout
    settings: Settings
    link: Link
    bounds: Bounds | None
    given_noise: np.ndarray | None  # as in `Observations`; None if the model has noise of its own
    zone: Zone | None = None  # of any break lines

    def values(self, x: np.ndarray) -> np.ndarray:
        return self.in_chunks(x, (), self.mean)

    def mean(self, at: Targets) -> np.ndarray:
        """The map, as real columns."""
        return self._cut(self._values(at))

    def partial_values(self, x: np.ndarray, rest: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """Returns the values with the function `rest` in place of the surface. The surface's error,
        the break lines and the bounds are ignored."""
        mean = self.link.transform.mean
        return self.in_chunks(x, (), lambda at: mean(self.latent(at, rest(at.mapped)), 0.0))

    def gradient(self, x: np.ndarray) -> np.ndarray:
        def evaluate(at: Targets) -> np.ndarray:
            slopes = self._slopes(at)
            if bounds := self.bounds:
                bounds.cut(self._values(at), slopes)
            return slopes

        return self.in_chunks(x, (self.coordinates.dim,), evaluate)

    def std(self, x: np.ndarray, include_noise: bool = False) -> np.ndarray:
        def evaluate(at: Targets) -> np.ndarray:
            latent = self.surface.deviations(at, include_noise, self.settings)
            found = self._in_value_units(at, latent)
            out = found.error
            if bounds := self.bounds:
                out = bounds.deviation(self._cut(self._values(at, latent.error)), out)
            return out if found.noise is None else np.hypot(out, found.noise)

        # The parts of a complex column add up.
        return np.abs(self.in_chunks(x, (), evaluate))

    def simulate(
        self, x: np.ndarray, count: int, draw_errors: Callable[[Targets], np.ndarray]
    ) -> np.ndarray:
        """Returns `count` draws of the function at x. `draw_errors` gives draws of the latent
        values' error, (M, count, k), at all targets at once."""
        work, way_out = f"{count:,} draws at {len(x):,} points", "Ask for fewer of either."
        require_memory(len(x) * (32.0 * count * self.layout.width + 600), work, way_out)
        out, transform = np.full((len(x), count, self.layout.width), np.nan), self.link.transform
        # Going through the chunks also checks the targets.
        latent = self._real_in_chunks(x, (self.link.rest_width(self.layout),), self.latent)
        if len(known := np.flatnonzero(~np.isnan(x).any(axis=1))):
            at, latent = self.targets(x[known].astype(np.float64)), latent[known]
            errors = draw_errors(at)
            if isinstance(transform, Circle):
                out[known] = transform.draws(latent, self.error(at), errors)
            elif self.is_linear:
                out[known] = latent[:, None] + errors
            else:
                law = self.law(latent, self.error(at))
                scores = errors.swapaxes(0, 1) / law.error.clip(1e-300)
                out[known] = law.values(scores).swapaxes(0, 1)
        return self.layout.restore(out)

    def from_law(self, x: np.ndarray, questions: LawQuestions) -> np.ndarray:
        """Returns the answers at x, (M[, questions][, k])."""
        self.require_order(questions.name)

        def evaluate(at: Targets) -> np.ndarray:
            found = self.surface.deviations(at, questions.include_noise, self.settings)
            law = self.law(self.latent(at), found.error)
            law = law if found.noise is None else law.with_noise(found.noise)
            return np.stack([ask(law) for ask in questions.each], axis=1)

        answers = self.in_chunks(x, (len(questions.each),), evaluate)
        return answers[:, 0] if questions.is_single else answers

    def law(self, latent: np.ndarray, error: np.ndarray) -> Law:
        assert not isinstance(self.link.transform, Circle)  # `require_order` refuses directions
        return Law(latent, error, self.link.transform, self.bounds)

    def require_order(self, name: str, takes_complex: bool = False) -> None:
        """Refuses values that cannot be summed, or compared with a level."""
        if isinstance(self.link.transform, Circle):
            raise ValueError(
                f"{name} does not apply with period, since directions have no sum and no order. "
                "Fit their sine and cosine as two columns."
            )
        if self.layout.is_complex and not takes_complex:
            raise ValueError(
                f"{name} needs real values. Fit the real and imaginary parts as columns."
            )

    @property
    def is_linear(self) -> bool:
        """Whether the values are the latent values."""
        return not (self._is_transformed or self.bounds)

    def in_chunks(
        self, x: np.ndarray, inner: tuple[int, ...], evaluate: Callable[[Targets], np.ndarray]
    ) -> np.ndarray:
        return self.layout.restore(self._real_in_chunks(x, (*inner, self.layout.width), evaluate))

    @property
    def _is_transformed(self) -> bool:
        return not isinstance(self.link.transform, Identity)

    def latent(self, at: Targets, rest: np.ndarray | None = None) -> np.ndarray:
        """The transformed values: the terms, plus the surface or the given `rest`."""
        if rest is None:
            rest = self.surface.values(at.mapped, self.settings)
            if self.zone:
                rest = self.zone.values(at.given, rest, self.settings.threads)
        return self.link.with_terms(rest, at.given, at.covariates, self.settings.threads)

    def error(self, at: Targets) -> np.ndarray:
        """The standard deviation of the latent values."""
        if isinstance(root := self.link.transform, Root) and not root.spread.any():
            return np.zeros((len(at.mapped), len(root.orders)))  # a single site has no estimate
        return self.surface.deviations(at, False, self.settings).error

    def _values(self, at: Targets, error: np.ndarray | None = None) -> np.ndarray:
        """The map, before the bounds. A caller that has the latent `error` saves its cost."""
        transform = self.link.transform
        if error is None and transform.needs_error:
            error = self.error(at)
        return transform.mean(self.latent(at), 0.0 if error is None else error)

    def latent_slopes(self, at: Targets) -> np.ndarray:
        """Returns the derivatives of the latent values by the caller's coordinates."""
        slopes = self.coordinates.pull_back(at.given, self.surface.slopes(at.mapped, self.settings))
        if self.zone:
            field = self.surface.values(at.mapped, self.settings)
            slopes = self.zone.slopes(at.given, field, slopes, self.settings.threads)
        for term in self.link.terms:
            slopes += term.slopes(at.given, self.settings.threads)
        return slopes

    def _slopes(self, at: Targets) -> np.ndarray:
        """Returns the map's derivatives by the caller's coordinates, before the bounds."""
        slopes, transform = self.latent_slopes(at), self.link.transform
        if isinstance(transform, Circle):
            return transform.slopes(self.latent(at), slopes)
        if isinstance(transform, Root):
            latent = self.latent(at)
            slopes *= transform.slope(latent, self.error(at))[:, None]
            # The mean also rises with the error, whose slope has no formula.
            steps = _STEP / self.coordinates.stretches
            x = np.hstack([at.given, at.covariates])
            for axis, step in enumerate(np.eye(len(steps), x.shape[1])):
                ahead, behind = (
                    transform.mean(latent, self.error(self.targets(x + each * steps[axis])))
                    for each in (step, -step)
                )
                slopes[:, axis] += (ahead - behind) / (2 * steps[axis])
        return slopes

    def _in_value_units(self, at: Targets, found: Deviations) -> Deviations:
        """Converts the deviations of the latent values to deviations of the values."""
        if not self._is_transformed:
            return found
        transform, given, noise = self.link.transform, self.given_noise, found.noise
        latent = self.latent(at)
        error = transform.deviation(latent, found.error)
        if noise is None:
            return Deviations(error, None)
        if given is not None and given.ndim == 0:
            return Deviations(error, given)
        if given is not None and isinstance(transform, Root):
            return Deviations(error, transform.errors(latent + noise, noise))
        total = transform.deviation_with_noise(latent, found.error, noise)
        return Deviations(error, np.sqrt(np.maximum(total - error, 0)) * np.sqrt(total + error))

    def _cut(self, values: np.ndarray) -> np.ndarray:
        if bounds := self.bounds:
            bounds.cut(values)
        return values

    def targets(self, x: np.ndarray) -> Targets:
        given = x[:, : self.coordinates.dim]
        return Targets(
            given, self.coordinates(given, self.settings.threads), x[:, self.coordinates.dim :]
        )

    def _real_in_chunks(
        self, x: np.ndarray, inner: tuple[int, ...], evaluate: Callable[[Targets], np.ndarray]
    ) -> np.ndarray:
        """The results, each of the shape `inner`, at all targets. Rows with NaN give NaN."""
        shape = (len(x), *inner)
        row_size = int(np.prod(shape[1:]))
        require_memory(8.0 * len(x) * row_size, f"The result at {len(x):,} points", _WAY_OUT)
        with explained_memory_errors(_WAY_OUT):
            out = np.empty(shape)
            step = self.surface.chunk_size(row_size, self.settings)
            for begin in range(0, len(x), step):
                chunk = np.asarray(x[begin : begin + step], dtype=np.float64)
                rows: slice | np.ndarray = slice(begin, begin + step)
                if self.coordinates.geographic:
                    check_geographic(chunk[:, : self.coordinates.dim], "x", begin)
                if checks.largest_size(chunk, self.settings.threads) == np.inf:
                    if np.isinf(chunk).any():
                        checks.require_finite(x, "x", np.finfo(np.float64).max, advice=None)
                    known = ~np.isnan(chunk).any(axis=1)
                    out[rows] = np.nan
                    chunk, rows = chunk[known], begin + np.flatnonzero(known)
                if len(chunk):
                    out[rows] = evaluate(self.targets(chunk))
        return out
