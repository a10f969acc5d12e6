"""Writes the gallery's made-up building site into this folder: spots.csv and lines.csv."""

import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "benchmarks"))
from line_workloads import building_site

spots, lines, _ = building_site(0)
vertices = np.vstack([np.c_[np.full(len(line), i), line] for i, line in enumerate(lines)])
for name, rows, header in ("spots", spots, "x,y,z"), ("lines", vertices, "line,x,y,z"):
    np.savetxt(f"{name}.csv", rows, "%.7g", ",", header=header, comments="")
