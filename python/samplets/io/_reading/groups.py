"""The groups of a survey's rows, such as its holes or stations, from a column of labels."""

from __future__ import annotations

import re

import numpy as np

from .._numbers import plain_number
from .columns import Column, find_column
from .covariates import is_no_class
from .rows import InputRows


def group_numbers(rows: InputRows, column: Column) -> np.ndarray:
    """Numbers the group of each row of the survey, from 0 in the order of the labels.

    Labels are compared as text, so the lines 1.1 and 1.10 differ. A label means the same group in
    all files.
    """
    numbers: dict[str, int] = {}
    parts = []
    for each in rows.files:
        table, used = each.table, np.flatnonzero(each.is_used)
        index = find_column(table, column)
        texts = np.array(table.texts(index), object)[used]
        found = {text: _number(text.strip(), numbers) for text in dict.fromkeys(texts)}
        parts.append(np.array([found[text] for text in texts], int))
        if len(lacking := used[parts[-1] < 0]):
            raise ValueError(
                f"{table.name}: {table.names[index]!r} has no label in row {lacking[0] + 1} of the "
                f"data{f', nor in {len(lacking) - 1:,} more' * (len(lacking) > 1)}. Each row needs "
                "a group: fill in the labels, or remove those rows."
            )
    return _ranks(list(numbers))[np.concatenate(parts)]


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
