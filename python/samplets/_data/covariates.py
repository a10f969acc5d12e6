"""Covariates by name, and any table of them as numbers. A class is its index among the classes."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import astuple, replace
from typing import Any

import numpy as np

from .._runtime import checks
from .._runtime.archive import Archive
from .._runtime.dates import is_date, is_duration
from .._runtime.frozen import frozen
from .._runtime.labels import plain_label
from ..exceptions import DataWarning, _warn

MAX_TERMS = 250
_DROP_ADVICE = 'Remove them, or fit with on_missing="drop".'


@frozen
class Covariate:
    name: str
    classes: tuple[str, ...] = ()  # none for a number
    is_used: bool = True

    def numbers(self, cells: Any) -> np.ndarray:
        """Converts a column's cells to numbers or class indices, with NaN for a missing cell. The
        result may share their memory."""
        if not self.classes:
            return checks.numeric_array(cells, f"The covariate {self.name!r}")
        labels, of_rows = labels_of(cells)
        known = {label: code for code, label in enumerate(self.classes)}
        codes = np.array([*(known.get(label, -1) for label in labels), np.nan]).take(of_rows)
        if (is_new := codes < 0).any():
            raise ValueError(
                f"The covariate {self.name!r} has the class {labels[of_rows[is_new][0]]!r}, which "
                f"the fit never saw. It saw {', '.join(self.classes[:12])}"
                f"{', ..' * (len(self.classes) > 12)}. Merge it with one of those, or leave it out."
            )
        return codes


@frozen
class Covariates:
    columns: tuple[Covariate, ...]
    is_named: bool
    table: np.ndarray  # (rows, k), of the fit

    @classmethod
    def checked(cls, given: Any, rows: int) -> Covariates | None:
        if given is None:
            return None
        names, cells = _columns_of(given, rows)
        if not cells:
            raise ValueError("covariates has no columns. Pass None for a fit without any.")
        if names and len(set(names)) < len(names):
            raise ValueError(f"covariates has two columns of one name: {', '.join(names)}.")
        columns = tuple(
            Covariate(name, classes_of(each, name))
            for name, each in zip(names or _by_position(len(cells)), cells, strict=True)
        )
        require_few_terms(columns)
        for each in columns:
            warn_of_similar_labels(each.classes, f"The covariate {each.name!r}")
        return cls(columns, bool(names), _side_by_side(columns, cells, rows))

    def save(self, archive: Archive) -> None:
        archive.header["covariates"] = [astuple(each) for each in self.columns]
        archive.header["covariates_are_named"] = self.is_named
        archive.put(covariates=self.table)

    @classmethod
    def read(cls, archive: Archive, rows: int) -> Covariates | None:
        if "covariates" not in archive.header:
            return None
        columns = tuple(
            Covariate(str(name), tuple(map(str, classes)), checks.flag(is_used, "is_used"))
            for name, classes, is_used in archive.header["covariates"]
        )
        table = archive.floats("covariates", rows, len(columns), finite=False)
        return cls(columns, archive.flag("covariates_are_named"), table)

    @property
    def needed(self) -> list[str]:
        return [each.name for each in self.columns if each.is_used]

    def among(self, used: np.ndarray | None) -> Covariates:
        """Returns the covariates without the classes that only dropped rows have."""
        if used is None:
            return self
        columns, table = list(self.columns), self.table.copy()
        for j, each in enumerate(columns):
            if each.classes:
                seen = np.unique(table[used, j])
                columns[j] = replace(each, classes=tuple(each.classes[int(i)] for i in seen))
                is_seen = np.isin(table[:, j], seen)
                table[:, j] = np.where(is_seen, np.searchsorted(seen, table[:, j]), np.nan)
        return replace(self, columns=tuple(columns), table=table)

    def matched(self, names: Sequence[str]) -> list[int | None]:
        """Where each covariate stands among columns of these names; None if it is not needed."""
        if self.is_named and names[0]:
            if lacking := [name for name in self.needed if name not in names]:
                raise ValueError(
                    f"The model needs the covariate {lacking[0]!r}, but covariates has only "
                    f"{', '.join(names)}."
                )
            return [names.index(each.name) if each.is_used else None for each in self.columns]
        if len(names) != len(self.columns):
            raise ValueError(
                f"covariates has {len(names)} columns, but the fit had {len(self.columns)}: "
                f"{', '.join(each.name for each in self.columns)}."
            )
        return [j if each.is_used else None for j, each in enumerate(self.columns)]

    def at_targets(self, given: Any, rows: int, allows_missing: bool | np.ndarray) -> np.ndarray:
        """Checks the covariates that were `given` for the targets, and returns them as numbers,
        (rows, k). `allows_missing` permits NaN, in all rows or row by row."""
        names, cells = _columns_of(given, rows)
        places = self.matched(names or [""] * max(len(cells), 1))
        table = _side_by_side(self.columns, [j if j is None else cells[j] for j in places], rows)
        allows_any = np.any(allows_missing)
        for each, column in zip(self.columns, table.T, strict=True):
            checked = (
                np.where(np.isnan(column) & allows_missing, 0, column) if allows_any else column
            )
            name = f"The covariate {each.name!r}"
            checks.require_finite(checked, name, checks.MAX_COORDINATE, advice=_DROP_ADVICE)
        return table


def require_given(covariates: Covariates | None, given: Any) -> None:
    """Raises if the model needs covariates and none are `given`, or if some are given to a model
    that was fitted without any."""
    if covariates is None and given is not None:
        raise ValueError("The fit had no covariates, so leave them out here, or fit with them.")
    if covariates and covariates.needed and given is None:
        raise ValueError(
            f"The model needs its covariates wherever it is evaluated: "
            f"{', '.join(covariates.needed)}. Pass covariates=."
        )


def with_covariates(
    x: np.ndarray, covariates: Covariates | None, given: Any, drops_missing: bool
) -> np.ndarray:
    """The targets, with their covariates as further columns."""
    require_given(covariates, given)
    if covariates is None:
        return x
    if given is None:
        return np.hstack([x, np.zeros((len(x), len(covariates.columns)))])
    is_blank = drops_missing or checks.rows_where(np.isnan(x))
    return np.hstack([x, covariates.at_targets(given, len(x), is_blank)])


def require_few_terms(columns: Sequence[Covariate]) -> None:
    if (terms := sum(max(len(each.classes), 1) for each in columns)) > MAX_TERMS:
        widest = max(columns, key=lambda each: len(each.classes))
        cause = f", and {widest.name!r} has {len(widest.classes):,} classes" * bool(widest.classes)
        raise ValueError(
            f"The covariates have {terms:,} columns and classes{cause}. The limit is {MAX_TERMS}. "
            "Merge classes, or convert text to numbers."
        )


def classes_of(cells: Any, name: str) -> tuple[str, ...]:
    """Returns the sorted classes of a column of text or categories; none for a column of
    numbers."""
    if str(getattr(cells, "dtype", "")) != "category":
        array = np.asarray(cells)
        kinds = array[:1000] if array.dtype.kind == "O" else ()
        if array.dtype.kind in "Mm" or any(is_date(c) or is_duration(c) for c in kinds):
            raise TypeError(
                f"The covariate {name!r} holds dates. Make it a column of the points, or a number."
            )
        is_text = array.dtype.kind == "O" and any(isinstance(c, (str, bytes)) for c in array)
        if not (is_text or array.dtype.kind in "UST"):
            return ()
    return in_order(labels_of(cells)[0])


def warn_of_similar_labels(labels: Iterable[object], subject: str) -> None:
    """Warns if two labels differ only in letter case, outer blanks or a final dot."""
    seen: dict[str, str] = {}
    for label in map(str, labels):
        if (other := seen.setdefault(label.casefold().strip().rstrip("."), label)) != label:
            _warn(
                f"{subject} has the classes {other!r} and {label!r}, which are kept apart. If they "
                "are one, spell them alike.",
                DataWarning,
            )
            return


def in_order(labels: Sequence[str]) -> tuple[str, ...]:
    """Sorts the distinct labels, with "2" before "10"."""
    return tuple(sorted(set(labels), key=lambda text: (len(text) * text.isdecimal(), text)))


def labels_of(cells: Any) -> tuple[list[str], np.ndarray]:
    """The distinct cells as text, and each row's index among them: -1 where it is missing."""
    if hasattr(cells, "factorize"):
        of_rows, distinct = cells.factorize()
    elif (array := np.asarray(cells)).dtype.kind != "O":
        distinct, of_rows = np.unique(array, return_inverse=True)
    else:
        found: dict[Any, int] = {}
        of_rows = np.array([found.setdefault(cell, len(found)) for cell in array], np.intp)
        distinct = list(found)
    labels = [_label(cell) for cell in distinct]
    places = np.where([*map(bool, labels), False], np.cumsum([*map(bool, labels), 0]) - 1, -1)
    of_rows = places.take(of_rows)
    if isinstance(cells, np.ma.MaskedArray):
        of_rows[np.ma.getmaskarray(cells)] = -1
    return [label for label in labels if label], of_rows


