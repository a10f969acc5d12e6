"""The command that predicts each row from the other folds, and says how well that went."""

from __future__ import annotations

import os
import sys
import warnings
from argparse import Namespace
from typing import Any

import numpy as np

from .. import _validation_plot as picture
from .._runtime.atomic import replacing
from .._runtime.dates import texts_of
from .._runtime.extras import require
from ..classifier import Classifier
from ..exceptions import DataWarning
from ..io._parts import check_output
from ..io._reading.groups import group_numbers
from ..io._reading.rows import InputRows
from ..io._survey import Survey
from ..validation import CrossValidation
from ._arguments import DASK_FLAGS, READING_FLAGS, changed_flags
from ._classes import append_classes
from ._fitting import (
    fit_at_once,
    input_is_model,
    labels,
    loaded,
    planned_reading,
    say,
    write_row_files,
)
from ._groups import groups_of
from ._outlines import other_inputs
from ._tables import append, real_path, table_suffix, write_table


def validate(flags: Namespace) -> None:
    suffix = None if flags.output is None else table_suffix(flags.output, [".png"])
    _check_flags(flags, suffix)
    rows = groups = None
    if input_is_model(flags):
        s, survey = _saved(flags)
    else:
        survey, rows, groups = _read(flags, suffix)
        s = fit_at_once(flags, survey, lambda *_: None, groups_of(flags, rows) if rows else None)
    if isinstance(s, Classifier):
        return _validate_classes(flags, s, groups, rows, suffix)
    cv = _cross_validated(flags, s, groups)
    is_taken = real_path("-") in [
        real_path(each)
        for each in (flags.output, flags.outliers, flags.offsets, flags.levelled)
        if each
    ]
    # The summary comes first, so that it is not lost if a file cannot be written.
    print(cv, file=sys.stderr if is_taken else sys.stdout, flush=True)
    # The reader of a piped table may leave early, which ends the command.
    if rows:
        write_row_files(flags, rows, s)
    if suffix == ".png":
        _write_picture(flags, cv, survey)
    elif suffix:
        _write_rows(flags, cv, survey, rows)


def _validate_classes(
    flags: Namespace, c: Classifier, groups: Any, rows: InputRows | None, suffix: str | None
) -> None:
    if suffix and (suffix == ".png" or rows is None):
        raise ValueError("For classes, -o takes only a table, and needs the points as the input.")
    cv = c.cross_validate(
        groups, len(c._sites()) if flags.folds == "all" else flags.folds, flags.seed
    )
    is_taken = suffix and real_path(flags.output) == real_path("-")
    print(cv, file=sys.stderr if is_taken else sys.stdout, flush=True)
    if suffix and rows:
        (frame, numeric), places = rows.cells(), _places(rows.is_used, cv.fold)
        append(frame, "fold", _at(cv.fold, places))
        append_classes(frame, cv.classes, _at(cv.probabilities, places))
        write_table(flags.output, frame, numeric, rows.has_header)
        say(f"wrote {flags.output}: {len(rows.is_used):,} rows")


def _check_flags(flags: Namespace, suffix: str | None) -> None:
    if unused := changed_flags(flags, DASK_FLAGS):
        raise ValueError(
            f"samplets validate does not work on Dask, so {unused[0]} does not apply. Leave it "
            "out, and validate as many of the files as one machine can fit."
        )
    if flags.folds == "all" and changed_flags(flags, "seed"):
        raise ValueError("--folds all draws nothing by chance, so --seed does not apply.")
    if suffix == ".png":
        require("matplotlib", "plot")
    if suffix and flags.output != "-":
        check_output(flags.output, other_inputs(flags))


def _saved(flags: Namespace) -> tuple[Any, Survey]:
    if os.path.isdir(path := flags.input[0]):
        raise ValueError(
            f"{path} is a tiled model, which samplets validate does not take. Give its points, or "
            "as many of them as one machine can fit."
        )
    if unused := changed_flags(flags, f"by covariate geographic crs {READING_FLAGS}"):
        raise ValueError(
            f"{path} is fitted already, so {unused[0]} does not apply. Give the points."
        )
    s, survey = loaded(flags, lambda *_: None)
    if not isinstance(s, Classifier):
        s._global_posterior().required_rows("samplets validate")
    return s, survey


