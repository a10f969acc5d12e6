"""Multiscale Matérn interpolation of scattered data, in samplet coordinates."""

import sys as _sys
from importlib import import_module as _import_module
from types import ModuleType as _ModuleType

from ._products import grids as _grids
from ._runtime.installation import get_cmake_dir, get_include, show_config
from ._runtime.version import __version__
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
    "get_cmake_dir",
    "get_include",
    "load",
    "show_config",
]

# Released pickles of distributed models name this module.
_sys.modules[f"{__name__}._grids"] = _grids


def __getattr__(name: str) -> _ModuleType:
    """The modules that need extras are imported on first use."""
    if name in ("distributed", "io", "plot", "sklearn"):
        return _import_module(f"{__name__}.{name}")
    raise AttributeError(f"module 'samplets' has no attribute {name!r}")
