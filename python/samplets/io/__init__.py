"""Survey files in, maps out. Needs the `io` extra."""

from ._reading.holes.reading import read_holes
from ._reading.inputs import read_points
from ._reading.outlines import read_lines, read_mask
from ._survey import Survey
from ._writing.contours import write_contours
from ._writing.grids import write_grid

__all__ = [
    "Survey",
    "read_holes",
    "read_lines",
    "read_mask",
    "read_points",
    "write_contours",
    "write_grid",
]
