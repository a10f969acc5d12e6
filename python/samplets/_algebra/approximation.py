"""Approximates any variogram by Gaussians whose widths halve, which is what the solvers take."""

from __future__ import annotations

import math

import numpy as np

from .._data.hierarchy import Hierarchy
from .._variogram_parts import Gaussians, MaternPart, Part
from ..variogram import Variogram
from .variogram import MOST_SCALES, Scales

# The narrowest scale lies this many octaves below the least distance between the sites, and the
# widest at most this many above their diameter.
_OCTAVES_BELOW, _OCTAVES_ABOVE = 4, 6
# Sites that are closer than this share of the diameter are left to the Matérn levels.
_LEAST_DISTANCE = 2.0 ** (_OCTAVES_BELOW + _OCTAVES_ABOVE + 2 - MOST_SCALES)
# A phase shifts all widths by a part of an octave. These are the number of phases that are tried,
# the number of halving steps that refine the best one, and the number of distances (lags) in each
# octave at which the variogram is compared.
_PHASES, _REFINEMENTS, _LAGS_PER_OCTAVE = 6, 5, 6
# Weights in the least-squares fit, where a relative miss at a lag within the data's diameter has
# weight 1: that of a miss at a longer lag, and that of a scale's relative distance from the
# variogram's own spectrum.
_FAR_WEIGHT, _SPECTRUM_WEIGHT = 0.02, 0.03
_LEAST_SHARE = 1e-16  # of the sill, for a scale that the variogram does not have


def scales_of(variogram: Variogram, hierarchy: Hierarchy, unit: float, scale: float) -> Scales:
    """The variogram as one ladder of scales. See `ladders_of`."""
    return ladders_of(variogram, hierarchy, unit, scale, 1)[0]


def ladders_of(
    variogram: Variogram, hierarchy: Hierarchy, unit: float, scale: float, count: int
) -> tuple[Scales, ...]:
    """Approximates the variogram, without its nugget, at the distances between these sites:

        variogram(r) - nugget = sum of variances[l] * (1 - exp(-r^2 / (2 * widths[l]^2)))

    The result is a sum of `count` ladders, whose widths interleave. Each more makes it far closer,
    and costs as much again. In the result, lengths are divided by `unit`, and values by `scale`.

    The widths may all be shifted by any part of an octave. Several such phases are tried, among
    them those of any Gaussians in the variogram, so that one Gaussian is met exactly.
    """
    parts = [each for each in variogram._parts if each.sill > 0]
    diameter = unit * (hierarchy.sites.tree.diameter or 1.0)
    least = max(unit * hierarchy.radii[-1], _LEAST_DISTANCE * diameter)
    reach = max((each.reach for each in parts), default=diameter)
    top = math.floor(math.log2(np.clip(reach, 2 * least, diameter * 2**_OCTAVES_ABOVE))) + (
        count > 1
    )
    octaves = top - math.floor(math.log2(least)) + _OCTAVES_BELOW
    lags = 2.0 ** (top + 2 - np.arange(octaves * _LAGS_PER_OCTAVE + 1) / _LAGS_PER_OCTAVE)
    weights = np.where(lags <= diameter, 1, _FAR_WEIGHT)
    known = [(each(lags), each.as_gaussians()) for each in parts]
    # On interleaved widths, a Matérn kernel's own trapezoid rule is all but exact.
    has_rule = [count > 1 and _suits_rule(each, 2.0**top, least) for each in parts]
    wanted = sum(target for target, _ in known) + 1e-300

    def fitted(phase: float) -> tuple[float, float, np.ndarray]:
        """The size of the misses, the phase, and the variances."""
        widths = 2.0 ** (top + phase - np.arange((octaves + 1) * count) / count)
        rises = -np.expm1(-0.5 * (lags[:, None] / widths) ** 2)
        variances = np.zeros(len(widths))
        for part, (target, spectrum), is_ruled in zip(parts, known, has_rule, strict=True):
            own = part.on_widths(widths) if is_ruled and isinstance(part, MaternPart) else spectrum
            variances += _variances(target, own, widths, rises, weights)
        misses = weights * (np.einsum("rl,l->r", rises, variances) / wanted - 1)
        return float(np.linalg.norm(misses)), phase, variances

    best = min(map(fitted, _phases(parts)), key=lambda each: each[0])
    for step in 0.5 ** np.arange(1, _REFINEMENTS + 1) / _PHASES:
        best = min(best, fitted(best[1] - step), fitted(best[1] + step), key=lambda each: each[0])
    _, phase, variances = best
    variances = np.maximum(variances, _LEAST_SHARE * (variances.sum() + variogram.nugget))
    with np.errstate(over="ignore"):
        variances = variances / scale / scale
    if not 1e-150 < variances.sum() < 1e150:
        raise ValueError(
            f"The variogram's sill is {variogram.sill:g}, which is out of all proportion to values "
            f"whose range is {scale:g}. Give it in the squared units of the values."
        )
    return tuple(
        Scales(2.0 ** (top + phase - i / count) / unit, variances[i::count].copy(), least / unit)
        for i in range(count)
    )


