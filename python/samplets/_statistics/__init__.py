"""Step 2: what is learnt from a sample. Its blunders, trend, noise, variogram and contours.

It hands on `Findings`, and runs no solver.
"""
