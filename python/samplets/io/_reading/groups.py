"""The groups of a survey's rows, such as its holes or stations, from a column of labels."""

from __future__ import annotations

import re

import numpy as np

from .._numbers import plain_number
from .._text.layouts import FLIGHT_LINE
from .columns import Column, find_column, is_header_of_lines
from .covariates import is_no_class
from .rows import FileRows, InputRows


def group_numbers(rows: InputRows, column: Column) -> np.ndarray:
    """Numbers the group of each row of the survey, from 0 in the order of the labels."""
    return labelled_groups(rows, column)[1]


def labelled_groups(rows: InputRows, column: Column) -> tuple[list[str], np.ndarray]:
    """Returns the ascending labels, and the index of each row's.

    Labels are compared as text, so the lines 1.1 and 1.10 differ. A label means the same group in
    all files.
    """
    numbers: dict[str, int] = {}
    parts = []
    for each in rows.files:
        table, used = each.table, np.flatnonzero(each.is_used)
        if is_header_of_lines(table, column):
            name, cells = str(column), _of_headers(each, len(rows.files) > 1)
        else:
            name, cells = table.names[index := find_column(table, column)], table.texts(index)
        texts = np.array(cells, object)[used]
        found = {text: _number(text.strip(), numbers) for text in dict.fromkeys(texts)}
        parts.append(np.array([found[text] for text in texts], int))
        if len(lacking := used[parts[-1] < 0]):
            raise ValueError(
                f"{table.name}: {name!r} has no label in row {lacking[0] + 1} of the "
                f"data{f', nor in {len(lacking) - 1:,} more' * (len(lacking) > 1)}. Each row needs "
                "a group: fill in the labels, or remove those rows."
            )
    labels, ranks = list(numbers), _ranks(list(numbers))
    return [labels[i] for i in np.argsort(ranks)], ranks[np.concatenate(parts)]


def _of_headers(file: FileRows, has_others: bool) -> list[str]:
    """The label of each row of a text file, from the header of its line. GMT's segments are
    numbered from 1 in each file."""
    source, label, count, found = file.source, "", 0, []
    with source.text(source.marked_encoding().replace("utf-8", "latin-1")) as stream:
        for line in stream:
            if line.startswith(">"):
                count += 1
                label = f"{source.name}:{count}" if has_others else str(count)
            elif FLIGHT_LINE.match(line):
                label = " ".join(line.split())
            elif re.match(r"\s*([-+.]*\d|\*|nan\b)", line, re.IGNORECASE):
                found.append(label)
    if any(found) and len(found) != len(file.is_used):
        raise ValueError(
            f"{source.name} has {len(file.is_used):,} rows, but {len(found):,} lines that begin "
            "with a number, so its headers cannot be matched to them. Add a column of labels."
        )
    if not any(found):
        raise ValueError(
            f"{source.name} has no column of that name, nor headers such as '>' or 'Line 10' above "
            "rows of numbers. Name the column of labels."
        )
    return found


def _ranks(labels: list[str]) -> np.ndarray:
    """Ranks the labels, by size if all are numbers. So the folds are
    those that the column itself gives in Python."""
    plain = [plain_number(label, ".") for label in labels]
    keys = np.array([float(each) for each in plain if each] if all(plain) else labels)
    return np.argsort(np.argsort(keys, kind="stable"))


def _number(label: str, numbers: dict[str, int]) -> int:
    """Returns the number of a label's group, which is added if new, or -1 for a missing label."""
    if is_no_class(label):
        return -1
    # A column of floats gives 12.0 for what is 12 in a text file.
    return numbers.setdefault(re.sub(r"^(-?\d+)[.,]0$", r"\1", label), len(numbers))
