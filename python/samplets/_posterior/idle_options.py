"""Warns of options that had no effect on the main part of a fit, or not their full one."""

from __future__ import annotations

import numpy as np

from .._learning.blunders import FEWEST_SITES
from .._request import Request
from ..exceptions import OptionWarning, _warn
from ..options import SolverOptions
from ..report import Report

_NOTABLE_MISS = 0.01
_OF_COMPRESSION = ("q", "rho", "threshold")
_OF_LEVELS = ("operator", "transfer", "preconditioner", *_OF_COMPRESSION, "cg_tol")


def warn_of_idle_options(request: Request, report: Report, sites: int) -> None:
    solver, default = request.solver, SolverOptions()
    given = [name for name in _OF_LEVELS if getattr(solver, name) != getattr(default, name)]
    if report.method == "kriging" and given:
        _warn(
            f"The solver's {', '.join(given)} had no effect on the main part of this fit, which "
            'is kriging. Pass method="multiscale" (--method multiscale) for Matérn levels.',
            OptionWarning,
        )
    elif report.levels and all(level.operator == "direct" for level in report.levels):
        idle = [name for name in given if name in _OF_COMPRESSION and solver.transfer != "samplet"]
        if solver.preconditioner == "diagonal" and not report.noise:
            idle.append('preconditioner="diagonal"')
        if idle:
            _warn(
                f"The solver's {', '.join(idle)} had no effect on the levels, which were summed "
                'directly. Pass operator="samplet" too, or start from SolverOptions.paper().',
                OptionWarning,
            )
    if (report.variogram_miss or 0) > _NOTABLE_MISS:
        _warn(
            f"The fit takes a sum of Gaussians in place of the variogram, and that misses it by up "
            f"to {report.variogram_miss:.1%}. Matérn variograms, and a single Gaussian, are met "
            "within 1%.",
            OptionWarning,
        )
    if request.follows_grain and report.contour_interval:
        _warn(
            'anisotropy="local" had no effect on the values that were recognised as contours. Pass '
            "contours=False (--no-contours) if they are none.",
            OptionWarning,
        )
    if request.robust and sites < FEWEST_SITES:
        _warn(
            f"robust=True had no effect: it needs {FEWEST_SITES} sites, and there are {sites}.",
            OptionWarning,
        )


def noise_beside_variogram(noise: np.ndarray | None, request: Request) -> np.ndarray | None:
    """Returns the rows' own noise. A given variogram leaves no noise to learn, so then "auto",
    which is None here, becomes zero with a warning."""
    if noise is not None or not request.variograms:
        return noise
    _warn(
        'noise="auto" had no effect: with variogram nothing is learnt, and the noise is its '
        "nugget.",
        OptionWarning,
    )
    return np.array(0.0)
