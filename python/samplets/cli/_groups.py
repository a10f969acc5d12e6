"""The flag --groups, and the files of the offsets and of the levelled rows."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._learning.levelling import levelled
from .._posterior.cokriging import parts_of
from .._runtime.extras import require
from ..io._parts import check_output
from ..io._reading.groups import labelled_groups
from ..io._reading.rows import InputRows
from ._tables import append, real_path, table_suffix, write_table


def check_group_files(flags: Namespace, inputs: Sequence[str]) -> None:
    """Refuses a file that would stay empty, cannot be written, or would replace another."""
    taken = [each for each in (flags.output, flags.outliers) if each]
    for name in "offsets", "levelled":
        if (path := getattr(flags, name)) is None:
            continue
        if flags.groups is None:
            raise ValueError(f"--{name} needs the column of the groups. Add --groups.")
        table_suffix(path)
        if real_path(path).casefold() in [real_path(each).casefold() for each in taken]:
            raise ValueError(f"--{name} and another output both lead to {path}. Rename one.")
        if path != "-":
            check_output(path, inputs)
        taken.append(path)


def groups_of(flags: Namespace, rows: InputRows) -> np.ndarray | None:
    """The label of each row of the survey, as text."""
    if flags.groups is None:
        return None
    if flags.levelled is not None:
        rows.check_cells(table_suffix(flags.levelled) == ".parquet")
    labels, codes = labelled_groups(rows, flags.groups)
    return np.array(labels, object)[codes]


def write_group_files(flags: Namespace, rows: InputRows, s: Any) -> list[str]:
    """Returns what to tell the user."""
    posterior = parts_of(s._posterior)[0]
    told, observations, link = [], posterior.observations, posterior.prior.link
    if flags.offsets is not None:
        assert observations.groups and link.offsets
        counts = np.bincount(observations.groups.codes)
        # The groups come in the order of the input.
        order = np.argsort(np.unique(observations.groups.codes, return_index=True)[1])
        columns = {
            "group": np.array(link.offsets.labels, object),
            "rows": counts,
            "offset": link.offsets.values[:, 0],
            "standard_error": link.offsets.standard_errors[:, 0],
        }
        write_table(flags.offsets, require("pandas", "io").DataFrame(columns).iloc[order], [], True)
        told.append(f"wrote {flags.offsets}: the offsets of {len(counts):,} groups")
    if flags.levelled is not None:
        (frame, numeric), values = rows.cells(), np.full(len(rows.is_used), np.nan)
        values[rows.is_used] = levelled(observations, link).values
        append(frame, "levelled", values)
        write_table(flags.levelled, frame, numeric, rows.has_header)
        told.append(f"wrote {flags.levelled}: {len(frame):,} rows with their levelled values")
    return told
