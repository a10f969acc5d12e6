"""Step 4b: the paper's method. Matérn levels, one by one, in samplet coordinates or direct.

`solve_levels` in `solve.py` makes `Levels`. After kriging, the levels fit only the residual that
kriging has left at exact sites.
"""
