"""The writers of grids, contour lines and tables."""
