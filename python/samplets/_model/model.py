"""A fit at arbitrary points: checked input, coordinates, hierarchy, levels, function."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from .._multiscale.levels import Observer
from .._multiscale.refinement import interpolate
from .._multiscale.smoothing import smooth
from .._runtime import checks
from .._runtime.columns import Layout, real_columns
from .._runtime.progress import logger
from .._runtime.resources import explained_memory_errors, require_memory
from .._sample.coordinates import Coordinates, bounding_box
from .._sample.fit_options import FitOptions
from .._sample.network import Network
from .._sample.site_values import SiteValues, site_values
from .._sample.trend import Trend
from .._statistics.choice import choose, starting_kernel
from ..exceptions import ConvergenceWarning, DataWarning, _warn
from ..report import Report
from .function import Function
from .reporting import describe_stalls, make_report, observed, warn_of_repeats

_WAY_OUT = "Use fewer points or value columns, a larger machine, or samplets.distributed.fit."
# Below this, rounding in the sum of the levels can exceed the residual that they track.
_ROUNDING = 1e-10
_SUSPECT_ASPECT = 1000


@dataclass(frozen=True)
class Model:
    """All that an interpolator holds."""

    function: Function
    report: Report
    options: FitOptions
    network: Network
    from_levels: bool = False


def require_fit_memory(points: np.ndarray, values: np.ndarray) -> None:
    """A low estimate: data that need every level take up to twice as much."""
    (rows, dim), width = points.shape, Layout.of(values).width
    per_row = 60 + 40 * dim + 60 * width
    require_memory(float(rows) * per_row, f"A fit of {rows:,} points", _WAY_OUT)


def prepare_network(
    points: np.ndarray, values: np.ndarray, options: FitOptions, earlier: Network | None = None
) -> Network:
    used = options.usable_rows(points, values)
    if used is not None:
        if not used.any():
            raise ValueError("Every row has NaN or masked entries, so none is left to fit.")
        _warn(f"Dropped {checks.describe_rows(~used)} with NaN or masked entries.", DataWarning)
    if earlier and earlier.uses(used):
        return earlier
    kept = points if used is None else points[used]
    box = bounding_box(kept)
    if options.anisotropy is None and not options.geographic and not earlier:
        _warn_of_uneven_axes(kept)
    return Network(points, used, Coordinates.around(box, options.anisotropy, options.geographic))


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
        f"{np.nanargmax(extents)} as along axis {np.nanargmin(extents)}. "
        "If their units differ, pass "
        "anisotropy with one factor per axis; if not, pass factors of 1.",
        DataWarning,
    )


def fit_network(
    network: Network, values: np.ndarray, options: FitOptions, threads: int, progress: bool
) -> Model:
    """A whole fit: makes the "auto" choices, and warns."""
    with observed(progress) as observer, explained_memory_errors(_WAY_OUT):
        logger.info("fitting %d points on %d threads", len(values), threads)
        data, trend = _detrended(network, values, options, threads)
        if data.variances is None:
            warn_of_repeats(network.sites(threads), "points")
        hierarchy = network.hierarchy(threads)
        nu, eta = starting_kernel(hierarchy.sites.dim, data.variances is not None)
        start = FitOptions(
            options.nu or nu, options.eta or eta, options.solver, threads, tol=options.tol
        )
        choice = choose(
            hierarchy,
            data.values,
            data.variances,
            start,
            free_nu=not options.nu,
            free_eta=not options.eta,
        )
        logger.info("nu %g, eta %g", choice.nu, choice.eta)
        options, layout = replace(options, nu=choice.nu, eta=choice.eta), Layout.of(values)
        model, troubles = _fit_levels(network, data, trend, layout, options, threads, observer)
    for trouble in troubles:
        _warn(trouble, ConvergenceWarning)
    errors = {
        key: _in_value_units(ratio * choice.typical * data.scale, layout)
        for key, ratio in choice.ratios.items()
    }
    report = replace(
        model.report,
        holdout_error=errors.get((choice.nu, choice.eta), math.nan),
        trials=tuple((nu, eta, error) for (nu, eta), error in errors.items()),
    )
    return replace(model, report=report)


def fit_part(
    network: Network, values: np.ndarray, options: FitOptions, threads: int, span: float
) -> tuple[Model, list[str]]:
    """A part of a larger fit, whose choices are made and whose values have the range `span`.

    Returns its warnings.
    """
    data, trend = _detrended(network, np.ascontiguousarray(values), options, threads, span)
    return _fit_levels(network, data, trend, Layout.of(values), options, threads, None)


def _detrended(
    network: Network,
    values: np.ndarray,
    options: FitOptions,
    threads: int,
    span: float | None = None,
) -> tuple[SiteValues, Trend]:
    sites, noise = network.sites(threads), options.noise
    if noise is not None and noise.ndim:
        noise = network.kept(noise)
    data = site_values(sites, real_columns(network.kept(values)), noise, threads, span)
    trend = Trend.fit(sites.points.points, data.values, options.degree, data.trend_weights())
    np.subtract(data.values, trend(sites.points.points), out=data.values)
    np.divide(data.values, data.scale, out=data.values)
    return data, trend


def _fit_levels(
    network: Network,
    data: SiteValues,
    trend: Trend,
    layout: Layout,
    options: FitOptions,
    threads: int,
    observer: Observer | None,
) -> tuple[Model, list[str]]:
    assert options.nu and options.eta
    hierarchy, residual = network.hierarchy(threads), data.values
    options = FitOptions(options.nu, options.eta, options.solver, threads, tol=options.tol)
    if data.variances is not None:
        fit = smooth(hierarchy, residual, data.variances, options, observer)
    else:
        check = residual.copy() if options.tol < _ROUNDING else None
        fit = interpolate(hierarchy, residual, options, observer, network.systems)
        if check is not None:
            check -= sum(correction(hierarchy.sites, options) for correction in fit.corrections)
            fit.misfit = float(np.abs(check).max())
    hierarchy.sites.forget_basis()
    troubles = describe_stalls(fit, options)
    if data.variances is None and fit.misfit > options.tol:
        troubles.append(
            f"The misfit is {fit.misfit:.1e} of the range, above tol={options.tol:g}. "
            "Raise tol, lower eta or nu, or pass noise."
        )
    noise = _in_value_units(data.noise, replace(layout, is_complex=False))
    report = replace(make_report(fit, options, network.coordinates.unit), noise=noise)
    function = Function(network.coordinates, trend, data.scale, fit.corrections, layout)
    return Model(function, report, options, network), troubles


def _in_value_units(per_column: np.ndarray, layout: Layout) -> float:
    """The root mean square over the columns. The parts of a complex one add up."""
    return math.hypot(*per_column) / math.sqrt(len(per_column) / (2 if layout.is_complex else 1))
