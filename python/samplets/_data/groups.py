"""The group of each row: its line, station, ship or campaign."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._runtime import checks
from .._runtime.archive import Archive
from .._runtime.frozen import frozen

MAX_GROUPS = 1_000_000  # with an offset each


@frozen
class Groups:
    labels: tuple[Any, ...]  # ascending; text or numbers
    codes: np.ndarray  # for each row, the index of its label; -1 for none

    @classmethod
    def checked(cls, given: Any, rows: int) -> Groups:
        cells = np.asarray(given, object if isinstance(given, (list, tuple)) else None)
        if cells.shape != (rows,):
            raise ValueError(
                f"groups must have one label for each of the {rows:,} rows of the input, not shape "
                f"{cells.shape}."
            )
        is_known = ~_are_missing(given if np.ma.isMaskedArray(given) else cells)
        labels, numbers = _distinct(cells[is_known])
        codes = np.full(rows, -1, np.int32)
        codes[is_known] = numbers
        return cls(labels, codes)

    def __getitem__(self, rows: np.ndarray) -> Groups:
        return Groups(self.labels, self.codes[rows])

    def require_labels(self, is_needed: np.ndarray | bool, way_out: str) -> None:
        if (is_missing := (self.codes < 0) & is_needed).any():
            raise ValueError(
                f"groups has no label in {checks.describe_rows(is_missing)}. {way_out}"
            )

    def save(self, archive: Archive) -> None:
        archive.header["group_labels"] = self.labels
        archive.put(groups=self.codes.astype(float))

    @classmethod
    def read(cls, archive: Archive, rows: int) -> Groups | None:
        if (labels := archive.header.get("group_labels")) is None:
            return None
        codes = archive.floats("groups", rows)
        is_plain = all(isinstance(each, (str, int, float)) for each in labels)
        if not is_plain or codes.min() < -1 or codes.max() >= len(labels):
            raise ValueError("groups does not match group_labels")
        return cls(tuple(labels), codes.astype(np.int32))


def checked_groups(given: Any, rows: int) -> Groups | None:
    """The argument `groups` of a fit."""
    if given is None:
        return None
    if len((groups := Groups.checked(given, rows)).labels) > MAX_GROUPS:
        raise ValueError(
            f"groups has {len(groups.labels):,} labels, and the limit is {MAX_GROUPS:,}. Merge "
            "some. "
            'For an error of each row\'s own, pass noise="auto".'
        )
    return groups


def _distinct(cells: np.ndarray) -> tuple[tuple[Any, ...], np.ndarray]:
    """The ascending labels, and the index of each cell's. Any label that is no number becomes
    text."""
    if cells.dtype.kind != "O":
        labels, numbers = np.unique(cells, return_inverse=True)
        return tuple(
            (labels if labels.dtype.kind in "biuf" else labels.astype(str)).tolist()
        ), numbers
    # A dict is many times quicker than a sort of all cells.
    first: dict[Any, int] = {}
    numbers = np.fromiter(
        (first.setdefault(each, len(first)) for each in cells), np.intp, len(cells)
    )
    found = [each.item() if isinstance(each, np.number) else each for each in first]
    if not all(isinstance(each, (int, float)) for each in found):
        found = [str(each) for each in found]
    labels, ranks = np.unique(np.array(found, object), return_inverse=True)
    return tuple(labels.tolist()), ranks[numbers]


def _are_missing(labels: np.ndarray) -> np.ndarray:
    """Flags the labels that are masked, None, NaN, NaT or pandas' NA."""
    data = np.ma.getdata(labels)
    if data.dtype.kind == "O":
        # NA == NA is NA, which has no truth value.
        is_same = np.array(
            [type(x) is str or (x is not None and str(x == x) == "True") for x in data], bool
        )
    else:
        is_same = data == data
    return np.asarray(~is_same | np.ma.getmaskarray(labels))
