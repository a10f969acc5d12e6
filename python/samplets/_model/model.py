"""All that an interpolator holds."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._runtime.columns import Layout, real_columns
from .._runtime.resources import require_memory
from .._sample.fit_options import FitOptions
from .._sample.given_levels import GivenLevels
from .._sample.network import Network
from .._sample.sample import Sample
from .._sample.trend import Trend
from .._statistics.findings import Findings
from ..report import Report
from .bands import Bands
from .errors import Errors
from .function import Function
from .reporting import make_report
from .solution import Solution
from .uncertainty import Evidence, Uncertainty


@dataclass(frozen=True)
class Model:
    function: Function
    report: Report
    options: FitOptions
    network: Network
    from_levels: bool = False
    evidence: Evidence | None = None

    def required_evidence(self) -> Evidence:
        if self.evidence is None:
            cause = (
                "A fit of given levels has no error bars."
                if self.from_levels
                else "This model was saved in format version 1, without what error bars need."
            )
            raise ValueError(f"{cause} Fit it again, with MultiscaleInterpolator(points, values).")
        return self.evidence

    @cached_property
    def uncertainty(self) -> Uncertainty:
        return Uncertainty(self.required_evidence(), self.network, self.function, self.options)

    def std(self, x: np.ndarray, include_noise: bool, options: FitOptions) -> np.ndarray:
        function, uncertainty = self.function, self.uncertainty

        def evaluate(mapped: np.ndarray, given: np.ndarray) -> np.ndarray:
            out = np.sqrt(uncertainty.variances(mapped, options)) * function.scale
            if options.bounds:
                values = real_columns(function.values(given, function.levels, options))
                out = options.bounds.deviation(values, out)
            if include_noise:
                out = np.hypot(out, np.sqrt(uncertainty.noise(mapped, options)) * function.scale)
            return out

        # The parts of a complex column add up.
        return np.abs(function.in_chunks(x, (), evaluate, options))

    def simulate(
        self, x: np.ndarray, count: int, rng: np.random.Generator, options: FitOptions
    ) -> np.ndarray:
        function, uncertainty, width = self.function, self.uncertainty, self.function.layout.width
        work, way_out = f"{count:,} draws at {len(x):,} points", "Ask for fewer of either."
        require_memory(len(x) * (32.0 * count * width + 600), work, way_out)
        means = function.values(x, function.levels, options)
        known = np.flatnonzero(~np.isnan(x).any(axis=1))
        out = np.full((len(x), count, width), np.nan)
        if len(known):
            mapped = function.coordinates(x[known].astype(np.float64))
            out[known] = uncertainty.draws(mapped, count, rng, options)
            out *= function.scale
            out += real_columns(means)[:, None]
        if options.bounds:
            options.bounds.cut(out)
        return function.layout.restore(out)

    @classmethod
    def of(
        cls, sample: Sample, findings: Findings, errors: Errors | None, solution: Solution
    ) -> Model:
        options, layout, coordinates = findings.options, sample.layout, sample.network.coordinates
        bands = {
            c: Bands(sample.hierarchy.sites, sample.values[:, c], heights, options.threads)
            for c, heights in enumerate(findings.contours)
            if heights is not None
        }
        function = Function(
            coordinates,
            findings.trend,
            sample.scale,
            solution.kriging.field,
            solution.levels.corrections,
            layout,
            bands,
        )
        outliers = sample.network.outliers
        report = replace(
            make_report(solution, options, coordinates.unit),
            noise=_in_value_units(findings.noise.deviation, replace(layout, is_complex=False)),
            contour_interval=min((each.interval for each in bands.values()), default=None),
            outlier_count=0 if outliers is None else int(np.count_nonzero(outliers)),
        )
        if errors:
            holdout = _in_value_units(errors.holdout * sample.scale, layout)
            report = replace(
                report,
                map_error=_map_error(function, errors, options),
                holdout_error=holdout,
                trials=()
                if options.is_kriged or math.isnan(holdout)
                else ((options.nu, options.eta, holdout),),
            )
        evidence = Evidence.of(sample, findings, errors) if errors else None
        return cls(function, report, options, sample.network, evidence=evidence)

    @classmethod
    def of_given(cls, given: GivenLevels, options: FitOptions, solution: Solution) -> Model:
        coordinates = given.network.coordinates
        trend = Trend.none(coordinates.dim, len(given.scale))
        function = Function(
            coordinates,
            trend,
            given.scale,
            solution.kriging.field,
            solution.levels.corrections,
            given.layout,
            {},
        )
        report = make_report(solution, options, coordinates.unit)
        return cls(function, report, options, given.network, from_levels=True)


def _map_error(function: Function, errors: Errors, options: FitOptions) -> float:
    gaps = errors.gaps
    if len(gaps.places) == 0 or np.isnan(errors.holdout).any():
        return math.nan
    squares = gaps.variances
    if not options.is_kriged:
        # Another kernel errs by kriging's error, and by its distance from kriging's map.
        found = function.unbanded(gaps.places, function.levels, options) - function.trend(
            gaps.places
        )
        apart = found / function.scale - gaps.means
        apart[:, list(function.bands)] = 0
        squares = squares + apart**2
    return _in_value_units(np.sqrt(squares.mean(axis=0)) * function.scale, function.layout)


def _in_value_units(per_column: np.ndarray, layout: Layout) -> float:
    """The root mean square over the columns. The parts of a complex one add up."""
    return math.hypot(*per_column) / math.sqrt(len(per_column) / (2 if layout.is_complex else 1))
