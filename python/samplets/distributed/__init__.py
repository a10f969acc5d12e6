"""Fits that are too large for one machine, on Dask. Needs the `dask` extra."""

from ._fit import fit
from ._interpolator import DistributedInterpolator, load

__all__ = ["DistributedInterpolator", "fit", "load"]
