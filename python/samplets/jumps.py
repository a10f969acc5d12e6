"""Where scattered values jump."""

from __future__ import annotations

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ._runtime import checks
from ._runtime.columns import real_columns
from ._runtime.native import core
from ._runtime.resources import thread_count

__all__ = ["find_jumps"]


def find_jumps(
    points: ArrayLike,
    values: ArrayLike,
    *,
    noise: float | Literal["auto"] = "auto",
    workers: int | None = None,
) -> np.ndarray:
    """For each point, whether it lies within a few spacings of a jump of the values.

    Samplet coefficients shrink quickly from level to level where the values are smooth, and hardly
    at all across a jump. A jump is found from about five times the noise.

    Parameters
    ----------
    points : array_like, shape (N, d) or (N,)
    values : array_like, shape (N,) or (N, k)
        With several columns, a jump in any of them counts.
    noise : float or "auto"
        Its standard deviation. "auto" reads it from the finest coefficients.
    workers : int, optional

    Examples
    --------
    >>> import numpy as np
    >>> from samplets import find_jumps
    >>> x = np.linspace(0, 1, 1000)
    >>> x[find_jumps(x, np.sin(9 * x) + (x > 0.3))].mean().round(1).item()
    0.3
    """
    array, threads = checks.finite_points(points), thread_count(workers)
    columns = real_columns(checks.finite_values(values, len(array), "values"))
    is_auto = isinstance(noise, str) and noise == "auto"
    deviation = -1.0 if is_auto else checks.real_number(noise, "noise", 0, checks.MAX_VALUE)
    marks = np.zeros(len(array), bool)
    for column in columns.T:
        marks |= core.find_jumps(array, np.ascontiguousarray(column), deviation, threads)
    return marks
