"""Opens a saved model of either kind."""

from __future__ import annotations

import os
from typing import Any

from ._posterior import storage
from .classifier import Classifier
from .interpolator import MultiscaleInterpolator


def load(path: str | os.PathLike[str], *, workers: int | None = None) -> Any:
    """Read the `MultiscaleInterpolator` or the `Classifier` that `save` wrote.

    Nothing in the file is executed. A damaged, foreign or newer file raises `ValueError`.
    """
    arrays = storage.read(path)
    kind = Classifier if storage.CLASSES in arrays else MultiscaleInterpolator
    return kind._from_arrays(arrays, str(path), workers)
