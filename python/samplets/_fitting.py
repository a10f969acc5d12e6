"""A fit at arbitrary points: checked input, coordinates, hierarchy, levels, model."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ._geometry import Geometry
from ._layout import Layout, real_columns, value_scale
from ._model import Model
from ._multiscale.refinement import interpolate
from ._multiscale.settings import Settings
from ._reporting import make_report, observed, warn_of_repeats, warn_of_stalls
from ._trend import Trend
from .exceptions import ConvergenceWarning, _warn
from .report import Report


def fit_sites(geometry: Geometry, values: np.ndarray, settings: Settings, progress: bool) -> tuple[Model, Report]:
    sites = geometry.sites(settings.threads)
    warn_of_repeats(sites, "points")
    columns = sites.average(real_columns(values))
    scale, trend = value_scale(columns), Trend.fit(sites.points.points, columns, 0)
    residual = (columns - trend(sites.points.points)) / scale
    with observed(progress) as observer:
        fit = interpolate(geometry.hierarchy(settings.threads), residual, settings, observer)
    sites.points.forget_basis()
    warn_of_stalls(fit, settings)
    if fit.misfit > settings.tol:
        _warn(f"The misfit is {fit.misfit:.1e} of the range, above tol={settings.tol:g}.", ConvergenceWarning)
    model = Model(geometry.coordinates, trend, scale, fit.corrections, Layout.of(values))
    return model, make_report(fit, settings, geometry.coordinates.unit)
