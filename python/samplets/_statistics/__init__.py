"""Step 2: what is learnt from a sample. Its trend, noise and variogram, and the errors to expect.

It hands on `Findings` and `Errors`. It may import `_sample`, and `_multiscale` for its kernel
and for a trial fit.
"""
