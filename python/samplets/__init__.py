"""Multiscale Matérn interpolation of scattered data, in samplet coordinates."""

from ._version import __version__
from .basis import SampletBasis
from .compression import CompressedMatrix, compress
from .exceptions import ConvergenceWarning, DataWarning
from .interpolator import MultiscaleInterpolator, load
from .kernels import Matern
from .options import SolverOptions
from .report import LevelReport, Report

__all__ = [
    "CompressedMatrix",
    "ConvergenceWarning",
    "DataWarning",
    "LevelReport",
    "Matern",
    "MultiscaleInterpolator",
    "Report",
    "SampletBasis",
    "SolverOptions",
    "__version__",
    "compress",
    "load",
]
