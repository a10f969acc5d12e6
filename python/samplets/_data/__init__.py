"""Step 1: the observations. Their checks, coordinates, distinct sites, nets and excerpts.

From here on, all points are in the tree order of their `PointSet`.
"""
