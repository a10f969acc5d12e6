"""Estimates the errors of a solved map: close to the data, and between them."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np

from .._algebra.column import Column
from .._breaks.zone import Zone
from .._data.bins import Bins
from .._grain.gain import expected_reduction
from .._grain.grain import Grain
from .._learning.draft import ResidualMap
from .._learning.variograms import relearn_variogram
from .._prior.problems import Problem
from .._prior.residuals import Residuals
from .._request import Request
from ..report import Report
from .disagreement import Disagreement, worst_places
from .gaps import between_contours
from .holdout import InValueUnits, holdout_error
from .local_errors import LocalErrors, without_local_part
from .reporting import over_columns
from .sloped_errors import SlopedErrors
from .solved import Solved
from .uncertainty import Evidence


def assess(
    solved: Solved,
    report: Report,
    grain: Grain,
    request: Request,
    mapping: ResidualMap,
    places: np.ndarray,
    offset: np.ndarray,
    zone: Zone | None,
) -> tuple[Report, Evidence]:
    """Returns the report with its errors filled in, and the evidence that the error bars need.

    The map's error is a mean over the `places`. `offset` is a tile's mean, and is otherwise zero.
    """
    prior, residuals, settings = solved.prior, solved.residuals, solved.settings
    hierarchy, threads, units = residuals.hierarchy, settings.threads, solved.units
    is_kriged, smoothed = prior.method.is_kriged, solved.solution.smoothed
    variograms = [each.variogram for each in solved.problems]
    holdout, of_tracks, reductions = np.zeros((3, len(variograms)))
    in_gaps = np.zeros((len(places), len(variograms)))
    nearest, gaps = hierarchy.sites.tree.nearest(places, 1, threads)
    sizes = np.zeros(hierarchy.sites.size, np.float32)
    fitted = mapping(places) if len(places) else in_gaps
    tries_grain = is_kriged and request.learns_metric and solved.observations.axes.is_map
    tries_grain &= not solved.slopes
    bins = residuals.rest.used_bins()
    errors: LocalErrors
    for c, (problem, field) in enumerate(zip(solved.problems, prior.fields, strict=True)):
        left = Column.of(hierarchy, solved.remainder, residuals.noise.variances, c)
        if not solved.slopes:
            counted = _by_measurement(residuals, bins) if bins else partial(units.at_sites, c)
            holdout[c] = holdout_error(left, problem, is_kriged, settings, counted)
        if field.contours is not None:
            in_gaps[:, c] = _between_contours(residuals, c, field.contours, problem, places)
            continue
        local = solved.solution.kriging.field.local[c]
        problem = without_local_part(problem, local, threads)
        if local and not solved.slopes:
            # What the local part leaves is smoother, so the error bars get their own variogram.
            learnt = relearn_variogram(problem.averaged, field.excess, settings.tol, threads)
            resolution = max(learnt.resolution, problem.variogram.resolution)
            variograms[c] = replace(learnt, resolution=resolution)
            problem = replace(problem, variogram=variograms[c])
        if solved.slopes:
            errors = sloped = SlopedErrors(solved.slopes, problem, local, prior, settings)
            holdout[c] = sloped.holdout_error(threads)
        else:
            errors = LocalErrors(problem, local, prior, settings)
        found = Disagreement.of(errors, None if smoothed is None else smoothed[:, c], threads)
        np.maximum(sizes, found.sizes, out=sizes)
        of_tracks[c] = 0 if prior.given else found.shared_variance(gaps, hierarchy.spacing)
        plain = errors.of_map(places, fitted[:, c], of_tracks[c], threads).variance
        in_gaps[:, c] = plain * grain.variance_ratio(c, places, threads)
        if request.follows_grain:
            reductions[c] = 1 - in_gaps[:, c].sum() / plain.sum() if plain.any() else 0
        elif tries_grain:
            reductions[c] = expected_reduction(
                errors.seen, hierarchy, variograms[c], places, plain, threads
            )
    if zone:  # the field's errors, and its conflicts at steps, do not count beside break lines
        given, rows = prior.metric.coordinates.inverse, np.flatnonzero(sizes)
        in_gaps[:, 0] = zone.variances(given(places), in_gaps[:, 0], threads)
        sizes[rows] *= np.isclose(zone.shares(given(hierarchy.sites.rows(rows)), threads), 1)
    of_map = np.full(len(variograms), np.nan)
    if len(places) and not np.isnan(holdout).any():
        rest = (fitted + offset) * prior.scale + solved.trend(places)
        of_map = units.at_places(rest, nearest[:, 0], in_gaps)
    layout, disagrees = residuals.rest.layout, residuals.sites.spread(sizes > 0)
    near, conflict_count = over_columns(holdout * prior.scale, layout), int(disagrees.sum())
    if bins:
        # A bin's mean was held out. One measurement also scatters about that.
        near = math.hypot(near, bins.scatter * math.sqrt(1 - len(bins.counts) / bins.total))
        conflict_count = bins[disagrees].total
    report = replace(
        report,
        map_error=over_columns(of_map, layout),
        holdout_error=near,
        grain_gain=1 - math.sqrt(1 - reductions.max())
        if tries_grain or request.follows_grain
        else None,
        conflict_count=conflict_count,
        conflict_places=worst_places(residuals, sizes),
        trials=() if is_kriged or math.isnan(near) else ((report.nu, report.eta, near),),
    )
    gap_variances = in_gaps.sum(axis=0) / max(len(in_gaps), 1)
    return report, Evidence.of(
        residuals, tuple(variograms), gap_variances, offset, of_tracks, disagrees
    )


def _by_measurement(residuals: Residuals, bins: Bins) -> InValueUnits:
    """Weights the errors at bins by their counts. A fit of bins has no transform to undo."""
    counts = residuals.sites.reduce(np.add, bins.counts, 0.0)
    weights = np.sqrt(counts / counts.mean())
    return lambda sites, errors: weights[sites] * errors


def _between_contours(
    residuals: Residuals, c: int, levels: np.ndarray, problem: Problem, places: np.ndarray
) -> np.ndarray:
    level = np.searchsorted((levels[1:] + levels[:-1]) / 2, residuals.means[:, c]).astype(np.int32)
    interval = float(np.median(np.diff(levels))) / residuals.scale[c]
    sites, values = residuals.hierarchy.sites, problem.column.values
    return between_contours(
        places, sites, values, level, interval, problem.variogram, residuals.threads
    )
