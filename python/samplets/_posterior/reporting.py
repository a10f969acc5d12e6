"""Logs a fit as it runs, and warns of what went wrong."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from .._data.coordinates import Coordinates
from .._data.fit_options import FitOptions
from .._learning.findings import Findings
from .._multiscale.levels import Observer
from .._prior.grain import describe_metric
from .._runtime.progress import logger, progress_bar
from ..report import LevelReport, Report
from .solution import Solution

UNSUITED_REFIT = (
    "refit keeps the kernel, which does not suit these values: the map swings beyond their range "
    "between the sites. Fit them anew, with MultiscaleInterpolator(points, values)."
)


@contextmanager
def observed(progress: bool) -> Iterator[Observer]:
    with progress_bar(progress, "Fitting") as advance:

        def observe(level: LevelReport, share: float) -> None:
            logger.info(
                "level of %d points: %s operator, %d CG steps, misfit %.1e%s",
                *(level.size, level.operator, level.iterations, level.residual),
                f", {level.seconds:.2f} s" if level.seconds else "",
            )
            advance(share)

        yield observe


def describe_stalls(solution: Solution, options: FitOptions) -> list[str]:
    if not solution.stalled:
        return []
    return [
        f"CG did not converge on level {', '.join(map(str, solution.stalled))} "
        f"(max_iterations={options.solver.max_iterations}); "
        f"the misfit is {solution.levels.misfit:.1e} of the range. Raise max_iterations, "
        'use preconditioner="inverse_cholesky", or lower eta or nu.'
    ]


def describe_troubles(solution: Solution, findings: Findings) -> list[str]:
    options = findings.options
    troubles = describe_stalls(solution, options)
    if findings.noise.variances is None and solution.levels.misfit > options.tol:
        troubles.append(
            f"The misfit is {solution.levels.misfit:.1e} of the range, above tol={options.tol:g}. "
            "Raise tol, lower eta or nu, or pass noise."
        )
    return troubles


def with_grain(report: Report, options: FitOptions, dim: int) -> Report:
    metric = np.eye(dim) if options.anisotropy is None else options.anisotropy
    return replace(
        report,
        grain=describe_metric(options),
        _time_axis=options.time_axis,
        _anisotropy=tuple(map(tuple, metric.tolist())),
    )


def make_report(solution: Solution, options: FitOptions, coordinates: Coordinates) -> Report:
    rows = tuple(
        replace(level, length_scale=level.length_scale * coordinates.unit)
        for level in solution.reports
    )
    report = Report(
        options.nu,
        options.eta,
        0.0,
        solution.levels.misfit,
        float("nan"),
        rows,
        method="kriging" if options.is_kriged else "multiscale",
        fallbacks=options.fallbacks + solution.kriging.fallbacks,
    )
    return with_grain(report, options, coordinates.dim)
