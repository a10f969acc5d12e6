"""Reads a report back from the JSON that `dataclasses.asdict` made of it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from .._request import check_eta
from .._runtime import checks
from ..kernels import _check_nu
from ..report import Coefficient, LevelReport, Report


def read_report(fields: Mapping[str, Any]) -> Report:
    """Older files lack the later fields. The lines of the metric are left for `Metric` to add."""
    kinds = (int, float, str, int, int, float, float)
    names = list(LevelReport.__annotations__)
    return Report(
        _check_nu(fields["nu"]),
        check_eta(fields["eta"]),
        float(fields["noise"]),
        float(fields["misfit"]),
        float(fields["holdout_error"]),
        tuple(
            LevelReport(*(kind(level[name]) for kind, name in zip(kinds, names, strict=True)))
            for level in fields["levels"]
        ),
        tuple((float(nu), float(eta), float(error)) for nu, eta, error in fields["trials"]),
        float(fields.get("map_error", math.nan)),
        None if fields.get("contour_interval") is None else float(fields["contour_interval"]),
        int(fields.get("outlier_count", 0)),
        checks.one_of(fields.get("method", ""), "method", ("", "kriging", "multiscale")),
        float(fields.get("exponent", math.nan)),
        tuple(map(str, fields.get("fallbacks", ()))),
        int(fields.get("conflict_count", 0)),
        tuple(tuple(map(float, place)) for place in fields.get("conflict_places", ())),
        coefficients=tuple(
            Coefficient(str(name), float(value), float(error), float(weight), int(column))
            for name, value, error, weight, column in fields.get("coefficients", ())
        ),
        transform=str(fields.get("transform", "")),
        faults=str(fields.get("faults", "")),
        break_lines=str(fields.get("break_lines", "")),
        gradients=str(fields.get("gradients", "")),
        variograms=tuple(map(str, fields.get("variograms", ()))),
        variogram_miss=None if (miss := fields.get("variogram_miss")) is None else float(miss),
        _noise_is_learnt=bool(fields.get("_noise_is_learnt")),
        _is_robust=bool(fields.get("_is_robust")),
        grain_gain=None if (gain := fields.get("grain_gain")) is None else float(gain),
        bin_count=int(fields.get("bin_count", 0)),
        binned_rows=int(fields.get("binned_rows", 0)),
        _follows_grain=bool(fields.get("_follows_grain")),
    )
