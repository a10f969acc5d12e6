"""Step 2: what is learnt from a sample. Its blunders, trend, noise, variogram and contours.

It hands on `Findings`, and a `Plan` with the conflicts among the sites. It runs no solver.
"""