def _read(
    flags: Namespace, suffix: str | None
) -> tuple[Survey, InputRows | None, np.ndarray | None]:
    """Reads the survey, the rows that it came from if they are to be written, and any groups."""
    files, reading = planned_reading(flags, None)
    tables = [] if suffix in (None, ".png") else [suffix]
    tables += [table_suffix(flags.outliers)] if flags.outliers else []
    if not tables and flags.by is None and flags.groups is None:
        return reading.all(files), None, None
    survey, rows = reading.traced(files)
    groups = None if flags.by is None else group_numbers(rows, flags.by)
    if groups is not None:
        if not groups.any():
            raise ValueError(
                f"All rows have the same label in {flags.by!r}, so none would be left to predict "
                "them from. Give --by another column, or leave it out."
            )
        say(f"groups: {groups.max() + 1:,}, by {flags.by}")
    if tables:
        rows.check_cells(".parquet" in tables)
    return survey, rows if tables or flags.groups else None, groups


def _cross_validated(flags: Namespace, s: Any, groups: np.ndarray | None) -> CrossValidation:
    """Runs the cross-validation. A warning that its notes repeat is left to them."""
    folds = len(s.outliers) if flags.folds == "all" else flags.folds
    with warnings.catch_warnings(record=True) as caught:
        cv: CrossValidation = s.cross_validate(groups=groups, folds=folds, seed=flags.seed)
    for each in {str(each.message): each for each in caught}.values():
        text = str(each.message)
        if not any(text.rstrip(".").casefold() in note.casefold() for note in cv.notes):
            say(f"warning: {text}")
        elif each.category is DataWarning and groups is None and "groups" in text:
            say("note: in the shell, groups come from a file of points, with --by COLUMN")
    made = int(cv.fold.max()) + 1
    if flags.folds != "all" and made < folds and (given := changed_flags(flags, "folds seed")):
        kind = "rows" if groups is None else "groups"
        say(f"note: the {kind} make only {made:,} folds, whatever {' and '.join(given)} may ask")
    return cv


def _write_picture(flags: Namespace, cv: CrossValidation, survey: Survey) -> None:
    names = labels(flags, survey)
    if cv.values[0].size > 1 or np.iscomplexobj(cv.values):
        say("note: the picture shows the model's first real column. A table has them all.")
    figure = require("matplotlib.figure", "plot").Figure(**picture.FIGURE)
    coordinates = picture.coordinate_names(cv, names.coordinates)
    picture.draw(figure, picture.one_column(cv, 0), coordinates, names.value)
    with replacing(flags.output) as temporary:
        figure.savefig(temporary, dpi=130, format="png")
    say(f"wrote {flags.output}")


def _write_rows(
    flags: Namespace, cv: CrossValidation, survey: Survey, rows: InputRows | None
) -> None:
    """Writes every row of the input. Those that were dropped have empty new cells."""
    frame, numeric = rows.cells() if rows else (_rows_of_model(cv, survey), [])
    places = _places(rows.is_used if rows else np.ones(len(frame), bool), cv.fold)
    columns = {"fold": cv.fold, "prediction": cv.predicted, "std": cv.std, "z": cv.z}
    if flags.robust or cv.outliers.any():
        columns["outlier"] = cv.outliers
    for label, cells in columns.items():
        is_taken = label in frame.columns
        names = _append_real(frame, label, _at(cells, places))
        if is_taken and label not in names and len(names) == 1:
            say(f"note: the input has a column {label}, so the new one is {names[0]}")
    write_table(flags.output, frame, numeric, rows.has_header if rows else True)
    say(f"wrote {flags.output}: {len(frame):,} rows")


def _places(is_used: np.ndarray, fold: np.ndarray) -> np.ndarray:
    """For each row of the input, its place in the result, or -1."""
    places = np.full(len(is_used), -1)
    places[is_used] = np.where(fold >= 0, np.arange(len(fold)), -1)
    return places


def _at(cells: np.ndarray, places: np.ndarray) -> Any:
    """Returns the cells at these places, and a missing one for -1. Whole numbers stay whole."""
    if cells.dtype.kind in "iub":
        return require("pandas", "io").array(cells).take(places, allow_fill=True)
    found = cells[places]
    found[places < 0] = complex(np.nan, np.nan) if np.iscomplexobj(cells) else np.nan
    return found


def _rows_of_model(cv: CrossValidation, survey: Survey) -> Any:
    """Returns a DataFrame of the points and the values that a saved model has kept."""
    frame = require("pandas", "io").DataFrame(index=range(len(cv.points)))
    for axis, name in enumerate(picture.coordinate_names(cv, survey.coordinate_names)):
        cells = cv.points[:, axis]
        if axis == cv._time_axis:
            cells = np.where(np.isnan(cells), "", texts_of(cells))
        append(frame, name, cells)
    _append_real(frame, survey.value_name, cv.values)
    return frame


def _append_real(frame: Any, label: str, cells: Any) -> list[str]:
    """Appends complex numbers as two real columns, since Parquet has no type for them."""
    if cells.dtype.kind != "c":
        return append(frame, label, cells)
    return append(frame, f"{label}_real", cells.real) + append(frame, f"{label}_imag", cells.imag)
