"""Break lines. Beside them the map is a triangulation, which fades into the field.

`sides` fits the lines to the sites, `mesh` triangulates both, `plate` finds the heights of the
vertices, and `building` joins those steps into the `Zone` of `zone`.
"""
