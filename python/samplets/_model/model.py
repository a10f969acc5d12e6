"""All that an interpolator holds."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from .._multiscale.levels import Levels
from .._runtime.columns import Layout
from .._sample.fit_options import FitOptions
from .._sample.given_levels import GivenLevels
from .._sample.network import Network
from .._sample.sample import Sample
from .._sample.trend import Trend
from .._statistics.findings import Findings
from ..report import Report
from .function import Function
from .reporting import make_report


@dataclass(frozen=True)
class Model:
    function: Function
    report: Report
    options: FitOptions
    network: Network
    from_levels: bool = False

    @classmethod
    def of(cls, sample: Sample, findings: Findings, levels: Levels) -> Model:
        options, layout, coordinates = findings.options, sample.layout, sample.network.coordinates
        errors = {key: _in_value_units(each, layout) for key, each in findings.errors.items()}
        report = replace(
            make_report(levels, options, coordinates.unit),
            noise=_in_value_units(findings.noise.deviation, replace(layout, is_complex=False)),
            holdout_error=errors.get((options.nu, options.eta), math.nan),
            trials=tuple((nu, eta, error) for (nu, eta), error in errors.items()),
        )
        function = Function(coordinates, findings.trend, sample.scale, levels.corrections, layout)
        return cls(function, report, options, sample.network)

    @classmethod
    def of_given(cls, given: GivenLevels, options: FitOptions, levels: Levels) -> Model:
        coordinates = given.network.coordinates
        trend = Trend.none(coordinates.dim, len(given.scale))
        function = Function(coordinates, trend, given.scale, levels.corrections, given.layout)
        report = make_report(levels, options, coordinates.unit)
        return cls(function, report, options, given.network, from_levels=True)


def _in_value_units(per_column: np.ndarray, layout: Layout) -> float:
    """The root mean square over the columns. The parts of a complex one add up."""
    return math.hypot(*per_column) / math.sqrt(len(per_column) / (2 if layout.is_complex else 1))
