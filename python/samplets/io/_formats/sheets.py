"""Excel and OpenDocument sheets, as text: they have the same titles, units and totals."""

from __future__ import annotations

import csv
import io
from typing import Any

from ..._runtime.extras import require
from .._dates import is_date
from .._numbers import is_number
from .._source import Source
from .._table import ReadOptions, chosen_layer


def sheet_as_text(source: Source, options: ReadOptions) -> Source:
    """With tabs, and a line for each row of the sheet."""
    with source.open() as stream:
        book = require("python_calamine", "io").CalamineWorkbook.from_filelike(stream)
    sheets = {
        each.name: book.get_sheet_by_name(each.name).to_python(skip_empty_area=False)
        for each in book.sheets_metadata
        if options.layer is not None or str(each.visible).endswith(".Visible")
    }
    usable = [name for name, rows in sheets.items() if any(map(_has_numbers, rows[:2000]))]
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(
        [" ".join(str(cell).split()) for cell in row]
        for row in sheets[chosen_layer(list(sheets), usable, options)]
    )
    return source.holding(text.getvalue())


def _has_numbers(row: list[Any]) -> bool:
    return sum(is_number(text) or is_date(text) for text in map(str, row)) > 1
