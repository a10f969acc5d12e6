"""Step 1: the caller's arrays, made ready. Checks, coordinates, distinct sites and their nets.

It hands on a `Sample`, and may import `_runtime` and the faces of the core. From here on, all
points are in the tree order of their `PointSet`.
"""
