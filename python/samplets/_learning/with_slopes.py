"""Learns the variogram anew, from the values and the slopes together; and the noise of both.

The slopes measure the narrow scales, which sparse values hardly show. The terms, the metric, the
blunders and the cells in conflict are learnt from the values alone. Only under a given variogram do
the slopes count in the trend.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Literal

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

Kind = Literal["values", "slopes"]

_SITES_PER_NET = 200
_FIRST_FALL = 8.0  # of the variance from scale to scale, as in a Matérn kernel of nu = 3/2
# The largest log variance. Slopes may show that the field has far more than the values' range.
_LARGEST = math.log(1e6)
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
    # Some sqrt(n) sites lie across the survey. As a random walk, their slopes add up to this.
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
    tol, threads, nets = residuals.tol, residuals.threads, residuals.hierarchy
    seen, repeats = _values_to_learn_from(field, problem, residuals)
    data, factors = SlopedData.of(seen, nets, slopes, threads), dict[Kind, float]()
    if residuals.rest.slopes and residuals.rest.slopes.noise is None:
        factors["slopes"] = _FIRST_NOISE_OF_SLOPES * slopes.size**2 + 1e-30
    if repeats:
        factors["values"] = FIRST_NOISE * float(np.mean(seen.values**2)) + 1e-30
    variogram, trials = _likeliest(_start(data, residuals, slopes), data, factors, threads)
    # A noise that is below the tolerance, or below rounding, counts as none.
    least, noise, of_slopes = max(100 * variogram.ridge, tol**2), field.noise, 1.0
    if repeats:
        noise = math.sqrt(factors["values"]) if factors["values"] > least else 0.0
        noise = max(noise, float(repeats.scatter[0]))
        seen = replace(seen, variances=noise**2 * seen.variances)
    if "slopes" in factors:
        is_exact = factors["slopes"] * variogram.resolution**2 <= least
        of_slopes = 0.0 if is_exact else math.sqrt(factors["slopes"])
    # Scales that are weaker than the noise of single slopes can be learnt from their means.
    means = slopes.with_noise(of_slopes).pooled(variogram, POOLED_VARIANCE_RATIO, threads)
    if means.hierarchy.sites.size < _FEWER * slopes.hierarchy.sites.size:
        variogram = _likeliest(variogram, SlopedData.of(seen, nets, means, threads), {}, threads)[0]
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


def _start(data: SlopedData, residuals: Residuals, slopes: SlopeSites) -> Scales:
    """A smooth variogram, with the variance of the values or of the slopes. From a rough one, the
    search would stay where the narrowest scales explain the slopes as if they were noise.

    Its scales reach from the extent of all sites to the finer spacing of the two kinds: a value and
    a slope do not conflict however close they are. Its widths differ from those of the values alone
    by powers of two.
    """
    own, kinds = power_law(residuals.hierarchy), (residuals.hierarchy, slopes.hierarchy)
    spaced = [each for each in kinds if each.sites.size > 1] or [data.hierarchy]
    finest = min(power_law(each).resolution for each in spaced)
    resolution = own.resolution * 2.0 ** round(math.log2(finest / own.resolution))
    count = int(np.clip(round(math.log2(data.hierarchy.radii[0] / resolution)) + 5, 5, MOST_SCALES))
    shape = Scales(resolution * 2.0 ** (count - 3), _FIRST_FALL ** -np.arange(count), resolution)
    by_slopes = slopes.size**2 / shape.of_slopes.variances.sum()
    return shape.times(max(float(np.mean(residuals.values**2)), by_slopes, 1e-30))


def _likeliest(
    start: Scales, data: SlopedData, factors: dict[Kind, float], threads: int
) -> tuple[Scales, SlopedTrials]:
    """Returns the variogram, and the trials with their noise. `factors` has a start for each kind
    whose noise is to be learnt, as a factor on its variances, and is updated. `maximise` learns one
    such factor, so two take turns."""
    last_net = data.hierarchy.last_net(start.resolution)
    trials = SlopedTrials.of(data, last_net, _SITES_PER_NET, threads)

    def with_noise(free: Kind | None) -> SlopedTrials:
        fixed, own = data.variances.copy(), np.zeros(len(data.values))
        for kind, factor in factors.items():
            rows = data.is_slope == (kind == "slopes")
            fixed[rows] *= factor
            if kind == free:
                own[rows], fixed[rows] = fixed[rows], 0
        return replace(trials, data=data.with_variances(fixed), free=own)

    turns: list[Kind | None] = [*factors, *factors] if len(factors) == 2 else [*factors]
    variogram = start
    for free in turns or [None]:
        freedom = Freedom(noise=free is not None, largest=_LARGEST)
        found = maximise(Estimate.of([variogram]), with_noise(free), freedom, threads)
        variogram = found.variogram()
        if free:
            factors[free] *= found.noise_factor()
    return variogram, with_noise(None)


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
