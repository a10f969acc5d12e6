"""Logs a fit as it runs, makes its report, and says what went wrong."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from .._data.settings import Settings
from .._learning.blunders import FEWEST_SITES
from .._multiscale.levels import Observer
from .._prior.prior import Prior
from .._prior.quoting import with_variograms
from .._prior.residuals import Residuals
from .._runtime.columns import Layout
from .._runtime.progress import logger, progress_bar
from ..report import LevelReport, Report
from .function import Function
from .solution import Solution
from .solved import Solved

_REPORTED_SLOPES = 2000
UNSUITED_REFIT = (
    "refit keeps the kernel, which does not suit these values: the map swings beyond their range "
    "between the sites. Fit them anew, with MultiscaleInterpolator(points, values)."
)


@contextmanager
def observed(progress: bool) -> Iterator[Observer]:
    """Yields an observer that logs each solved level, and advances any progress bar."""
    with progress_bar(progress, "Fitting") as advance:

        def observe(level: LevelReport, share: float) -> None:
            logger.info(
                "level of %d points: %s operator, %d CG steps, misfit %.1e%s",
                *(level.size, level.operator, level.iterations, level.residual),
                f", {level.seconds:.2f} s" if level.seconds else "",
            )
            advance(share)

        yield observe


def describe_troubles(solution: Solution, is_exact: bool, settings: Settings) -> tuple[str, ...]:
    """Warnings of where a solver fell short. Exact values must be met to the tolerance."""
    troubles, misfit = [], f"misfit is {solution.levels.misfit:.1e} of the range"
    if solution.stalled:
        troubles.append(
            f"CG did not converge on level {', '.join(map(str, solution.stalled))} "
            f"(max_iterations={settings.solver.max_iterations}); the {misfit}. Raise "
            'max_iterations, use preconditioner="inverse_cholesky", or lower eta or nu.'
        )
    if is_exact and solution.levels.misfit > settings.tol:
        troubles.append(
            f"The {misfit}, above tol={settings.tol:g}. Raise tol, lower eta or nu, or pass noise."
        )
    return tuple(troubles)


def report_of_solution(prior: Prior, solution: Solution) -> Report:
    """The prior's lines and the table of levels."""
    method, unit = prior.method, prior.metric.coordinates.unit
    report = Report(
        nu=method.nu,
        eta=method.eta,
        noise=0.0,
        misfit=solution.levels.misfit,
        holdout_error=math.nan,
        levels=tuple(replace(x, length_scale=x.length_scale * unit) for x in solution.reports),
        method="kriging" if method.is_kriged else "multiscale",
        fallbacks=prior.notes + solution.kriging.fallbacks,
    )
    return prior.link.described(prior.metric.described(report))


def report_without_errors(solved: Solved, function: Function) -> Report:
    residuals, solution, units = solved.residuals, solved.solution, solved.units
    report, outliers = report_of_solution(solved.prior, solution), residuals.network.outliers
    noise = units.noise(residuals.noise.deviation, solution.smoothed)
    bins = residuals.rest.used_bins()
    return replace(
        with_variograms(report, solved.prior, residuals.hierarchy),
        noise=over_columns(noise, replace(residuals.rest.layout, is_complex=False)),
        misfit=units.misfit(solution.levels.misfit, solution.smoothed),
        exponent=math.nan if solved.prior.given else _exponent(solved.prior, residuals),
        contour_interval=min((each.interval for each in function.bands.values()), default=None),
        outlier_count=0 if outliers is None else int(np.count_nonzero(outliers)),
        gradients=_on_slopes(solved, function),
        bin_count=len(bins.counts) if bins else 0,
        binned_rows=bins.total if bins else 0,
    )


def _on_slopes(solved: Solved, function: Function) -> str:
    """The sizes are root mean squares in the caller's units. The misfit is that of a sample."""
    slopes, learnt = solved.residuals.rest.slopes, solved.prior.fields[0].slopes
    if not (slopes and learnt):
        return ""
    coordinates, is_known = function.coordinates, ~np.isnan(slopes.values)
    some = slopes[np.arange(0, len(slopes.points), 1 + len(slopes.points) // _REPORTED_SLOPES)]
    fitted = function.slopes(coordinates(some.points), solved.settings)
    misses = some.less(coordinates.pull_back(some.points, fitted)).values
    if slopes.noise is None:
        noise = learnt.noise * function.scale[0] * coordinates.stretches.min()
    else:
        noise = _size(slopes.noise[is_known])
    return (
        f"{np.count_nonzero(is_known):,} parts at {len(is_known):,} points; noise {noise:.3g}"
        f"{' (learnt)' * (slopes.noise is None)}; misfit {_size(misses[~np.isnan(misses)]):.2g}"
    )


def _size(numbers: np.ndarray) -> float:
    return float(np.hypot.reduce(numbers, initial=0)) / math.sqrt(len(numbers))


def _exponent(prior: Prior, residuals: Residuals) -> float:
    """Returns the least exponent of the columns' variograms at the sites' spacing, or NaN.
    Contours, constants and very few values do not count, since no variogram is learnt from them."""
    return min(
        (
            field.variogram.exponent(residuals.hierarchy.spacing)
            for field, values in zip(prior.fields, residuals.values.T, strict=True)
            if field.contours is None and len(values) >= FEWEST_SITES and values.any()
        ),
        default=math.nan,
    )


def report_of_columns(reports: Sequence[Report]) -> Report:
    """The report of a cokriging, from that of each column."""

    def pooled(name: str) -> float:
        return math.hypot(*(getattr(each, name) for each in reports)) / math.sqrt(len(reports))

    return Report(
        reports[0].nu,
        reports[0].eta,
        pooled("noise"),
        max(each.misfit for each in reports),
        pooled("holdout_error"),
        levels=(),
        map_error=pooled("map_error"),
        outlier_count=sum(each.outlier_count for each in reports),
        method=reports[0].method,
        fallbacks=tuple(dict.fromkeys(text for each in reports for text in each.fallbacks)),
        conflict_count=sum(each.conflict_count for each in reports),
        coefficients=tuple(
            found._replace(column=c)
            for c, each in enumerate(reports)
            for found in each.coefficients
        ),
        columns=tuple(reports),
    )


def over_columns(per_column: np.ndarray, layout: Layout) -> float:
    """The root mean square over the columns. The parts of a complex one add up."""
    return math.hypot(*per_column) / math.sqrt(len(per_column) / (2 if layout.is_complex else 1))
