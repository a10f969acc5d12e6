"""The term that jumps across faults: the shapes that a throw may take, and their fit.

The throw is the size of the step across a fault. Along the fault it is a sum of modes, most of
which are sine waves. The blur is how far the step spreads to each side of the line.
"""
