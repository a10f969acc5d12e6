"""Adds a model's prediction to each row of a table."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

import numpy as np

from .._posterior.thresholds import LawQuestions
from .._runtime.dates import with_dates
from ..classifier import Classifier
from ..io._crs import datum_notes, described, is_same_map, parse_crs, reprojected
from ..io._parts import check_output
from ..io._reading.columns import choose_targets, is_degrees
from ..io._reading.one_file import measured
from ..io._reading.opening import open_table
from ..io._reading.times import doubts_of_times
from ..io._table import Table
from ._classes import append_classes, refuse_flags
from ._covariates import target_covariates
from ._fitting import load_model, read_options, say
from ._outlines import other_inputs
from ._tables import append, table_suffix, write_table


def predict(flags: Namespace) -> None:
    table_suffix(flags.output)
    if flags.output != "-":
        check_output(flags.output, [flags.input, flags.model, *other_inputs(flags)])
    questions = []
    if flags.probability_above is not None:
        questions.append(LawQuestions.probability(flags.probability_above, None))
    if flags.quantile is not None:
        questions.append(LawQuestions.quantile(flags.quantile))
    s = load_model(flags.model, flags.workers)
    if isinstance(s, Classifier):
        refuse_flags(flags)
    table = open_table(flags.input, read_options(flags, keeps_rows=True))
    names, time_axis = s.metadata.get("coordinates", ()), s._extent().time_axis
    chosen = choose_targets(table, flags.coords, s.dim, names, time_axis)
    frame, columns = table.cells(chosen)
    targets = np.column_stack(measured(table, chosen, columns, flags.nodata))
    table.notes += doubts_of_times(table, chosen, targets) if time_axis is not None else []
    targets = _in_model_system(targets, table, chosen, s, flags.crs)
    targets = np.hstack([targets, target_covariates(flags, s, table, targets)])
    predicted = (
        s.probabilities(with_dates(targets, time_axis))
        if isinstance(s, Classifier)
        else s._values(targets)
    )
    for note in table.notes:
        say(note)
    say(f"coordinates: {', '.join(table.names[i] for i in chosen)}")
    blank = np.isnan(predicted).reshape(len(frame), -1).any(axis=1)
    lacking = "coordinates" + " or covariates" * (targets.shape[1] > s.dim)
    say(f"{len(frame):,} rows, {np.count_nonzero(blank):,} without {lacking}")
    if isinstance(s, Classifier):
        append_classes(frame, s.classes, predicted)
    else:
        append(frame, "prediction", predicted)
    if flags.std:
        append(frame, "std", s._std(targets))
    for each in questions:
        append(frame, each.name, s._answers(targets, each))
    write_table(flags.output, frame, table.numeric, table.has_header)


def _in_model_system(
    targets: np.ndarray, table: Table, chosen: list[int], s: Any, given: str | None
) -> np.ndarray:
    if len(chosen) < 2:
        return targets
    own = parse_crs(given or (table.crs if tuple(chosen[:2]) == table.placed[:2] else None))
    fitted, extent = parse_crs(s.metadata.get("crs")), s._extent()
    could_be_degrees = not (np.abs(targets[:, :2]) > [360, 90]).any()
    if own is None and is_degrees(table, chosen) and could_be_degrees:
        if fitted and fitted.is_projected:
            own = parse_crs(4326)
            say("the targets are taken as longitudes and latitudes of WGS 84; see --crs")
        elif fitted is None and np.abs(extent.box[:2]).max() > 720:
            raise ValueError(
                f"{table.name} has longitudes and latitudes, but the model is not in degrees, and "
                "has no CRS. Fit it with --crs, or reproject the targets."
            )
    if own is None and fitted and fitted.is_geographic and np.nanmedian(abs(targets[:, 1])) > 90:
        raise ValueError(f"The model is in degrees, but {table.name} is not. Give its --crs.")
    if given and fitted is None:
        raise ValueError("The model has no CRS to reproject the targets to. Leave out --crs.")
    if not (own and fitted) or is_same_map(own, fitted):
        return targets
    say(f"reprojected from {described(own)} to the model's {described(fitted)}")
    for note in datum_notes(targets, own, fitted):
        say(note)
    return reprojected(targets, own, fitted, table.name)
