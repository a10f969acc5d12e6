"""The levels of a fit, as they accumulate."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, field

from .._runtime.frozen import frozen
from ..report import LevelReport
from .correction import Correction
from .system import SolvedLevel

# Called after each level, with the share of the work that is done.
Observer = Callable[[LevelReport, float], None]


@frozen
class Levels:
    """The solved Matérn levels, their reports, and the largest misfit that they leave."""

    corrections: tuple[Correction, ...]
    reports: tuple[LevelReport, ...]
    stalled: tuple[int, ...]  # levels, from 1, where CG gave up
    misfit: float


@dataclass
class Ledger:
    """Collects the levels while they are solved."""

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
        self.reports.append(report)
        if not level.converged:
            self.stalled.append(len(self.reports))
        self.misfit, self._clock = report.residual, time.perf_counter()
        if self.observer:
            self.observer(report, share_done)

    def closed(self) -> Levels:
        return Levels(
            tuple(self.corrections),
            tuple(self.reports),
            tuple(self.stalled),
            self.misfit,
        )
