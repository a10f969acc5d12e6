"""Drill holes, which come as three tables: collars, surveys, and intervals of depth.

`names` finds their columns. `paths` turns depths into points, and `composites` cuts the intervals
into equal lengths. `surveys` reads the collars and the surveys, and `table` joins the intervals to
them, as a `Table` like any other.
"""
