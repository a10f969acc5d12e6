"""The warnings that a fit can give."""

from __future__ import annotations

import inspect
import os
import warnings

__all__ = ["ConvergenceWarning", "DataWarning", "OptionWarning"]


class ConvergenceWarning(UserWarning):
    """A solver or a fit stopped short of its tolerance."""


class DataWarning(UserWarning):
    """Rows were averaged or dropped, or the data look mistaken."""


class OptionWarning(UserWarning):
    """An option has no effect on the main part of this fit, or can only be approximated."""


def _warn(message: str, category: type[Warning]) -> None:
    """Warn at the caller's line, however deep the cause."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_code.co_filename.startswith(os.path.dirname(__file__) + os.sep):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