def _label(cell: Any) -> str:
    """Returns a cell's class as text, which is empty for a missing cell. 2, 2.0 and "2" are one
    class."""
    if not isinstance(cell, (str, bytes)) and str(cell) in ("None", "nan", "<NA>"):
        return ""
    text = cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)
    return plain_label(unicodedata.normalize("NFKC", text))


def _by_position(count: int) -> list[str]:
    return [f"covariate {j}" for j in range(count)]


def _columns_of(given: Any, rows: int) -> tuple[list[str], list[Any]]:
    """Splits any kind of table into its column names, if it has any, and its columns."""
    if isinstance(given, str):
        raise TypeError(f"covariates must be an array or a DataFrame, not the text {given!r}.")
    if hasattr(given, "columns") and hasattr(given, "items"):
        pairs = list(given.items())
    elif isinstance(given, Mapping) or hasattr(given, "columns"):
        pairs = [(name, given[name]) for name in getattr(given, "columns", given)]
    elif fields := getattr(getattr(given, "dtype", None), "names", None):
        pairs = [(name, given[name]) for name in fields]
    elif getattr(given, "ndim", 0) == 1 and hasattr(given, "factorize"):
        pairs = [(getattr(given, "name", None), given)]
    else:
        # As objects, the numbers in a list of rows do not turn into text.
        array = np.asanyarray(given, object if isinstance(given, (list, tuple)) else None)
        array = (
            array.reshape(1 if rows == 1 else -1, array.size if rows == 1 else 1)
            if array.ndim < 2
            else array
        )
        pairs = [(None, column) for column in np.moveaxis(array, 1, 0)]
    cells = [np.array(each, object) if isinstance(each, list) else each for _, each in pairs]
    cells = [np.full(rows, each) if np.ndim(each) == 0 else each for each in cells]
    if wrong := [np.shape(each) for each in cells if np.shape(each) != (rows,)]:
        raise ValueError(
            f"covariates must have one row for each of the {rows:,} points, but has a column of "
            f"shape {wrong[0]}."
        )
    is_named = any(isinstance(name, str) and name for name, _ in pairs)
    return [str(name) for name, _ in pairs] * is_named, cells


def _side_by_side(columns: Sequence[Covariate], cells: Sequence[Any], rows: int) -> np.ndarray:
    table = np.zeros((rows, len(columns)), order="F")
    for j, (each, given) in enumerate(zip(columns, cells, strict=True)):
        if given is not None:
            table[:, j] = each.numbers(given)
    return table
