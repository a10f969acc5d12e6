"""Imports optional packages, and says how to get those that are missing."""

from __future__ import annotations

from importlib import import_module
from typing import Any

_PACKAGES = {
    "sklearn": "scikit-learn",
    "skimage": "scikit-image",
    "python_calamine": "python-calamine",
    "dask": '"dask[dataframe,distributed]"',
}


def require(module: str, extra: str) -> Any:
    try:
        return import_module(module)
    except MemoryError:
        raise
    except Exception as error:  # a build for another NumPy raises ValueError or AttributeError
        top = module.partition(".")[0]
        package = _PACKAGES.get(top, top)
        if not isinstance(error, ModuleNotFoundError) or error.name not in (top, module):
            raise ImportError(
                f"This needs {package}, which is installed but fails to import ({error}). "
                f"Try `pip install --upgrade --force-reinstall {package}`."
            ) from error
        raise ImportError(
            f"This needs {package}. Install it with `pip install {package}`, or with "
            f'`pip install ".[{extra}]"` in a clone of samplets.'
        ) from error
