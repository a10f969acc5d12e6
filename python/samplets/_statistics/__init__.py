"""Step 2: what is learnt from a sample. Its trend, its noise, and the kernel that suits it.

It hands on `Findings`, and may import `_sample`, and `_multiscale` for trial fits.
"""
