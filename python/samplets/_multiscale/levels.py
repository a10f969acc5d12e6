"""The levels of a fit, as they accumulate."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, field

from ..report import LevelReport
from .correction import Correction
from .field import Field
from .system import SolvedLevel

# Called after each level, with the share of the work that is done.
Observer = Callable[[LevelReport, float], None]


@dataclass(frozen=True)
class Levels:
    field: Field  # the first of the levels
    corrections: tuple[Correction, ...]
    reports: tuple[LevelReport, ...]
    stalled: tuple[int, ...]  # levels, from 1, where CG gave up
    misfit: float


@dataclass
class Ledger:
    """Collects the levels while they are solved."""

    kriged: Field
    observer: Observer | None = None
    corrections: list[Correction] = field(default_factory=list)
    reports: list[LevelReport] = field(default_factory=list)
    stalled: list[int] = field(default_factory=list)
    misfit: float = 0.0
    _clock: float = field(default_factory=time.perf_counter)

    def add(self, level: SolvedLevel, misfit: float, share_done: float) -> None:
        report = LevelReport(
            size=level.correction.centres.size,
            length_scale=level.correction.kernel.length_scale,
            operator=level.operator,
            iterations=level.iterations,
            stored_entries=level.stored_entries,
            residual=misfit,
            seconds=time.perf_counter() - self._clock,
        )
        self.corrections.append(level.correction)
        self._enter(report, level.converged, share_done)

    def add_field(self, kriged: Field, reports: list[LevelReport], converged: bool) -> None:
        self.kriged = kriged
        for report in reports:
            self._enter(report, converged or report is not reports[-1], 0.9)

    def _enter(self, report: LevelReport, converged: bool, share_done: float) -> None:
        self.reports.append(report)
        if not converged:
            self.stalled.append(len(self.reports))
        self.misfit, self._clock = report.residual, time.perf_counter()
        if self.observer:
            self.observer(report, share_done)

    def closed(self) -> Levels:
        return Levels(
            self.kriged,
            tuple(self.corrections),
            tuple(self.reports),
            tuple(self.stalled),
            self.misfit,
        )
