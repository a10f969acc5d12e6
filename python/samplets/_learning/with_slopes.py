"""Learns the variogram anew, from the values and the slopes together; and the noise of both.

The slopes measure the narrow scales, which sparse values hardly show. All else is learnt from the
values alone: the terms, the metric, the blunders and the cells in conflict.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .._algebra.approximation import ladders_of, scales_of
from .._algebra.column import Column
from .._algebra.neighbourhoods import Derivatives
from .._algebra.pooling import KrigingData
from .._algebra.slope_sites import SlopeSites
from .._algebra.sloped import SlopedData, SlopedTrials
from .._algebra.variogram import MOST_SCALES, Scales, power_law
from .._data.observations import Observations
from .._data.site_values import Repeats
from .._prior.prior import FieldPrior, Prior, SlopePrior
from .._prior.problems import Problem
from .._prior.residuals import Residuals
from .._request import Request
from .._terms.sloped_trend import with_trend_of_slopes
from .likelihood import Estimate, Freedom, maximise
from .slope_check import warn_of_unlike_slopes
from .variograms import FIRST_NOISE, POOLED_VARIANCE_RATIO

_SITES_PER_NET = 200
# The slopes' noise starts from this share of their mean square. From a low start, the narrowest
# scale would take its place.
_FIRST_NOISE_OF_SLOPES = 0.3
_LADDERS = 2  # of a given variogram
_FEWER = 0.7  # pooling matters if it leaves less than this share of the sites
# Exact slopes are kriged at sites down to this share of the narrowest scale's width apart. Closer
# ones would tell nothing new, unless they conflict.
_CLOSEST = 0.25


def span_for_slopes(rest: Observations, threads: int) -> float | None:
    """A range to take in place of that of the values, if the slopes show that the field varies far
    more. Values on one contour, or on one surface, have no range at all."""
    assert rest.slopes
    found = SlopeSites.of(rest.slopes, rest.network, rest.axes, 1.0, threads)
    sites = found.hierarchy.sites
    diameter = max(sites.tree.diameter, rest.network.sites(threads).points.tree.diameter) or 1.0
    # Over the survey, slopes that each point another way add up to much less than smooth ones.
    span = found.size * diameter / sites.size**0.25
    return span if np.ptp(rest.used_values()) < 0.1 * span else None


def learn_with_slopes(prior: Prior, observations: Observations, request: Request) -> Prior:
    """`prior` is what was learnt from the values alone."""
    posed = prior.posed(observations, request.tol, request.threads)
    residuals, (problem,), slopes = posed.residuals, posed.problems, posed.residuals.slopes
    assert slopes
    warn_of_unlike_slopes(problem, slopes, residuals.tol, request.threads)
    if not prior.given:
        return replace(prior, fields=(_learnt(prior.fields[0], problem, residuals, slopes),))
    prior = replace(prior, fields=(_given(prior, problem, slopes, request.threads),))
    return with_trend_of_slopes(prior, observations, request)


def _given(prior: Prior, problem: Problem, slopes: SlopeSites, threads: int) -> FieldPrior:
    """Approximates the given variogram anew, at the distances between the sites of both kinds."""
    column, unit = problem.column, prior.metric.coordinates.unit
    hierarchy = SlopedData.of(column.at_all_sites(), column.hierarchy, slopes, threads).hierarchy
    given = prior.given[0], hierarchy, unit, float(prior.scale[0])
    # The nets of each kind have other radii than those of both, and every site is to count.
    variogram, *ladders = (
        replace(each, resolution=each.resolution / 4)
        for each in (scales_of(*given), *ladders_of(*given, _LADDERS))
    )
    learnt = SlopePrior(1.0, variogram.resolution, tuple(ladders))
    return replace(prior.fields[0], variogram=variogram, slopes=learnt)


def _learnt(
    field: FieldPrior, problem: Problem, residuals: Residuals, slopes: SlopeSites
) -> FieldPrior:
    tol, threads, nets, given = (
        residuals.tol,
        residuals.threads,
        residuals.hierarchy,
        residuals.rest.slopes,
    )
    seen, repeats = _values_to_learn_from(field, problem, residuals)
    data = SlopedData.of(seen, nets, slopes, threads)
    has_free_slopes = given is not None and given.noise is None
    is_free = [~data.is_slope] * bool(repeats) + [data.is_slope] * has_free_slopes
    variogram, factors, trials = _likeliest(
        _linear_for(data, residuals, slopes), data, is_free, threads
    )
    # A noise that is below the tolerance, or below rounding, counts as none.
    least, noise, of_slopes = max(100 * variogram.ridge, tol**2), field.noise, 1.0
    if repeats:
        noise = max(math.sqrt(factors[0] * (factors[0] > least)), float(repeats.scatter[0]))
        seen = replace(seen, variances=noise**2 * seen.variances)
    if has_free_slopes:
        of_slopes = math.sqrt(factors[-1] * (factors[-1] * variogram.resolution**2 > least))
    # Scales that are weaker than the noise of single slopes can be learnt from their means.
    means = slopes.with_noise(of_slopes).pooled(variogram, POOLED_VARIANCE_RATIO, threads)
    if means.hierarchy.sites.size < _FEWER * slopes.hierarchy.sites.size:
        variogram = _likeliest(variogram, SlopedData.of(seen, nets, means, threads), [], threads)[0]
    needed = _needed_resolution(trials, variogram, tol, threads)
    return FieldPrior(
        replace(variogram, resolution=needed or variogram.resolution),
        noise,
        conflicts=field.conflicts,
        slopes=SlopePrior(of_slopes, needed or _CLOSEST * variogram.widths[-1]),
    )


def _values_to_learn_from(
    field: FieldPrior, problem: Problem, residuals: Residuals
) -> tuple[KrigingData, Repeats | None]:
    """Also returns their `Repeats` if their noise is to be learnt anew; its variances then lack a
    factor. Values that are so dense that they were pooled or averaged have told their noise."""
    tol, threads, nets = residuals.tol, residuals.threads, residuals.hierarchy
    regular = replace(field.variogram, resolution=power_law(nets).resolution)
    seen = problem.averaged.among(True, regular, tol, threads, POOLED_VARIANCE_RATIO)
    is_dense = field.conflicts or seen.points.size < _FEWER * nets.sites.size
    if is_dense or residuals.rest.noise is not None:
        return seen, None
    repeats = Residuals.of(residuals.rest, -1, tol, threads, residuals.scale).repeats
    assert repeats
    return Column(nets, problem.column.values, 1 / repeats.counts).at_all_sites(), repeats


def _linear_for(data: SlopedData, residuals: Residuals, slopes: SlopeSites) -> Scales:
    """A linear variogram, whose scales reach from the extent of all sites to the finer spacing of
    the two kinds. A value and a slope do not conflict however close they are. Its widths differ
    from those of the values alone by powers of two."""
    own, kinds = power_law(residuals.hierarchy), (residuals.hierarchy, slopes.hierarchy)
    spaced = [each for each in kinds if each.sites.size > 1] or [data.hierarchy]
    finest = min(power_law(each).resolution for each in spaced)
    resolution = own.resolution * 2.0 ** round(math.log2(finest / own.resolution))
    count = int(np.clip(round(math.log2(data.hierarchy.radii[0] / resolution)) + 5, 5, MOST_SCALES))
    variances = 2.0 ** -np.arange(count)
    spread = max(float(np.mean(residuals.values**2)), (slopes.size * resolution) ** 2, 1e-30)
    return Scales(resolution * 2.0 ** (count - 3), variances * spread / 2, resolution)


def _likeliest(
    start: Scales, data: SlopedData, is_free: list[np.ndarray], threads: int
) -> tuple[Scales, list[float], SlopedTrials]:
    """Returns the variogram; a factor on the noise of each set of rows that `is_free` flags; and
    the trials, with that noise. `maximise` knows one such factor, so two take turns."""
    trials = SlopedTrials.of(
        data, data.hierarchy.last_net(start.resolution), _SITES_PER_NET, threads
    )
    firsts = (_FIRST_NOISE_OF_SLOPES if data.is_slope[x].any() else FIRST_NOISE for x in is_free)
    factors = [
        first * float(np.mean(data.values[rows] ** 2)) + 1e-30
        for first, rows in zip(firsts, is_free, strict=True)
    ]

    def with_noise(free: int | None) -> SlopedTrials:
        variances, own = data.variances.copy(), np.zeros(len(data.values))
        for i, rows in enumerate(is_free):
            own[rows] = (i == free) * variances[rows] * factors[i]
            variances[rows] *= (i != free) * factors[i]
        return replace(trials, data=data.with_variances(variances), free=own)

    variogram = start
    for free in [None] if not is_free else [0] if len(is_free) == 1 else [1, 0, 1, 0]:
        # The search starts from the noise so far, and its own factor on that is limited.
        for _ in range(1 if free is None else 12):
            freedom = Freedom(noise=free is not None)
            found = maximise(Estimate.of([variogram]), with_noise(free), freedom, threads)
            variogram = found.variogram()
            if free is not None:
                factors[free] *= found.noise_factor()
            if found.noise_factor() < 3.9:
                break
    return variogram, factors, with_noise(None)


def _needed_resolution(
    trials: SlopedTrials, variogram: Scales, tol: float, threads: int
) -> float | None:
    """The radius of a net that already predicts the next ones to the tolerance, if there is one. A
    slope's error counts by what it adds up to over its net's radius."""
    radii, nets = np.array(trials.data.hierarchy.radii), trials.nets
    errors = trials.values - trials.predict(variogram, threads, 1, Derivatives.NONE).mean[:, 0]
    errors *= np.where(trials.data.is_slope[trials.rows], radii[nets], 1)
    misses = np.bincount(nets, np.abs(errors) > tol / 2)
    needed = np.flatnonzero(misses > 0.01 * np.bincount(nets)).max(initial=0)
    return float(radii[needed]) if needed < nets.max() else None
