"""Solves for the throws of the faults.

The equations are whitened as in `drift.py`. A fault takes only the trials near it, and the faults
are solved one after the other, so the cost grows with their length and not with its square.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..._algebra.trials import Trials
from ..._algebra.variogram import Scales
from ..._data.coordinates import bounding_box
from ..._data.lines import Lines, is_ring
from ..._data.observations import Observations
from ..._data.point_set import PointSet
from ..._prior.jumps import Jumps, potential
from ..._prior.prior import Fields
from ..._prior.residuals import Residuals
from ..._prior.trend import Trend
from ..._runtime.columns import value_scale
from ..._runtime.frozen import frozen
from ..._runtime.native import core
from .throw import Throw, ThrowRegression
from .traces import Trace, Traces

# The number of the last turn; the sweeps over all faults in one solve; and the random vectors that
# stand for the covariance of the throws.
_LAST_TURN, _SWEEPS, _PROBES = 2, 4, 24
# The widths of the ramp that are tried, in spacings of the sites.
_BLURS = (0.0, 0.25, 0.5, 1.0, 2.0, 4.0)
# In log likelihood. A sharp step is what was asked for, so a blur must be clearly likelier.
_CLEARLY = 3.0
# The widest ramp keeps 50 to 85% of a true step's gain in likelihood, and all of a hill's.
_AS_MUCH = 0.95
# A trial is near a fault within this many times the distance of its furthest neighbour.
_NEAR = 1.2
_TRIALS_PER_MODE = 12  # at most, the nearest
# In standard deviations. Larger errors count for less in each turn, so that a site on the wrong
# side of a line does not decide its throw.
_LARGEST_ERROR = 3.0
# A polynomial of this degree is fitted beside each fault that has this many trials. Without it, the
# jumps would imitate the field's curvature, and fit the values beside the fault less well.
_DEGREE, _TRIALS_FOR_CURVATURE = 3, 60
_MOST_DENSITIES = 10**6


class JumpSolver:
    """A `Solver`, which takes three turns.

    Turn 0 fits the throws' long waves, and finds the blur unless that is given. Turns 1 and 2 fit
    all waves, and give less and less weight to large errors. With a blur, turn 1 is skipped.
    """

    def __init__(
        self, latent: Observations, traces: Traces, blur: float | None, threads: int
    ) -> None:
        self._traces, self._blur, self._threads, self._turn = traces, blur, threads, 0
        self._sites, columns = latent.network.sites(threads), latent.used_values()
        self._x = traces.plane(latent.points)[
            self._sites.rows_of(np.arange(self._sites.points.size))
        ]
        self._units = value_scale(columns)
        self._spreads = self._units * np.std(columns / self._units, axis=0)
        flat = PointSet(self._x, threads)
        values = self._sites.average(columns)[flat.order, 0]
        self._faults = [
            _Fault(each.aside(flat, values, threads), self._x, threads) for each in traces.lines
        ]
        self._lines = tuple(each.trace.nodes for each in self._faults)
        self._fits: list[_Fit] = []
        self.values = np.zeros(columns.shape)
        self.least_degree = _DEGREE if len(self._x) > _TRIALS_FOR_CURVATURE else 0

    def improve(self, residuals: Residuals, fields: Fields) -> bool:
        if (turn := self._turn) > _LAST_TURN:
            return False
        faults, blur = self._faults, self._blur
        systems = [
            _Equations(residuals, fields[c].variogram, c, self._x, unit, turn)
            for c, unit in enumerate(self._units)
        ]
        if turn == 0:
            for fault in faults:
                fault.choose_trials(systems)
            blurs = self._traces.spacing * np.array(_BLURS) if blur is None else [blur]
            self._blur, self._fits = _likeliest_blur(systems, faults, blurs)
        else:
            pairs = zip(systems, self._fits, strict=True)
            self._fits = [each.solved(faults, blur or 0.0, fit) for each, fit in pairs]
        self._turn += 2 if turn == 0 and self._blur else 1
        if turn == 0 and _is_smooth(systems, faults, self._fits, _BLURS[-1] * self._traces.spacing):
            self._fits, self._turn = [each.without_throws() for each in self._fits], _LAST_TURN + 1
        at_sites = potential(
            self._lines, self._densities(), self._blur or 0.0, self._x, self._threads
        )
        self.values = self._sites.spread(at_sites)
        return self._turn <= _LAST_TURN

    def term(self) -> Jumps:
        pairs = zip(self._fits, self._units, strict=True)
        errors = np.array([fit.errors(self._faults) * unit for fit, unit in pairs])
        _add_unseen_levels(errors, self._lines, self._x, self._spreads, self._threads)
        has_throw = np.any([[each.share for each in fit.throws] for fit in self._fits], axis=0)
        plane, blur = self._traces.plane, self._blur or 0.0
        return Jumps(plane, self._lines, self._densities(), errors, blur, has_throw)

    def _densities(self) -> np.ndarray:
        return np.stack([fit.densities(self._faults) for fit in self._fits], axis=-1) * self._units


def _add_unseen_levels(
    errors: np.ndarray, lines: Lines, x: np.ndarray, spreads: np.ndarray, threads: int
) -> None:
    """Adds, in place, an error of the values' whole spread to the throw of each ring that has no
    site inside. A constant throw around a ring changes nothing outside, so no site measures it."""
    rng, ends = np.random.default_rng(0), np.cumsum([len(line) for line in lines])
    for line, end in zip(lines, ends, strict=True):
        if is_ring(line):
            near = x[(x == x.clip(*bounding_box(line).T)).all(axis=1)]
            level = np.tile([[1.0], [0.0]], (len(line), 1, 1))
            if (np.abs(potential([line], level, 0.0, near, threads)) < 0.5).all():
                signs = rng.choice([-1.0, 1.0], _PROBES) / np.sqrt(_PROBES)
                errors[:, end - len(line) : end, 0] += spreads[:, None, None] * signs


def _likeliest_blur(
    systems: list[_Equations], faults: list[_Fault], blurs: Iterable[float]
) -> tuple[float, list[_Fit]]:
    """Tries the blurs from the sharpest on, until one is clearly worse than the best."""
    best: tuple[float, float, list[_Fit]] = -np.inf, 0.0, []
    for blur in blurs:
        fits = [each.solved(faults, blur) for each in systems]
        score = sum(fit.log_likelihood for fit in fits)
        if score < best[0] - _CLEARLY:
            break
        if score > best[0] + _CLEARLY * (best[1] == 0):
            best = score, float(blur), fits
    return best[1:]


def _is_smooth(
    systems: list[_Equations], faults: list[_Fault], fits: list[_Fit], widest: float
) -> bool:
    """Whether the throws that show only imitate something smooth, such as a hill beside a line.
    Then the widest ramp gains about as much likelihood as they do."""
    if not any(each.share for fit in fits for each in fit.throws):
        return False
    ramps = [each.solved(faults, widest) for each in systems]
    own, of_ramps = (sum(t.gain for fit in each for t in fit.throws) for each in (fits, ramps))
    return of_ramps > _AS_MUCH * own


class _Fault:
    """One fault, with the trials near it, and the values of its modes at those trials' sites."""

    def __init__(self, trace: Trace, x: np.ndarray, threads: int) -> None:
        self.trace, self._x, self._threads = trace, x, threads
        self.waves, self._nodes = trace.modes()[1], PointSet(trace.nodes, threads)

    def choose_trials(self, systems: list[_Equations]) -> None:
        """Picks the trials near the fault for each column, and evaluates the modes at their
        sites."""
        self.trials, box = [], bounding_box(self.trace.nodes)
        needed = np.zeros(len(self._x), bool)
        for each in systems:
            places, reach = each.places, each.reach
            rows = np.flatnonzero(np.abs(places - places.clip(*box.T)).max(axis=1) < reach)
            nearness = self._distances(places[rows]) / reach[rows]
            nearest = np.argsort(nearness, kind="stable")[: _TRIALS_PER_MODE * len(self.waves)]
            rows = rows[nearest[nearness[nearest] < 1]]
            needed[each.whitening.sites[rows]] = True
            self.trials.append(each.whitening.sites[rows, 0])
        self.sites = np.flatnonzero(needed)
        self.places = self._x[self.sites]
        self._sharp = self._modes(self.places, 0.0, self.waves >= 0)

    @cached_property
    def polynomials(self) -> np.ndarray:
        """The monomials up to _DEGREE at the fault's sites, (sites, terms)."""
        return Trend.unfitted(self.places, _DEGREE).design(self.places)

    def modes(self, blur: float, used: np.ndarray) -> np.ndarray:
        """Returns the jump that each `used` mode makes at the fault's sites, (sites, modes)."""
        if blur == 0:
            return self._sharp if used.all() else self._sharp[:, used]
        longest = np.hypot(*np.diff(self.trace.nodes, axis=0).T).max()
        rows, out = (
            np.flatnonzero(self._distances(self.places) < np.hypot(blur, longest / 2)),
            self._sharp[:, used],
        )
        out[rows] = self._modes(self.places[rows], blur, used)
        return out

    def _distances(self, places: np.ndarray) -> np.ndarray:
        return self._nodes.tree.nearest(places, 1, self._threads)[1][:, 0]

    def _modes(self, places: np.ndarray, blur: float, used: np.ndarray) -> np.ndarray:
        modes, line = self.trace.modes()[0][..., used], [self.trace.nodes]
        blocks = np.array_split(
            modes, min(1 + modes.size // _MOST_DENSITIES, modes.shape[2]), axis=2
        )
        return np.hstack([potential(line, each, blur, places, self._threads) for each in blocks])


@frozen
class _Fit:
    """The fitted throws of one column, in units of its range, with an entry for each fault."""

    regressions: list[ThrowRegression]
    throws: list[Throw]
    log_likelihood: float

    def without_throws(self) -> _Fit:
        return replace(self, throws=[replace(each, share=0.0) for each in self.throws])

    def densities(self, faults: list[_Fault]) -> np.ndarray:
        pairs = zip(faults, self.throws, strict=True)
        return np.vstack([fault.trace.modes()[0] @ each.mean * each.share for fault, each in pairs])

    def errors(self, faults: list[_Fault]) -> np.ndarray:
        rng, parts = (
            np.random.default_rng(0),
            zip(faults, self.regressions, self.throws, strict=True),
        )
        return np.vstack([f.trace.modes()[0] @ t.errors(p, _PROBES, rng) for f, t, p in parts])


class _Equations:
    """The whitened equations of one column, for one turn.

    The first turn ignores the local amplitude, and gives the throws only their long waves. So the
    few sites on the wrong side of a line keep their large errors, which determine the blur.
    """

    def __init__(
        self, residuals: Residuals, variogram: Scales, c: int, x: np.ndarray, unit: float, turn: int
    ) -> None:
        is_first = turn == 0
        trials = Trials.at_all_sites(residuals.column(c), residuals.threads)
        whitening = trials.whitening(variogram, residuals.tol, residuals.threads, not is_first)
        if is_first and len(precisions := whitening.weights[:, 0]):
            # The closest pairs must not outweigh the errors across a usual gap, which a map has.
            whitening = whitening.times(1 / np.hypot(1, precisions / np.quantile(precisions, 0.25)))
        errors = whitening(residuals.values[:, c : c + 1])[:, 0]
        sizes = np.maximum(np.abs(errors) / _LARGEST_ERROR, 1) ** turn
        sizes *= max(np.sqrt(np.sum((errors / sizes) ** 2) / max(len(errors), 1)), 1e-3)
        self.whitening = whitening.times(unit / residuals.scale[c] / sizes)
        self._errors, self._column, self._is_first = errors / sizes, c, is_first
        self.places, around = x[trials.rows], (x[:, 0] + 1j * x[:, 1])[whitening.sites]
        self._threads = residuals.threads
        self.reach = _NEAR * np.abs(around - around[:, :1]).max(axis=1)

    def solved(self, faults: list[_Fault], blur: float, before: _Fit | None = None) -> _Fit:
        """Fits the throws one fault after the other, in _SWEEPS sweeps. `before` is an earlier fit,
        whose throws were already subtracted from the residuals."""
        errors, means = self._errors.copy(), [np.zeros(len(each.waves)) for each in faults]
        means = [each.mean * each.share for each in before.throws] if before else means
        parts = [self._part(fault, blur) for fault in faults]
        for _ in range(_SWEEPS):
            throws, penalty = [], 0.0
            for i, (rows, design, regression) in enumerate(parts):
                own = errors[rows] + np.einsum("ni,i->n", design, means[i][regression.used])
                throws.append(found := regression.solved(own))
                means[i] = found.mean
                errors[rows] = own - np.einsum("ni,i->n", design, means[i][regression.used])
                penalty += np.sum(own**2 - errors[rows] ** 2) / 2 - found.gain
        return _Fit([each[2] for each in parts], throws, -np.sum(errors**2) / 2 - penalty)

    def _part(self, fault: _Fault, blur: float) -> tuple[np.ndarray, np.ndarray, ThrowRegression]:
        """Returns the rows of the trials near a fault, its whitened modes there, and the regression
        on those modes. With enough trials, the regression has a free polynomial too."""
        rows, whitening = self.whitening.among(fault.trials[self._column], fault.sites)
        # Where a line is misplaced, short waves would only imitate the sites on its wrong side.
        used = fault.waves <= (fault.trace.long_waves if self._is_first or blur else np.inf)
        design = whitening(fault.modes(blur, used))
        is_curved = len(rows) >= _TRIALS_FOR_CURVATURE
        beside = core.outside_span(design, whitening(fault.polynomials)) if is_curved else design
        return rows, design, ThrowRegression(beside, fault.waves, used, self._threads)
