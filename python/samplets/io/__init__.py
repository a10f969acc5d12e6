"""Survey files in, maps out. Needs the `io` extra."""

from ._contour_files import write_contours
from ._grid_files import write_grid
from ._inputs import read_points
from ._survey import Survey

__all__ = ["Survey", "read_points", "write_contours", "write_grid"]
