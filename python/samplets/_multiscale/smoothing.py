"""Noisy values: each level fits the cell means of the residual, with a ridge."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._algebra.pooling import exact_below
from .._data.hierarchy import Hierarchy, nested_nets
from .._data.point_set import PointSet
from .._data.settings import Settings
from .._runtime.frozen import frozen
from .._runtime.native import core
from ..kernels import Matern
from .levels import Ledger
from .system import LevelSystem, SolvedLevel

# Standard errors by which a level's signal must stand out from the noise.
_SIGNIFICANCE = 2.0
# Cells whose noise is this many times the signal's variance are left out.
_MAX_NOISE_OVER_SIGNAL = 1e4
# Centroids can lie closer than net points do, and a cell's mean is not its centroid's value.
_CELL_RIDGE = 1e-4
# A level's prior variance, over the variance of the signal in its cell means. It exceeds 1 because
# the level sees the residual's finest waves, to which its kernel gives little of its variance.
_PRIOR_OVER_RESIDUAL = 3.0
# Up to this many cells, a signal below this many times their noise is sought by likelihood.
_FEW_CELLS, _FAINT = 2500, 10
_EXTRA_LEVELS = 12


@frozen
class _Cells:
    """The weighted means of the residual over the Voronoi cells of one net."""

    net: np.ndarray
    centroids: np.ndarray
    means: np.ndarray
    variances: np.ndarray  # of the noise in the means
    is_shared: np.ndarray  # whether the cell has more than one site


def smooth(
    hierarchy: Hierarchy,
    values: np.ndarray,
    variances: np.ndarray,
    settings: Settings,
    ledger: Ledger,
) -> None:
    """Adds a level for each net whose cell means show a signal beyond their noise. Sites without
    noise are met to the tolerance. `values` becomes the residual."""
    sites, threads, residual = hierarchy.sites, settings.threads, values
    ledger.misfit = float(np.abs(residual).max())
    least = exact_below(settings.tol)
    signal = np.maximum(np.median(residual**2, axis=0), least)
    is_exact = variances <= least
    nets = nested_nets(sites, hierarchy.radii[0], threads)
    nearest = np.zeros(0, np.int32)
    for level in range(len(hierarchy.radii) + _EXTRA_LEVELS):
        worst_exact = np.abs(residual).max(axis=0, where=is_exact, initial=0)
        unmet = worst_exact > 0.9 * settings.tol
        if level < len(hierarchy.radii):
            nearest = next(nets)[2]
        elif not unmet.any():
            break
        weights = _cell_weights(sites, nearest, hierarchy.radius(level), variances / signal)
        net = np.flatnonzero(hierarchy.entry <= level)
        cells = _average_cells(sites, net, nearest, residual, variances, weights)
        found = np.array([_signal_variance(cells, c, guess) for c, guess in enumerate(signal)])
        if len(net) <= _FEW_CELLS:
            found = _likeliest_signal(hierarchy, level, cells, found, settings)
        if len(net) == sites.size:
            found = np.maximum(found, unmet * worst_exact**2 / len(net))
        found[found < 1e-9 * least] = 0
        signal = np.where(found > 0, found, signal)
        if (cells.variances < _MAX_NOISE_OVER_SIGNAL * found).any():
            solved = _solve_cells(hierarchy, level, cells, found, settings)
            residual -= solved.correction(sites, settings)
            ledger.add(solved, float(np.abs(residual).max()), 0.95 * (len(net) / sites.size) ** 2)


def _solve_cells(
    hierarchy: Hierarchy, level: int, cells: _Cells, signal: np.ndarray, settings: Settings
) -> SolvedLevel:
    """Fits one level to the cell means. The columns share the centres, but each has its own ridge:
    the noise's variance / (_PRIOR_OVER_RESIDUAL * signal)."""
    useful = np.flatnonzero((cells.variances < _MAX_NOISE_OVER_SIGNAL * signal).any(axis=1))
    centres = PointSet(cells.centroids[useful], settings.threads)
    useful = useful[centres.order]
    length_scale, ranks = settings.eta * hierarchy.radius(level), hierarchy.entry[cells.net[useful]]
    weights, parts = np.zeros((len(useful), len(signal))), []
    for c in np.flatnonzero(signal):
        ridge = np.minimum(cells.variances[useful, c] / (_PRIOR_OVER_RESIDUAL * signal[c]), 1e12)
        ridge += _CELL_RIDGE * cells.is_shared[useful]
        system = LevelSystem(centres, length_scale, ranks, settings, ridge)
        parts.append(system.solve(cells.means[useful, c, None], settings.tol / 4))
        weights[:, c] = parts[-1].correction.weights[:, 0]
    cutoff = min(part.correction.cutoff for part in parts)
    return replace(
        parts[0],
        correction=replace(parts[0].correction, weights=weights, cutoff=cutoff),
        iterations=max(part.iterations for part in parts),
        converged=all(part.converged for part in parts),
    )


