"""Step 6: what is drawn from a model. Grids.

It may import every step before it.
"""
