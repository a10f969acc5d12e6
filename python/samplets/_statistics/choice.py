"""Chooses nu and eta, and estimates the error at unseen points, by hold-out on patches."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from .._multiscale.cost import fit_work
from .._multiscale.refinement import interpolate
from .._multiscale.smoothing import smooth
from .._sample.fit_options import AUTO, FitOptions
from .._sample.hierarchy import Hierarchy
from ..options import SolverOptions
from .patches import (
    Split,
    difficulty,
    draw_patches,
    error_floor,
    inner_sites,
    make_splits,
    surveyed_rows,
)

_FEWEST_SITES = 30
_MOST_COLUMNS = 4
_FOLDS = 3
_LARGE_GAIN, _CLEAR_GAIN = 0.1, 0.04  # in the logarithm of the error
# The starting nu is rarely far from the best, so another must beat it by more than chance.
_PRICE_OF_LEAVING = 0.01
# Ten times the work must buy an error that is 7% lower.
_PRICE_OF_WORK = 0.03


@dataclass(frozen=True)
class Choice:
    nu: float
    eta: float
    ratios: dict[tuple[float, float], float]  # by candidate: its error over `typical`
    typical: np.ndarray  # the error of a cheap local prediction, for each column


class _Trials:
    """Patches alone would miss most of the rare places where the error is large. So they measure
    a candidate's error relative to a cheap local prediction, whose own error is surveyed widely."""

    def __init__(
        self,
        hierarchy: Hierarchy,
        values: np.ndarray,
        variances: np.ndarray | None,
        options: FitOptions,
        folds: int,
        copies: float,
        patches: np.ndarray | None,
    ) -> None:
        sites, threads = hierarchy.sites, options.threads
        self.hierarchy, self.copies = hierarchy, copies
        rows = surveyed_rows(sites) if patches is None else inner_sites(patches)[0]
        surveyed = difficulty(sites, values, rows, threads)
        self.typical = np.sqrt(surveyed.mean(axis=0))
        columns = np.sort(np.argsort(-self.typical, kind="stable")[:_MOST_COLUMNS])
        self.values = values if len(columns) == values.shape[1] else values[:, columns].copy()
        self.variances = None if variances is None else variances[:, columns]
        self.floor = error_floor(options.tol)
        if patches is None:
            patches = draw_patches(sites, rows, surveyed, self.floor, threads)
            # On one machine, more folds of full patches would cost as much as the fit.
            folds = folds if patches is None else 1
        self.splits = make_splits(hierarchy, patches, folds, threads)
        self.baselines = [
            difficulty(sites, self.values, split.held_out, threads) for split in self.splits
        ]
        # Misfits far below the error at unseen points cannot change the ranking.
        tol = max(options.tol, 3e-4 * float(self.typical.max()))
        self.options = replace(options, tol=tol, solver=SolverOptions())
        self.yardstick = 0.0
        self.ratios: dict[tuple[float, float], float] = {}
        self.scores: dict[tuple[float, float], float] = {}

    def score(self, nu: float, eta: float) -> float:
        if (nu, eta) not in self.scores:
            options = replace(self.options, nu=nu, eta=eta)
            misses = [self._squared_errors(split, options) for split in self.splits]
            self.ratios[nu, eta] = self._relative_error(misses, weighted=False)
            error = self._relative_error(misses, weighted=self.variances is not None)
            self.scores[nu, eta] = math.log(error) + self.price(nu, eta)
        return self.scores[nu, eta]

    def price(self, nu: float, eta: float) -> float:
        # Noise hides most of a difference in error, so it must not hide it behind the price.
        discount = 1 if self.variances is None else 0.25
        work = _PRICE_OF_WORK * math.log(fit_work(self.hierarchy, nu, eta, self.copies))
        return discount * (work + _PRICE_OF_LEAVING * (nu != self.options.nu))

    def _squared_errors(self, split: Split, options: FitOptions) -> np.ndarray:
        training = self.values[split.training]
        if self.variances is None:
            fit = interpolate(split.hierarchy, training, options)
        else:
            fit = smooth(split.hierarchy, training, self.variances[split.training], options)
        error = self.values[split.held_out]
        for correction in fit.corrections:
            error -= correction(split.targets, options)
        return error**2

    def _relative_error(self, misses: list[np.ndarray], weighted: bool) -> float:
        ours, theirs = np.concatenate(misses), np.concatenate(self.baselines)
        if weighted and self.variances is not None:
            variances = self.variances[np.concatenate([split.held_out for split in self.splits])]
            # All candidates are weighed alike, by the error of the first at the best points.
            self.yardstick = self.yardstick or np.median(
                ours[variances <= np.quantile(variances, 0.1)]
            )
            weights = 1 / (variances + self.yardstick + self.floor)
            ours, theirs = ours * weights / weights.mean(), theirs * weights / weights.mean()
        patch = np.concatenate([split.patch for split in self.splits])
        ours, theirs = (
            np.bincount(patch, each.mean(axis=1) + self.floor) for each in (ours, theirs)
        )
        # Patches were drawn by difficulty, so each counts about alike.
        weights = 1 / (theirs + 0.3 * np.median(theirs[theirs > 0]))
        return math.sqrt(np.sum(weights * ours) / np.sum(weights * theirs))


