"""The errors that the report gives: close to the data, and between them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from .._algebra.column import Column
from .._data.sample import Sample
from .._learning.findings import Findings
from .._learning.likelihood import relearn_variogram
from .._learning.plan import Maps
from .._prior.problems import Problem
from .._runtime.frozen import frozen
from .disagreement import Disagreement
from .gaps import between_contours
from .holdout import holdout_error
from .local_errors import LocalErrors, without_local_part
from .solution import Solution
from .units import Units


@frozen
class Errors:
    """Of the function that was fitted, over the range of each column of the rest."""

    problems: Sequence[Problem]
    holdout: np.ndarray  # (k,), after the link
    of_map: np.ndarray  # (k,), in the values' units
    in_gaps: np.ndarray  # (places, k): variances
    of_tracks: np.ndarray  # (k,): the part of those that tracks share
    disagreement: np.ndarray  # (sites,): the largest of the columns


def estimate_errors(
    sample: Sample,
    findings: Findings,
    problems: Sequence[Problem],
    places: np.ndarray,
    made: Maps,
    solution: Solution,
    units: Units,
) -> Errors:
    problems, smoothed = list(problems), solution.smoothed
    options, threads = findings.options, findings.options.threads
    holdout, of_tracks = np.zeros((2, len(problems)))
    in_gaps = np.zeros((len(places), len(problems)))
    nearest, gaps = sample.hierarchy.sites.tree.nearest(places, 1, threads)
    sizes = np.zeros(sample.hierarchy.sites.size, np.float32)
    fitted = made(places) if len(places) else in_gaps
    for c, problem in enumerate(problems):
        left = Column.of(sample.hierarchy, findings.remainder, findings.noise.variances, c)
        holdout[c] = holdout_error(left, problem, options, partial(units.at_sites, c))
        if (levels := findings.contours[c]) is not None:
            in_gaps[:, c] = _between_contours(sample, c, levels, problem, places, threads)
            continue
        if local := solution.kriging.field.local[c]:
            problem = without_local_part(problem, local, threads)
            learnt = relearn_variogram(problem.averaged, findings.excess[c], options.tol, threads)
            resolution = max(learnt.resolution, problem.variogram.resolution)
            problems[c] = problem = replace(
                problem, variogram=replace(learnt, resolution=resolution)
            )
        errors = LocalErrors(problem, local, options)
        found = Disagreement.of(errors, None if smoothed is None else smoothed[:, c], threads)
        np.maximum(sizes, found.sizes, out=sizes)
        of_tracks[c] = found.shared_variance(gaps, sample.hierarchy.spacing)
        in_gaps[:, c] = errors.of_map(places, fitted[:, c], of_tracks[c], threads).variance
    of_map = np.full(len(problems), np.nan)
    if len(places) and not np.isnan(holdout).any():
        rest = (fitted + findings.offset) * sample.scale + findings.trend(places)
        of_map = units.at_places(rest, nearest[:, 0], in_gaps)
    return Errors(problems, holdout, of_map, in_gaps, of_tracks, sizes)


def _between_contours(
    sample: Sample, c: int, levels: np.ndarray, problem: Problem, places: np.ndarray, threads: int
) -> np.ndarray:
    level = np.searchsorted((levels[1:] + levels[:-1]) / 2, sample.values[:, c]).astype(np.int32)
    interval = float(np.median(np.diff(levels))) / sample.scale[c]
    sites, values = sample.hierarchy.sites, problem.column.values
    return between_contours(places, sites, values, level, interval, problem.variogram, threads)
