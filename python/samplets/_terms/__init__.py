"""Solves for the coefficients of the terms, by generalised least squares on an excerpt.

Learning does so in turns with the variogram of what the terms leave. Conditioning does the same
under the variogram of the prior.
"""
