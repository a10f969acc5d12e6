"""A value that is a class, such as a rock or a soil."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ..._runtime.labels import plain_label
from .._table import Table
from .columns import Column, has_column
from .covariates import is_no_class

_FORCED = "class:"


def without_prefix(table: Table, value: Column | None) -> tuple[Column | None, bool]:
    """Returns the value's column, and whether it was given as class:COLUMN."""
    if isinstance(value, str) and value.startswith(_FORCED) and not has_column(table, value):
        return value.removeprefix(_FORCED), True
    return value, False


def class_labels(table: Table, column: int, is_forced: bool) -> np.ndarray | None:
    """Returns a column's cells as text, which is empty for a gap; or None if it holds no classes.

    Measurements with stray marks, such as "60 U" or "trace", must not pass for classes. So a column
    counts only if most of its distinct cells do not begin like a number.
    """
    if not is_forced and (column in table.numeric or column in table.dated):
        return None
    texts = [each.strip() for each in table.texts(column)]
    known = {each for each in set(texts) if not is_no_class(each)}
    like_numbers = sum(bool(re.match(r"[-+<>≤≥−~ ]*[.,]?\d", each)) for each in known)
    if not is_forced and 2 * like_numbers >= len(known):
        return None
    names = {each: plain_label(unicodedata.normalize("NFKC", each)) for each in known}
    return np.array([names.get(each, "") for each in texts])


@contextmanager
def suggesting_classes(name: str) -> Iterator[None]:
    """Codes such as 1, 2 and 3a pass for numbers at first. Their error then names the way out."""
    try:
        yield
    except ValueError as error:
        if f" in {name!r} is not a number" not in str(error):
            raise
        raise ValueError(f"{error} If they are classes, give --value {_FORCED}{name}.") from None
