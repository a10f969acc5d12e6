"""Step 3b: the paper's method. Matérn levels, one by one, in samplet coordinates or direct.

It hands on `Levels`. After kriging, it meets what that has left at exact sites.
"""
