"""Multiscale Matérn interpolation of scattered data, in samplet coordinates."""

import sys as _sys
from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING
from typing import Any as _Any

from ._loading import load
from ._products import grids as _grids
from ._runtime.installation import get_cmake_dir, get_include, show_config
from ._runtime.version import __version__
from .basis import SampletBasis
from .cholesky import Factor, factor
from .classifier import Classifier, ClassValidation
from .compression import compress
from .contour import Contour
from .estimate import Estimate
from .exceptions import ConvergenceWarning, DataWarning, OptionWarning
from .gradients import Gradients
from .interpolator import MultiscaleInterpolator
from .jumps import find_jumps
from .kernels import Gaussian, Matern, RadialKernel
from .mesh import Mesh
from .options import SolverOptions
from .reconstruction import reconstruct
from .report import Coefficient, LevelReport, Offset, Report
from .validation import CrossValidation
from .variogram import Variogram

if _TYPE_CHECKING:
    from .compression import CompressedMatrix

__all__ = [
    "ClassValidation",
    "Classifier",
    "Coefficient",
    "CompressedMatrix",
    "Contour",
    "ConvergenceWarning",
    "CrossValidation",
    "DataWarning",
    "Estimate",
    "Factor",
    "Gaussian",
    "Gradients",
    "LevelReport",
    "Matern",
    "Mesh",
    "MultiscaleInterpolator",
    "Offset",
    "OptionWarning",
    "RadialKernel",
    "Report",
    "SampletBasis",
    "SolverOptions",
    "Variogram",
    "__version__",
    "compress",
    "factor",
    "find_jumps",
    "get_cmake_dir",
    "get_include",
    "load",
    "reconstruct",
    "show_config",
]

# Released pickles of distributed models name this module.
_sys.modules[f"{__name__}._grids"] = _grids


def __getattr__(name: str) -> _Any:
    """What needs SciPy or an extra is imported on first use: that takes longer than a small fit."""
    if name == "CompressedMatrix":
        return getattr(_import_module(f"{__name__}.compression"), name)
    if name in ("distributed", "io", "plot", "sklearn"):
        return _import_module(f"{__name__}.{name}")
    raise AttributeError(f"module 'samplets' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
