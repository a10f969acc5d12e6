"""Beneath steps 2 to 4: the covariance as a value, the observations that it acts on, and CG."""
