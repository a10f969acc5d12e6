"""Step 3a: kriging with the learnt variogram. All scales are solved together, on lattices.

It hands on `Kriging`.
"""
