"""Step 3: the method. The levels, their operators, CG, kriging, refinement and smoothing.

It hands on `Levels`, and may import `_sample`.
"""
