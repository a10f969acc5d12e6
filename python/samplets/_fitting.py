"""A fit at arbitrary points: checked input, coordinates, hierarchy, levels, model."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from . import _checks
from ._coordinates import Coordinates, bounding_box
from ._geometry import Geometry
from ._layout import Layout, real_columns
from ._model import Model
from ._multiscale.choice import Choice, choose, starting_kernel
from ._multiscale.fit import Fit
from ._multiscale.refinement import interpolate
from ._multiscale.settings import Observer, Settings
from ._multiscale.smoothing import smooth
from ._noise import SiteValues, site_values
from ._progress import logger
from ._reporting import make_report, observed, warn_of_repeats, warn_of_stalls
from ._request import Request
from ._resources import explained_memory_errors, require_memory
from ._trend import Trend
from .exceptions import ConvergenceWarning, DataWarning, _warn
from .report import Report

_WAY_OUT = "Use fewer points or value columns, a larger machine, or samplets.distributed.fit."
# Below this, rounding in the sum of the levels can exceed the residual that they track.
_ROUNDING = 1e-10
_SUSPECT_ASPECT = 1000


@dataclass(frozen=True)
class Fitted:
    """All that an interpolator holds."""

    model: Model
    report: Report
    request: Request
    geometry: Geometry
    from_levels: bool = False

    def settings(self, threads: int) -> Settings:
        return Settings(
            self.report.nu, self.report.eta, self.request.tol, self.request.solver, threads
        )


def require_fit_memory(rows: int, dim: int, width: int) -> None:
    """A low estimate: data that need every level take up to twice as much."""
    per_row = 60 + 40 * dim + 60 * width
    require_memory(float(rows) * per_row, f"A fit of {rows:,} points", _WAY_OUT)


def prepare_geometry(
    points: np.ndarray, values: np.ndarray, request: Request, earlier: Geometry | None = None
) -> Geometry:
    used = request.usable_rows(points, values)
    if used is not None:
        if not used.any():
            raise ValueError("Every row has NaN or masked entries, so none is left to fit.")
        _warn(f"Dropped {_checks.describe_rows(~used)} with NaN or masked entries.", DataWarning)
    if earlier and earlier.uses(used):
        return earlier
    kept = points if used is None else points[used]
    box = bounding_box(kept)
    if request.anisotropy is None and not request.geographic and not earlier:
        _warn_of_uneven_axes(kept)
    return Geometry(points, used, Coordinates.around(box, request.anisotropy, request.geographic))


def _warn_of_uneven_axes(points: np.ndarray) -> None:
    if len(points) < 20:
        return
    # Quantiles, so that one outlier does not look like a long axis.
    low, high = np.quantile(points[:: 1 + len(points) // 5000], [0.1, 0.9], axis=0)
    extents = np.where(high - low > 1e-12 * np.abs([low, high]).max(), high - low, np.nan)
    if np.isnan(extents).all() or np.nanmax(extents) < _SUSPECT_ASPECT * np.nanmin(extents):
        return
    _warn(
        f"The points extend {np.nanmax(extents) / np.nanmin(extents):.2g} times as far along axis "
        f"{np.nanargmax(extents)} as along axis {np.nanargmin(extents)}. If their units differ, pass "
        "anisotropy with one factor per axis; if not, pass factors of 1.",
        DataWarning,
    )


def fit_geometry(
    geometry: Geometry, values: np.ndarray, request: Request, threads: int, progress: bool
) -> Fitted:
    with observed(progress) as observer, explained_memory_errors(_WAY_OUT):
        logger.info("fitting %d points on %d threads", len(values), threads)
        sites = geometry.sites(threads)
        noise = request.noise
        data = site_values(
            sites,
            real_columns(geometry.kept(values)),
            geometry.kept(noise) if noise is not None and noise.ndim else noise,
            threads,
        )
        if data.variances is None:
            warn_of_repeats(sites, "points")
        trend = Trend.fit(sites.points.points, data.values, request.degree, data.trend_weights())
        np.subtract(data.values, trend(sites.points.points), out=data.values)
        np.divide(data.values, data.scale, out=data.values)
        choice, settings, fit = _fit_levels(geometry, data, request, threads, observer)
    layout = Layout.of(values)
    report = make_report(fit, settings, geometry.coordinates.unit)
    errors = {
        key: _in_value_units(each * data.scale, layout) for key, each in choice.errors.items()
    }
    report = replace(
        report,
        noise=_in_value_units(data.noise, replace(layout, is_complex=False)),
        holdout_error=errors.get((choice.nu, choice.eta), math.nan),
        trials=tuple((nu, eta, error) for (nu, eta), error in errors.items()),
    )
    model = Model(geometry.coordinates, trend, data.scale, fit.corrections, layout)
    return Fitted(model, report, request, geometry)


def _fit_levels(
    geometry: Geometry, data: SiteValues, request: Request, threads: int, observer: Observer
) -> tuple[Choice, Settings, Fit]:
    hierarchy, residual = geometry.hierarchy(threads), data.values
    nu, eta = starting_kernel(hierarchy.sites.dim, data.variances is not None)
    settings = Settings(request.nu or nu, request.eta or eta, request.tol, request.solver, threads)
    choice = choose(
        hierarchy,
        residual,
        data.variances,
        settings,
        free_nu=not request.nu,
        free_eta=not request.eta,
    )
    logger.info("nu %g, eta %g", choice.nu, choice.eta)
    settings = replace(settings, nu=choice.nu, eta=choice.eta)
    if data.variances is not None:
        fit = smooth(hierarchy, residual, data.variances, settings, observer)
    else:
        check = residual.copy() if request.tol < _ROUNDING else None
        fit = interpolate(hierarchy, residual, settings, observer, geometry.systems)
        if check is not None:
            check -= sum(correction(hierarchy.sites, settings) for correction in fit.corrections)
            fit.misfit = float(np.abs(check).max())
        if fit.misfit > request.tol:
            _warn(
                f"The misfit is {fit.misfit:.1e} of the range, above tol={request.tol:g}. "
                "Raise tol, lower eta or nu, or pass noise.",
                ConvergenceWarning,
            )
    hierarchy.sites.forget_basis()
    warn_of_stalls(fit, settings)
    return choice, settings, fit


def _in_value_units(per_column: np.ndarray, layout: Layout) -> float:
    """The root mean square over the columns. The parts of a complex one add up."""
    return math.hypot(*per_column) / math.sqrt(len(per_column) / (2 if layout.is_complex else 1))
