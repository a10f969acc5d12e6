"""Runs Algorithm 1 on every row of a table of reference values, and prints ours beside them.

The CSV file has the columns case, nu, eta, level, exact_error_2, exact_cg, paper_error_2 and
paper_cg. The status is 1 if an error is more than 2% + 1e-7 from the exact one, or a CG count
more than 10% + 3.
"""

from __future__ import annotations

import argparse
import csv
import itertools
import sys
from pathlib import Path

import franke
import lshape
import paper

CASES = {
    "franke": (franke.fit, franke.franke, lambda: paper.square_grid(11)),
    "lshape": (lshape.fit, lshape.corner_solution, lambda: lshape.l_grid(10)),
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", type=Path)
    parser.add_argument("--levels", type=int, default=6, help="at most this many (default: 6)")
    flags = parser.parse_args()
    with flags.table.open(newline="") as file:
        rows = [row for row in csv.DictReader(file) if int(row["level"]) <= flags.levels]
    print("case,nu,eta,level,error_2,exact_error_2,paper_error_2,cg,exact_cg,paper_cg,agrees")
    failures = 0
    for (case, nu, eta), group in itertools.groupby(rows, lambda r: (r["case"], r["nu"], r["eta"])):
        fit, f, grid = CASES[case]
        expected = list(group)
        s = fit(len(expected), float(nu), float(eta))
        errors = paper.errors(s, f, grid())[:, 0]
        for row, level, error in zip(expected, s.report.levels, errors, strict=True):
            exact_error, exact_cg = float(row["exact_error_2"]), int(row["exact_cg"])
            agrees = (
                abs(error - exact_error) <= 0.02 * exact_error + 1e-7
                and abs(level.iterations - exact_cg) <= 0.1 * exact_cg + 3
            )
            failures += not agrees
            print(
                f"{case},{nu},{eta},{row['level']},{error:.3e},{exact_error:.3e},"
                f"{row['paper_error_2']},{level.iterations},{exact_cg},{row['paper_cg']},{agrees}",
                flush=True,
            )
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
