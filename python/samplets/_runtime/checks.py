"""Turns arguments into checked arrays and numbers, or says how to mend them."""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .dates import with_days
from .native import core

MAX_DIMENSION = 32
MAX_COORDINATE = 1e150
MAX_VALUE = 1e300


def numeric_array(data: ArrayLike, name: str, *, complex_allowed: bool = False) -> np.ndarray:
    """An array of numbers, with NaN for what is masked or missing. It may share memory."""
    if data is None:
        raise TypeError(f"{name} must be an array of numbers, not None.")
    try:
        array = np.asarray(data)
    except ValueError as error:
        raise ValueError(
            f"{name} must be a rectangular array: its rows differ in length."
        ) from error
    if array.dtype == object:
        array = _from_objects(data, array, name)
    if array.dtype.kind == "c" and not complex_allowed:
        raise TypeError(f"{name} must be real, not complex.")
    if array.dtype.kind not in "biufc":
        raise TypeError(f"{name} must hold numbers, not {array.dtype}. Convert it to floats first.")
    if hasattr(data, "_mask") and np.ma.is_masked(data):  # np.ma is slow to import
        array = np.where(np.ma.getmask(data), np.nan, array)
    return array


def _from_objects(data: Any, array: np.ndarray, name: str) -> np.ndarray:
    if hasattr(data, "isna"):  # pandas' nullable columns
        array = np.where(np.asarray(data.isna()), np.nan, array)
    for dtype in (np.float64, np.complex128):
        try:
            return array.astype(dtype)
        except (TypeError, ValueError) as error:
            cause = error
    raise TypeError(f"{name} must hold numbers only: {cause}.")


def describe_rows(bad: np.ndarray) -> str:
    count = int(np.count_nonzero(bad))
    return f"{count:,} row{'s' if count > 1 else ''} (first: row {int(np.argmax(bad))})"


def rows_where(flags: np.ndarray) -> np.ndarray:
    if not flags.any():  # far quicker than a search along many short rows
        return np.zeros(len(flags), bool)
    return np.asarray(flags.reshape(len(flags), -1).any(axis=1))


def largest_size(array: np.ndarray, threads: int = 1) -> float:
    """The largest absolute value of a real array that has entries; infinite if any is NaN."""
    if array.dtype == np.float64 and array.flags.forc and array.flags.aligned:
        return float(core.column_maxima(array.ravel("K")[:, None], threads)[0])
    least, most = float(array.min()), float(array.max())
    return math.inf if math.isnan(most) else max(-least, most)


def require_finite(
    array: np.ndarray,
    name: str,
    limit: float,
    *,
    advice: str | None = "Remove them.",
    threads: int = 1,
) -> None:
    """Refuse infinite and huge entries, and NaN too unless `advice` is None."""
    if array.size == 0:
        return
    parts = (array.real, array.imag) if array.dtype.kind == "c" else (array,)
    if all(largest_size(part, threads) <= limit for part in parts):
        return
    if advice is not None and (missing := rows_where(np.isnan(array))).any():
        raise ValueError(f"{name} has NaN or masked entries in {describe_rows(missing)}. {advice}")
    if (infinite := rows_where(np.isinf(array))).any():
        raise ValueError(f"{name} has infinity in {describe_rows(infinite)}. Remove them.")
    if (huge := rows_where(np.abs(array) > np.float64(limit))).any():
        raise ValueError(
            f"{name} exceeds {limit:g} in {describe_rows(huge)}. "
            "Remove them if they mark missing data, or change the units."
        )


def point_array(points: ArrayLike, name: str = "points") -> np.ndarray:
    """(N, d) floats with N > 0, not yet checked for NaN."""
    array = numeric_array(points, name)
    if array.ndim not in (1, 2):
        raise ValueError(f"{name} must have shape (N, d) or (N,), not {array.shape}.")
    if array.size == 0:
        raise ValueError(f"{name} is empty (shape {array.shape}). At least one point is needed.")
    array = array.reshape(len(array), -1)
    if array.shape[1] > MAX_DIMENSION:
        raise ValueError(
            f"{name} has shape {array.shape}, but points have at most {MAX_DIMENSION} coordinates. "
            "Each row is a point: transpose the array if needed."
        )
    return np.ascontiguousarray(array, dtype=np.float64)