def _starting_kernel(dim: int, is_noisy: bool) -> tuple[float, float]:
    """nu and eta. A ridge keeps a wide, smooth kernel well conditioned, and averaging wants one."""
    return (2.5, 4.0 if dim <= 2 else 2.0) if is_noisy else (1.5, 2.0)


def choose(
    hierarchy: Hierarchy,
    values: np.ndarray,
    variances: np.ndarray | None,
    options: FitOptions,
    *,
    copies: float = 1.0,
    patches: np.ndarray | None = None,
) -> Choice:
    """Settle an "auto" nu and eta: move them while the score improves.

    The fit that follows will be `copies` times the size of these data. If these are
    an excerpt, `patches` are the sites where it has the full density.
    """
    free_nu, free_eta = options.nu == AUTO, options.eta == AUTO
    nu, eta = _starting_kernel(hierarchy.sites.dim, variances is not None)
    nu, eta = nu if free_nu else options.nu, eta if free_eta else options.eta
    options = replace(options, nu=nu, eta=eta)
    if hierarchy.sites.size < _FEWEST_SITES:
        return Choice(nu, eta, {}, np.zeros(values.shape[1]))
    # One fold gives an estimate; a choice needs more.
    folds = _FOLDS if free_nu or free_eta else 1
    trials = _Trials(hierarchy, values, variances, options, folds, copies, patches)
    trials.score(nu, eta)
    if free_nu:
        nu = _best_smoothness(trials, nu, eta)
    if free_eta:
        nu, eta = _best_width(trials, nu, eta, free_nu)
    # Errors near the tolerance say little, but there the smoothest kernel stops soonest.
    is_resolved = trials.ratios[nu, eta] * trials.typical.max() < 3 * options.tol
    if free_nu and variances is None and is_resolved:
        wide = max(eta, 4.0) if free_eta and hierarchy.sites.dim <= 2 else eta
        if trials.score(2.5, wide) < trials.score(nu, eta) + 0.2:
            nu, eta = 2.5, wide
    elif free_eta and variances is None and _wants_more_width(trials, nu, eta):
        eta *= 1.5
    return Choice(nu, eta, trials.ratios, trials.typical)


def _best_smoothness(trials: _Trials, nu: float, eta: float) -> float:
    while nu > 0.5 and trials.score(nu - 1, eta) < trials.score(nu, eta):
        nu -= 1
    return 2.5 if nu == 1.5 and trials.score(2.5, eta) < trials.score(nu, eta) else nu


def _best_width(trials: _Trials, nu: float, eta: float, free_nu: bool) -> tuple[float, float]:
    def gain(other: float) -> float:
        return trials.score(nu, eta) - trials.score(nu, other)

    other = 2 * eta
    # Where twice the width is dear, a smaller step must first show that width matters.
    if trials.price(nu, other) - trials.price(nu, eta) > _PRICE_OF_WORK / 3:
        if trials.hierarchy.sites.dim <= 2:
            other = other if gain(1.5 * eta) > _LARGE_GAIN else 1.5 * eta
        elif -gain(eta / 2) < _LARGE_GAIN:
            other = eta / 2
    if other < eta and gain(other) <= 0:
        return nu, eta
    # A nu that came close may win at the other width.
    limit = trials.score(nu, eta) + 0.04
    close = [key[0] for key, score in trials.scores.items() if key[1] == eta and score < limit]
    # A large gain from width marks smooth data, which may then want a smoother kernel.
    if free_nu and nu < 2.5 and other > eta and gain(other) > _LARGE_GAIN:
        close.append(nu + 1)
    return min([(nu, eta), *((each, other) for each in close)], key=lambda key: trials.score(*key))


def _wants_more_width(trials: _Trials, nu: float, eta: float) -> bool:
    """Sites in tight groups, as on lines, go on gaining from width where even ones stop."""
    narrower = trials.ratios.get((nu, eta / 2))
    if narrower is None or trials.hierarchy.sites.dim > 2:
        return False
    has_gained = math.log(narrower / trials.ratios[nu, eta]) > _CLEAR_GAIN
    return has_gained and trials.score(nu, 1.5 * eta) < trials.score(nu, eta)
