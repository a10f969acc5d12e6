"""Starts measurements in processes of their own, and collects tables and verdicts."""

from __future__ import annotations

import json
import math
import os
import subprocess
import sys
import sysconfig
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import gap_workloads
import numpy as np
import workloads

HERE = Path(__file__).parent
HAS_DATA = bool(os.environ.get("SAMPLETS_DATA"))


def rms(errors: np.ndarray) -> float:
    return float(np.sqrt(np.mean(errors**2)))


def medians(runs: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """Of each figure; or a run that failed."""
    failed = [each for each in runs if "failed" in each]
    return failed[0] if failed else {k: float(np.median([r[k] for r in runs])) for k in runs[0]}


@dataclass
class Bench:
    quick: bool
    scratch: Path
    output: Path
    failures: list[str] = field(default_factory=list)
    lines: list[str] = field(default_factory=list)

    def size(self, full: int, quick: int) -> int:
        return quick if self.quick else full

    def data(self, name: str, size: int = 0, targets: int | None = None) -> str:
        """Written once, so that no contender pays for making the arrays."""
        path = self.scratch / f"{name}-{size}-{targets}.npz"
        if not path.exists():
            is_gap = name in (*gap_workloads.ON_TERRAIN, *gap_workloads.ON_SURVEYS)
            work = gap_workloads.make(name) if is_gap else workloads.make(name, size, targets)
            np.savez(path, **vars(work))
        return str(path)

    def compiled(self, source: str, *more: str) -> Path:
        """Builds a C++ program of this folder, for this processor."""
        eigen = Path(sysconfig.get_path("purelib"), "cmeel.prefix/include/eigen3")
        flags = "-std=c++17 -O2 -march=native -ffp-contract=fast -fopenmp -DNDEBUG"
        headers = ["-DEIGEN_FAST_MATH=0", f"-I{HERE.parent / 'cpp/include'}", f"-I{eigen}"]
        program = self.scratch / Path(source).stem
        command = [os.environ.get("CXX", "c++"), *flags.split(), *headers, *more]
        subprocess.run([*command, HERE / source, "-o", program], check=True)
        return program

    def measure(
        self,
        job: str,
        limit: float = 900,
        environment: dict[str, str] | None = None,
        **arguments: Any,
    ) -> dict[str, Any]:
        """A job that fails gives NaN for every figure, and its reason as "failed"."""
        command = [sys.executable, str(HERE / "contenders.py"), job, json.dumps(arguments)]
        try:
            done = subprocess.run(
                command,
                capture_output=True,
                text=True,
                timeout=limit,
                env=os.environ | (environment or {}),
            )
        except subprocess.TimeoutExpired:
            return defaultdict(lambda: math.nan, failed=f"over {limit:.0f} s")
        if done.returncode:
            causes = [line for line in done.stderr.splitlines() if "Error" in line] or ["killed"]
            return defaultdict(lambda: math.nan, failed=causes[-1][:60])
        return json.loads(done.stdout.splitlines()[-1])

    def in_turns(self, job: str, variants: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
        """For each variant of `measure`'s arguments, the medians of three turns."""
        turns = [[self.measure(job, **each) for each in variants] for _ in range(3)]
        return [medians(runs) for runs in zip(*turns, strict=True)]

    def say(self, line: str = "") -> None:
        print(line, flush=True)
        self.lines.append(line)

    def table(self, title: str, *columns: str) -> None:
        self.say(f"\n## {title}\n")
        self.row(columns)
        self.row(["---"] * len(columns))

    def row(self, cells: Iterable[Any]) -> None:
        self.say(
            "| " + " | ".join(f"{c:.3g}" if isinstance(c, float) else str(c) for c in cells) + " |"
        )

    def check(
        self, name: str, value: float, *, least: float = -math.inf, most: float = math.inf
    ) -> str:
        """The figure with its limit. The limits are meant for the full sizes."""
        holds = least <= value <= most
        if not holds and (not self.quick or math.isnan(value)):
            self.failures.append(name)
        limits = [f"{sign} {x:.3g}" for sign, x in (("≥", least), ("≤", most)) if math.isfinite(x)]
        return f"{value:.3g} ({', '.join(limits)}{'' if holds else ': missed'})"
