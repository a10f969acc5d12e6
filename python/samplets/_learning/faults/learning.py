"""Learns the throws by generalised least squares, in turns with the variogram of what they leave.

The equations are those of `regression.py`. A fault takes only the trials near it, and the faults
are solved one after the other, so the cost grows with their length and not with its square.
"""

from __future__ import annotations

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
from ..._prior.residuals import Residuals
from ..._prior.trend import Trend
from ..._runtime.columns import value_scale
from ..._runtime.frozen import frozen
from ..._runtime.native import core
from ..fields import FieldLearner
from .throw import Posterior, Throw
from .traces import Trace, Traces

_SWEEPS, _PROBES = 4, 24
# The widths of the ramp that are tried, in spacings of the sites.
_BLURS = (0.0, 0.25, 0.5, 1.0, 2.0, 4.0)
# In log likelihood. A sharp step is what was asked for, so a blur must be clearly likelier.
_CLEARLY = 3.0
# A trial is near a fault within this many times the distance of its furthest neighbour.
_NEAR = 1.2
_TRIALS_PER_MODE = 12  # at most, the nearest
# In deviations. Larger errors count for less in each turn, so that a site on the wrong side of a
# line does not decide its throw.
_LARGEST_ERROR = 3.0
# The jumps have no curvature of their own. Unless the field is free to have some, they would give
# up fitting the values beside the fault to imitate it.
_DEGREE, _TRIALS_FOR_CURVATURE = 3, 60
_MOST_DENSITIES = 10**6


def learn_jumps(latent: Observations, learner: FieldLearner, traces: Traces) -> Jumps:
    """All rows are used."""
    network, threads, columns = latent.network, learner.threads, latent.used_values()
    sites, units = network.sites(threads), value_scale(columns)
    x = traces.plane(network.points)[sites.rows_of(np.arange(sites.points.size))]
    flat = PointSet(x, threads)
    values = sites.average(columns)[flat.order, 0]
    faults = [_Fault(each.aside(flat, values, threads), x, threads) for each in traces.lines]
    lines = tuple(each.trace.nodes for each in faults)
    learner = replace(
        learner, degree=max(learner.degree, _DEGREE * (len(x) > _TRIALS_FOR_CURVATURE))
    )

    def equations(left: np.ndarray, turn: int) -> list[_Equations]:
        residuals, fields = learner.learn(replace(latent, values=left))
        return [
            _Equations(residuals, fields[c].variogram, c, x, unit, turn)
            for c, unit in enumerate(units)
        ]

    systems = equations(latent.values, 0)
    for fault in faults:
        fault.choose_trials(systems)
    blur, fits = _likeliest_blur(systems, faults, traces.spacing)
    for turn in (1, 2) if blur == 0 else (2,):
        jumps = sites.spread(potential(lines, _densities(fits, faults) * units, blur, x, threads))
        systems = equations(latent.layout.restore(columns - jumps), turn)
        fits = [each.solved(faults, blur, fit) for each, fit in zip(systems, fits, strict=True)]
    errors = np.array([fit.errors(faults) * unit for fit, unit in zip(fits, units, strict=True)])
    _add_unseen_levels(errors, lines, x, units * np.std(columns / units, axis=0), threads)
    has_throw = np.any([[each.is_shown for each in fit.posteriors] for fit in fits], axis=0)
    return Jumps(traces.plane, lines, _densities(fits, faults) * units, errors, blur, has_throw)


def _add_unseen_levels(
    errors: np.ndarray, lines: Lines, x: np.ndarray, spreads: np.ndarray, threads: int
) -> None:
    """The level within a ring does not show outside it. So without a site there, it is known no
    better than that of any value."""
    rng, ends = np.random.default_rng(0), np.cumsum([len(line) for line in lines])
    for line, end in zip(lines, ends, strict=True):
        if is_ring(line):
            near = x[(x == x.clip(*bounding_box(line).T)).all(axis=1)]
            level = np.tile([[1.0], [0.0]], (len(line), 1, 1))
            if (np.abs(potential([line], level, 0.0, near, threads)) < 0.5).all():
                signs = rng.choice([-1.0, 1.0], _PROBES) / np.sqrt(_PROBES)
                errors[:, end - len(line) : end, 0] += spreads[:, None, None] * signs


