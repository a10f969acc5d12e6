"""The level hierarchy and its solvers. All points are in the tree order of their PointSet."""
