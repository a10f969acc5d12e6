"""Break lines. Beside them the map is a triangulation, which fades into the field.

`doubts` checks the lines, `sides` fits them to the sites, `mesh` triangulates both, and `plate`
finds the heights of the vertices. `building` joins the last three into the `Zone` of `zone`.
"""
