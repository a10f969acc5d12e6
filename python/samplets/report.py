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
        The number of unknowns. The "lattice" levels are solved together: they share their unknowns,
        each of which is counted at the level of its spacing, and their CG steps.
    length_scale : float
        In the units of the coordinates, after any anisotropy; in degrees on the sphere.
    operator : str
        "lattice" for a scale of the learnt variogram; "samplet" or "direct" for a Matérn level.
    iterations : int
        CG steps.
    stored_entries : int
        Of the compressed matrix or the near pairs; zero for the direct operator.
    residual : float
        The largest misfit after this level, over the range of the values. With `from_levels`,
        at the level's own points. For all "lattice" levels but the last, at a sample of the sites.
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
        Of the Matérn levels, as given or chosen: the smoothness, and a level's length scale over
        its spacing. In a default fit these levels only meet what the learnt variogram leaves.
    noise : float
        The standard deviation of the noise, as given or estimated. Where it differs between
        points or columns, its root mean square.
    misfit : float
        The largest misfit at the data, over the range of the values.
    holdout_error : float
        The estimated root mean square error at unseen points that lie as the data do, and so
        mostly close to them. In the units of the values; NaN where there is no estimate.
    levels : tuple of LevelReport
    trials : tuple of (nu, eta, error)
        The Matérn kernel that was tried on held-out points, if any.
    map_error : float
        The estimated root mean square error over the area that the data enclose, without the noise
        of a new measurement. In the units of the values; NaN where there is no estimate.
    contour_interval : float or None
        The usual step between the levels, if the data were taken as contours.
    outlier_count : int
        The rows that `robust=True` left out.
    """

    nu: float
    eta: float
    noise: float
    misfit: float
    holdout_error: float
    levels: tuple[LevelReport, ...]
    trials: tuple[tuple[float, float, float], ...] = ()
    map_error: float = math.nan
    contour_interval: float | None = None
    outlier_count: int = 0

    def __repr__(self) -> str:
        between, near = (
            "not estimated" if math.isnan(error) else f"{error:.3g}"
            for error in (self.map_error, self.holdout_error)
        )
        kernel = f"nu {self.nu:g}, eta {self.eta:g}"
        if any(level.operator == "lattice" for level in self.levels):
            kernel = f"learnt variogram, then {kernel}"
        lines = [
            f"map error {between} over the area that the data enclose",
            f"hold-out error {near} close to the data",
        ]
        if self.contour_interval:
            lines.append(
                f"contour data: the map stays between levels {self.contour_interval:g} apart"
            )
        if self.outlier_count:
            lines.append(f"rows left out as blunders: {self.outlier_count:,}")
        lines += [
            f"{kernel}; noise {self.noise:.3g}; misfit {self.misfit:.2g} of the range",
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
