"""Replaces dense, noisy rows by their means in the boxes of a lattice, which are called bins.

`sums` adds up the rows, `judging` says which bins may stand for their rows, and `binning` repeats
both on finer lattices for the other rows. `noise` measures the noise of one row.
"""
