"""All that an interpolator holds."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from .._data.fit_options import FitOptions
from .._data.given_levels import GivenLevels
from .._data.network import Network
from .._data.sample import Sample
from .._data.trend import Trend
from .._learning.blunders import FEWEST_SITES
from .._learning.findings import Findings
from .._prior.link import Link
from .._prior.problems import Problem
from .._runtime.columns import Layout
from .._runtime.frozen import frozen
from ..report import Report
from .disagreement import worst_places
from .errors import Errors
from .function import Function
from .output import Deviations, Output, Targets
from .reporting import make_report
from .solution import Solution
from .uncertainty import Evidence, Uncertainty
from .units import Units


@frozen
class Model:
    """It is a `Surface` of the output stage."""

    function: Function
    options: FitOptions
    network: Network
    # The errors take a tenth of a small fit's time, and many fits are never asked for them.
    assessment: Callable[[], tuple[Report, Evidence | None]]
    link: Link = Link()
    from_levels: bool = False

    @property
    def layout(self) -> Layout:
        return self.link.layout(self.function.layout)

    @property
    def report(self) -> Report:
        return self.assessment()[0]

    @property
    def evidence(self) -> Evidence | None:
        return self.assessment()[1]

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
        evidence = self.required_evidence()
        return Uncertainty(evidence, self.network, self.function, self.link, self.options)

    def kriged_problems(self, threads: int) -> list[Problem | None]:
        """For a refit; None for a column that was not kriged."""
        variograms = self.function.field.variograms
        if not any(variograms):
            return []
        problems = self.required_evidence().problems(self.network, threads)
        return [
            replace(problem, variogram=variogram) if variogram else None
            for problem, variogram in zip(problems, variograms, strict=True)
        ]

    def output(self, options: FitOptions) -> Output:
        return Output(self, self.function.coordinates, self.layout, options, self.link)

    def values(self, mapped: np.ndarray, options: FitOptions) -> np.ndarray:
        return self.function.values(mapped, options)

    def slopes(self, mapped: np.ndarray, options: FitOptions) -> np.ndarray:
        return self.function.slopes(mapped, options)

    def deviations(self, at: Targets, with_noise: bool, options: FitOptions) -> Deviations:
        uncertainty, scale = self.uncertainty, self.function.scale
        return Deviations(
            np.sqrt(uncertainty.variances(at, options)) * scale,
            np.sqrt(uncertainty.noise(at.mapped, options)) * scale if with_noise else None,
        )

    def chunk_size(self, row_size: int, options: FitOptions) -> int:
        return self.function.chunk_size(row_size, options)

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
        report = make_report(solution, options, coordinates)
        return cls(function, options, given.network, lambda: (report, None), from_levels=True)


def report_of(units: Units, findings: Findings, function: Function, solution: Solution) -> Report:
    """Without the errors."""
    sample, link, smoothed = units.sample, units.link, solution.smoothed
    outliers, noise = sample.network.outliers, units.noise(findings.noise.deviation, smoothed)
    return replace(
        make_report(solution, findings.options, sample.network.coordinates),
        noise=_in_value_units(noise, replace(sample.layout, is_complex=False)),
        misfit=units.misfit(solution.levels.misfit, smoothed),
        coefficients=link.coefficients,
        transform=link.transform.name,
        faults=link.jumps.describe() if link.jumps else "",
        exponent=_exponent(sample, findings),
        contour_interval=min((each.interval for each in function.bands.values()), default=None),
        outlier_count=0 if outliers is None else int(np.count_nonzero(outliers)),
    )


def with_errors(report: Report, sample: Sample, errors: Errors) -> Report:
    holdout = _in_value_units(errors.holdout * sample.scale, sample.layout)
    has_trial = report.method == "multiscale" and not math.isnan(holdout)
    return replace(
        report,
        map_error=_in_value_units(errors.of_map, sample.layout),
        conflict_count=int(np.count_nonzero(sample.sites.spread(errors.disagreement > 0))),
        conflict_places=worst_places(sample, errors.disagreement),
        holdout_error=holdout,
        trials=((report.nu, report.eta, holdout),) if has_trial else (),
    )


def _exponent(sample: Sample, findings: Findings) -> float:
    """The variogram of contours is not learnt, and a few values or a constant teach nothing."""
    return min(
        (
            variogram.exponent(sample.hierarchy.spacing)
            for c, variogram in enumerate(findings.variograms)
            if findings.contours[c] is None
            and len(sample.values) >= FEWEST_SITES
            and findings.anomalies[:, c].any()
        ),
        default=math.nan,
    )


def _in_value_units(per_column: np.ndarray, layout: Layout) -> float:
    """The root mean square over the columns. The parts of a complex one add up."""
    return math.hypot(*per_column) / math.sqrt(len(per_column) / (2 if layout.is_complex else 1))