def _cell_weights(
    sites: PointSet, nearest: np.ndarray, radius: float, relative_noise: np.ndarray
) -> np.ndarray:
    """Returns each site's weight in the mean of its cell, 1 / (blur + relative_noise).

    Averaging blurs the signal, and `blur` grows with the distance from the net's point. So precise
    sites count only near that point, while noisy ones all count alike.
    """
    offsets = sum(((x - x.take(nearest)) / radius) ** 2 for x in sites.points.T)
    blur = 1e-4 + 1e-2 * np.reshape(offsets, (-1, 1))
    return (1 / (blur + relative_noise)).mean(axis=1)


def _average_cells(
    sites: PointSet,
    net: np.ndarray,
    nearest: np.ndarray,
    residual: np.ndarray,
    variances: np.ndarray,
    weights: np.ndarray,
) -> _Cells:
    """Weighted means over the Voronoi cells of the net."""
    number = np.empty(sites.size, np.intp)
    number[net] = np.arange(len(net))
    cell = number.take(nearest)
    shares = weights / np.bincount(cell, weights).take(cell)
    centroids = sites.rows(net)
    for axis, coordinates in enumerate(sites.points.T):
        centroids[:, axis] += np.bincount(cell, shares * (coordinates - coordinates.take(nearest)))
    return _Cells(
        net,
        centroids,
        np.column_stack([np.bincount(cell, shares * column) for column in residual.T]),
        np.column_stack([np.bincount(cell, shares**2 * column) for column in variances.T]),
        np.bincount(cell) > 1,
    )


def _signal_variance(cells: _Cells, column: int, guess: float) -> float:
    """The variance of the means beyond their noise, by moments; zero if it may be chance."""
    noise = cells.variances[:, column]
    # A low start gives the most precise cells the most weight in the first round.
    excess, estimate = cells.means[:, column] ** 2 - noise, 1e-6 * guess
    for _ in range(6):
        weights = ((noise.min() + estimate) / (noise + estimate)) ** 2
        estimate = float(np.sum(weights * excess) / weights.sum())
        if estimate <= 0:
            return 0.0
    chance = np.sqrt(2 * np.sum((weights * noise) ** 2)) / weights.sum()
    return estimate if estimate > _SIGNIFICANCE * chance else 0.0


def _likeliest_signal(
    hierarchy: Hierarchy, level: int, cells: _Cells, by_moments: np.ndarray, settings: Settings
) -> np.ndarray:
    """Returns the signal's variance in each column: by maximum likelihood where it is faint, and
    otherwise `by_moments`. Moments cannot tell a faint, smooth signal in a few cells from noise."""
    threads, found = settings.threads, by_moments.copy()
    centres = PointSet(cells.centroids, threads)
    kernel = Matern(settings.nu, settings.eta * hierarchy.radius(level))._native
    ranks = hierarchy.entry[cells.net[centres.order]]
    for c, moments in enumerate(by_moments):
        means, noise = cells.means[centres.order, c, None], cells.variances[centres.order, c]
        typical = float(np.median(noise))
        if moments > _FAINT * typical or noise.min() < 1e-3 * typical or typical == 0:
            continue
        # The deviance of noise alone, less 2: Akaike's penalty for the signal's one parameter.
        least, found[c] = np.sum(means[:, 0] ** 2 / noise + np.log(noise)) - 2, 0
        before = np.inf
        for prior in typical * 3.0 ** np.arange(-4, 6):
            factor = core.InverseCholesky(kernel, centres.tree, ranks, 30, noise / prior, threads)
            energy = core.column_dots(means, factor.apply(means, threads), threads)[0] / prior
            deviance = energy + factor.log_determinant() + len(means) * np.log(prior)
            if deviance < least:
                least, found[c] = deviance, prior / _PRIOR_OVER_RESIDUAL
            if deviance > before:
                break
            before = deviance
    return found
