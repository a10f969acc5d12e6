"""Step 1: the observations. Their checks, coordinates, distinct sites, nets and excerpts.

A row is one measurement, and a site is a distinct point, which may have several rows. A net is a
subset of the sites that keep a least distance, its radius. "Mapped" points are those that
`Coordinates` gives. From here on, all points are in the tree order of their `PointSet`.
"""
