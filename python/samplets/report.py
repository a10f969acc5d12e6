"""What a fit chose, and how well it went."""

from __future__ import annotations

import math
from dataclasses import dataclass

__all__ = ["LevelReport", "Report"]


@dataclass(frozen=True)
class LevelReport:
    """One level of a fit.

    Attributes
    ----------
    size : int
        The number of unknowns.
    length_scale : float
        In the units of the coordinates, after any anisotropy; in degrees on the sphere.
    operator : str
        "samplet" or "direct".
    iterations : int
        CG steps.
    stored_entries : int
        Of the compressed matrix; zero for the direct operator.
    residual : float
        The largest misfit after this level, over the range of the values. With `from_levels`,
        at the level's own points.
    seconds : float
    """

    size: int
    length_scale: float
    operator: str
    iterations: int
    stored_entries: int
    residual: float
    seconds: float


@dataclass(frozen=True, repr=False)
class Report:
    """A summary of a fit, which prints as a table.

    Attributes
    ----------
    nu, eta : float
        The smoothness, and a level's length scale over its spacing, as given or chosen.
    noise : float
        The standard deviation of the noise, as given or estimated. Where it differs between
        points or columns, its root mean square.
    misfit : float
        The largest misfit at the data, over the range of the values.
    holdout_error : float
        The estimated root mean square error at unseen points, in the units of the values.
        NaN where there is no estimate.
    levels : tuple of LevelReport
    trials : tuple of (nu, eta, error)
        The candidates that "auto" tried, with their errors on held-out points.
    """

    nu: float
    eta: float
    noise: float
    misfit: float
    holdout_error: float
    levels: tuple[LevelReport, ...]
    trials: tuple[tuple[float, float, float], ...] = ()

    def __repr__(self) -> str:
        chosen = f" (best of {len(self.trials)} by hold-out)" if len(self.trials) > 1 else ""
        holdout = "not estimated" if math.isnan(self.holdout_error) else f"{self.holdout_error:.3g}"
        lines = [
            f"nu {self.nu:g}, eta {self.eta:g}{chosen}, noise {self.noise:.3g}",
            f"misfit {self.misfit:.2g} of the range, hold-out error {holdout}",
            "level       size  length scale  operator  iterations  stored entries  "
            "residual  seconds",
        ]
        lines += [
            f"{number:5} {level.size:10,} {level.length_scale:13.4g}  {level.operator:8} "
            f"{level.iterations:11} {level.stored_entries:15,} {level.residual:9.1e} "
            f"{level.seconds:8.2f}"
            for number, level in enumerate(self.levels, 1)
        ]
        return "\n".join(lines)