def _densities(fits: list[_Fit], faults: list[_Fault]) -> np.ndarray:
    return np.stack([fit.densities(faults) for fit in fits], axis=-1)


def _likeliest_blur(
    systems: list[_Equations], faults: list[_Fault], spacing: float
) -> tuple[float, list[_Fit]]:
    """From the sharp step on, until a blur is clearly worse than the best."""
    best: tuple[float, float, list[_Fit]] = -np.inf, 0.0, []
    for blur in spacing * np.array(_BLURS):
        fits = [each.solved(faults, blur) for each in systems]
        score = sum(fit.log_likelihood for fit in fits)
        if score < best[0] - _CLEARLY:
            break
        if score > best[0] + _CLEARLY * (best[1] == 0):
            best = score, float(blur), fits
    return best[1:]


class _Fault:
    """With the trials near it, and its modes at the sites that those need."""

    def __init__(self, trace: Trace, x: np.ndarray, threads: int) -> None:
        self.trace, self._x, self._threads = trace, x, threads
        self.waves, self._nodes = trace.modes()[1], PointSet(trace.nodes, threads)

    def choose_trials(self, systems: list[_Equations]) -> None:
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
        """(sites, terms)"""
        return Trend.unfitted(self.places, _DEGREE).design(self.places)

    def modes(self, blur: float, used: np.ndarray) -> np.ndarray:
        """(sites, modes)"""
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
    """Of one column, over its range, with an entry for each fault."""

    throws: list[Throw]
    posteriors: list[Posterior]
    log_likelihood: float

    def densities(self, faults: list[_Fault]) -> np.ndarray:
        pairs = zip(faults, self.posteriors, strict=True)
        return np.vstack(
            [fault.trace.modes()[0] @ each.mean * each.is_shown for fault, each in pairs]
        )

    def errors(self, faults: list[_Fault]) -> np.ndarray:
        rng, parts = (
            np.random.default_rng(0),
            zip(faults, self.throws, self.posteriors, strict=True),
        )
        return np.vstack([f.trace.modes()[0] @ t.errors(p, _PROBES, rng) for f, t, p in parts])


class _Equations:
    """Of one column. In the first, all errors across one distance count alike, and the throws have
    only their long waves. So the few sites on the wrong side of a line tell how far to trust it."""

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
        """The errors are those that the fit `before` left."""
        errors, means = self._errors.copy(), [np.zeros(len(each.waves)) for each in faults]
        means = [each.mean * each.is_shown for each in before.posteriors] if before else means
        parts = [self._part(fault, blur) for fault in faults]
        for _ in range(_SWEEPS):
            posteriors, penalty = [], 0.0
            for i, (rows, design, throw) in enumerate(parts):
                own = errors[rows] + np.einsum("ni,i->n", design, means[i][throw.used])
                posteriors.append(found := throw.posterior(own))
                means[i] = found.mean
                errors[rows] = own - np.einsum("ni,i->n", design, means[i][throw.used])
                penalty += np.sum(own**2 - errors[rows] ** 2) / 2 - found.gain
        return _Fit([each[2] for each in parts], posteriors, -np.sum(errors**2) / 2 - penalty)

    def _part(self, fault: _Fault, blur: float) -> tuple[np.ndarray, np.ndarray, Throw]:
        """The trials near it, its modes' errors there, and their fit beside a free polynomial."""
        rows, whitening = self.whitening.among(fault.trials[self._column], fault.sites)
        # Beside lines that are off, short waves would only imitate the sites on the wrong side.
        used = fault.waves <= (fault.trace.long_waves if self._is_first or blur else np.inf)
        design = whitening(fault.modes(blur, used))
        is_curved = len(rows) >= _TRIALS_FOR_CURVATURE
        beside = core.outside_span(design, whitening(fault.polynomials)) if is_curved else design
        return rows, design, Throw(beside, fault.waves, used, self._threads)