def miss_of(
    variogram: Variogram, scales: Scales, hierarchy: Hierarchy, unit: float, scale: float
) -> float:
    """Returns the largest relative difference between the variogram and the scales that stand in
    for it, at distances from half the sites' spacing to their diameter."""
    lags = np.geomspace(hierarchy.spacing / 2, hierarchy.sites.tree.diameter or 1.0, 200)
    found = scales(lags) * scale * scale + variogram.nugget
    return float(np.abs(found / (variogram(unit * lags) + 1e-300) - 1).max())


def _suits_rule(part: Part, widest: float, least: float) -> bool:
    """Whether the widths hold the whole spectrum of a Matérn kernel, and resolve it."""
    return isinstance(part, MaternPart) and part.nu < 10 and least < part.reach <= widest


def _phases(parts: list[Part]) -> list[float]:
    own = [math.log2(each.widths[0]) % 1 for each in parts if isinstance(each, Gaussians)]
    return own + [i / _PHASES for i in range(_PHASES)]


def _variances(
    target: np.ndarray,
    spectrum: Gaussians | None,
    widths: np.ndarray,
    rises: np.ndarray,
    weights: np.ndarray,
) -> np.ndarray:
    """Finds the scales' variances that minimise the relative misses of `rises @ variances` from the
    `target`, by non-negative least squares.

    A smooth variogram's narrow scales hardly show in its values, yet they decide how close sites
    are kriged. So where the variogram's `spectrum`, its exact form as a sum of Gaussians, is known,
    the variances are also kept near that.
    """
    from scipy.optimize import nnls

    # A function that is computed as 1 - correlation has no digits at the shortest lags.
    floor = target.max() * (1e-100 if spectrum else 1e-9)
    matrix, wanted = (
        rises * (weights / (target + floor))[:, None],
        weights * target / (target + floor),
    )
    if spectrum is None:
        sizes = 1 / np.linalg.norm(matrix, axis=0)
        matrix = matrix * sizes
    else:
        places = np.log2(widths[0] / np.array(spectrum.widths)) * round(
            1 / np.log2(widths[0] / widths[1])
        )
        places = places.clip(0, len(widths) - 1)
        shares = np.maximum(1 - np.abs(places[:, None] - np.arange(len(widths))), 0)
        # What is wider than the widest scale acts as a parabola, of the same curvature there.
        curvatures = np.minimum(widths[0] / np.array(spectrum.widths), 1) ** 2
        sizes = (spectrum.variances * curvatures) @ np.where(shares > 1e-9, shares, 0)
        matrix = np.vstack([matrix * sizes, _SPECTRUM_WEIGHT * np.eye(len(widths))])
        wanted = np.r_[wanted, np.full(len(widths), _SPECTRUM_WEIGHT)]
    return np.asarray(sizes * nnls(matrix, wanted, maxiter=100 * len(widths))[0])