def dated_points(points: ArrayLike) -> tuple[np.ndarray, int | None]:
    """As `point_array`, with days for any dates; and their axis."""
    numbers, time_axis = with_days(points, "points")
    return point_array(numbers), time_axis


def finite_points(points: ArrayLike, name: str = "points") -> np.ndarray:
    array = point_array(points, name)
    require_finite(array, name, MAX_COORDINATE)
    return array


def value_array(values: ArrayLike, rows: int, name: str = "values") -> np.ndarray:
    """(rows,) or (rows, k), real or complex, not yet checked for NaN."""
    array = numeric_array(values, name, complex_allowed=True)
    if array.ndim not in (1, 2) or len(array) != rows or array.size == 0:
        raise ValueError(
            f"{name} must have shape ({rows},) or ({rows}, k), one row for each of the "
            f"{rows} points, not {array.shape}."
        )
    return np.ascontiguousarray(array, np.complex128 if array.dtype.kind == "c" else np.float64)


def finite_values(values: ArrayLike, rows: int, name: str = "values") -> np.ndarray:
    array = value_array(values, rows, name)
    require_finite(array, name, MAX_VALUE)
    return array


def target_array(x: ArrayLike, dim: int, time_axis: int | None = None) -> np.ndarray:
    """(M, dim), in the caller's number type. A flat array of dim > 1 numbers is one point."""
    x, dated = with_days(x, "x")
    array = numeric_array(x, "x")
    if dated != time_axis and array.size:
        fitted, given = (
            f"dates in column {i}" if i is not None else "no dates" for i in (time_axis, dated)
        )
        raise TypeError(
            f"The points of the fit had {fitted}, but x has {given}. Give x in the same form, "
            "such as a DataFrame or a list of rows."
        )
    if array.ndim <= 1 and (dim == 1 or array.size in (0, dim)):
        return array.reshape(-1, dim)
    if array.ndim != 2 or array.shape[1] != dim:
        raise ValueError(
            f"x must have shape (M, {dim}), like the points of the fit, not {array.shape}."
        )
    return array


def real_number(value: Any, name: str, low: float, high: float, *, strict: bool = False) -> float:
    """A number in [low, high], or in (low, high) if strict."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}.")
    number = float(value)
    if not (low < number < high if strict else low <= number <= high) or math.isinf(number):
        lower = f"greater than {low:g}" if strict else f"at least {low:g}"
        upper = f"less than {high:g}" if strict else f"at most {high:g}"
        raise ValueError(
            f"{name} must be {lower} and {'finite' if math.isinf(high) else upper}, not {number:g}."
        )
    return number


def positive_number(value: Any, name: str) -> float:
    return real_number(value, name, 0, math.inf, strict=True)


def whole_number(value: Any, name: str, low: int, high: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, not {value!r}.")
    if not low <= int(value) <= high:
        raise ValueError(f"{name} must lie between {low:,} and {high:,}, not {value}.")
    return int(value)


def one_of(value: Any, name: str, choices: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")
    return value


def flag(value: Any, name: str) -> bool:
    if not isinstance(value, (bool, np.bool_)):
        raise TypeError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def column_names(table: Any) -> tuple[str, ...]:
    """Of a DataFrame or a structured array, if they are distinct text that the caller chose."""
    fields = getattr(getattr(table, "dtype", None), "names", None) or ()
    names = tuple(getattr(table, "columns", fields))
    is_named = all(isinstance(each, str) for each in names) and len(set(names)) == len(names)
    return names if is_named and names[:1] != ("f0",) else ()


def by_name(x: Any, fitted: Sequence[str]) -> Any:
    """Its columns in the order of the fit. Columns of other names are taken by position."""
    names = column_names(x)
    if fitted and set(fitted) <= set(names):
        return x if names == tuple(fitted) else x[list(fitted)]
    for place, name in enumerate(names):
        if name in fitted and fitted.index(name) != place:
            raise ValueError(
                f"x has the columns {', '.join(names)}, but the fit had {', '.join(fitted)}. "
                "Rename them, or pass an array in that order."
            )
    return x


def is_auto(value: Any, name: str) -> bool:
    """Whether an argument that takes a number or "auto" is "auto"."""
    if isinstance(value, str) and value != "auto":
        raise ValueError(f'{name} must be a number or "auto", not {value!r}.')
    return isinstance(value, str)
