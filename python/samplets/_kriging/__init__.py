"""Step 4a: kriging with the prior's variogram. All scales are solved together, on lattices.

`krige` in `solve.py` makes a `Kriging`.
"""
