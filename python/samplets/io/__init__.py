"""Survey files in, maps out. Needs the `io` extra."""

from ._grid_files import write_grid
from ._survey import Survey, read_points

__all__ = ["Survey", "read_points", "write_grid"]
