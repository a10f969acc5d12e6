"""The classes of a classifier, and their indicators."""

from __future__ import annotations

import json
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._runtime import checks
from .._runtime.frozen import frozen
from .covariates import warn_of_similar_labels

MOST_CLASSES = 100
_GAPS = ["", "nan", "None", "<NA>", "NaT"]  # missing objects and floats, as text
_FEW_CLASSES = 30  # above this, classes of under two rows each are taken for ids


@frozen
class Labels:
    """The sorted classes, and the column of each one's indicator. The most frequent class has the
    first column, since the first columns decide the metric."""

    classes: np.ndarray
    columns: np.ndarray

    @classmethod
    def checked(cls, given: Any, rows: int, drops_missing: bool) -> tuple[Labels, np.ndarray]:
        """Also returns the indicators, (rows, classes), with NaN where a label is missing."""
        cells = np.asarray(given, object if isinstance(given, (list, tuple)) else None)
        if cells.shape != (rows,):
            raise ValueError(
                f"labels must have one entry for each of the {rows:,} points, not shape "
                f"{cells.shape}."
            )
        is_missing = np.isin(cells.astype(str), _GAPS if cells.dtype.kind in "Of" else [""])
        if cells.dtype.kind == "O":  # the word "None" may well be a class
            is_missing[is_missing] = [not (isinstance(x, str) and x) for x in cells[is_missing]]
        is_missing |= np.ma.getmaskarray(given) if np.ma.isMaskedArray(given) else False
        if is_missing.all() or (is_missing.any() and not drops_missing):
            raise ValueError(
                f"labels is missing in {checks.describe_rows(is_missing)}. Remove them, or pass "
                'on_missing="drop".'
            )
        classes, codes, counts = np.unique(
            _of_one_kind(cells[~is_missing]), return_inverse=True, return_counts=True
        )
        _require_few(len(classes), len(codes))
        warn_of_similar_labels(classes, "The column of labels")
        columns = np.argsort(np.argsort(-counts, kind="stable"))
        indicators = np.full((rows, len(classes)), np.nan)
        indicators[~is_missing] = columns[codes, None] == np.arange(len(classes))
        return cls(classes, columns), indicators

    def number_of(self, label: Any) -> int:
        known = self.classes.tolist()
        if np.ndim(label) or label not in known:
            raise ValueError(f"{label!r} is no class. They are: {', '.join(map(repr, known))}.")
        return known.index(label)

    def probabilities(self, indicators: np.ndarray) -> np.ndarray:
        """Kriged indicators can fall a little below 0. This returns the nearest numbers that are
        not negative and sum to 1: it lowers all by one amount, and cuts them off at 0."""
        values = indicators[..., self.columns]
        sums = np.cumsum(-np.sort(-values, axis=-1), axis=-1)
        amounts = np.max((sums - 1) / np.arange(1, len(self.classes) + 1), axis=-1, keepdims=True)
        return np.asarray((values - amounts).clip(0, 1))

    def as_json(self) -> str:
        return json.dumps({"classes": self.classes.tolist(), "columns": self.columns.tolist()})

    @classmethod
    def from_json(cls, text: str, shape: tuple[int, ...]) -> Labels:
        """`shape` is that of one row's indicators."""
        saved = json.loads(text)
        classes, columns = _of_one_kind(np.array(saved["classes"], object)), saved["columns"]
        if classes.shape != shape or sorted(columns) != list(range(len(classes))):
            raise ValueError("its classes do not match its columns")
        return cls(classes, np.array(columns, np.intp))


def cf_flags(classes: Sequence[Any]) -> dict[str, Any]:
    """The attributes by which netCDF names the indices of classes. A name must be one word."""
    words = (re.sub(r"[^\w.+@-]+", "_", str(each)) for each in classes)
    return {"flag_values": np.arange(len(classes), dtype=np.int8), "flag_meanings": " ".join(words)}


def _of_one_kind(cells: np.ndarray) -> np.ndarray:
    """Makes an array of text, of numbers, or of booleans."""
    if cells.dtype.kind in "OT":
        # Other objects, such as the intervals of pandas.cut, count by their text.
        cells = np.array([x if np.isscalar(x) else str(x) for x in cells], object)
        texts = sum(isinstance(each, str) for each in cells)
        if 0 < texts < len(cells):
            raise TypeError("labels has both text and numbers. Convert all to one of them.")
        cells = np.array(cells.tolist())
    if cells.dtype.kind == "S":
        cells = np.char.decode(cells)
    if cells.dtype.kind not in "Ubiuf":
        raise TypeError(f"labels must be text, whole numbers or booleans, not {cells.dtype}.")
    if cells.dtype.kind == "f" and not (np.isfinite(cells) & (cells == cells.round())).all():
        raise ValueError(
            "labels has numbers that are not whole, so they seem to be measurements. Use "
            "MultiscaleInterpolator for those, or convert the classes to text."
        )
    return cells


def _require_few(classes: int, rows: int) -> None:
    if classes > _FEW_CLASSES and 2 * classes > rows:
        raise ValueError(
            f"labels has {classes:,} classes in {rows:,} rows, so they seem to be the rows' ids. "
            "Give the column of classes."
        )
    if classes > MOST_CLASSES:
        raise ValueError(
            f"labels has {classes:,} classes, and the limit is {MOST_CLASSES}. Merge rare classes; "
            "or, if these are ids such as the holes' names, give the column of classes."
        )
