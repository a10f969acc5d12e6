"""Imports optional packages, and says how to get those that are missing."""

from __future__ import annotations

from importlib import import_module
from typing import Any

_PACKAGES = {"sklearn": "scikit-learn", "dask": '"dask[dataframe,distributed]"'}


def require(module: str, extra: str) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        top = module.partition(".")[0]
        package = _PACKAGES.get(top, top)
        raise ImportError(
            f"This needs {package}. Install it with `pip install {package}`, or with "
            f'`pip install ".[{extra}]"` in a clone of samplets.'
        ) from error
