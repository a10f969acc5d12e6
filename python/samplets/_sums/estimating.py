"""From the regions of a call to its `Estimate`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ..estimate import Estimate
from ..exceptions import DataWarning, _warn
from .blocks import block_means
from .cells import Cells
from .pieces import WIDEST
from .question import Question
from .regions import Regions
from .subject import Subject, combined
from .totals import sum_over

# Block kriging is far quicker for a box of several pieces, but its deviation is up to a fifth too
# small. So it is used only if a call has more such boxes than this.
_FEW_WIDE_BOXES = 100


def estimate(
    regions: Regions, subject: Subject, question: Question, advance: Callable[[float], None]
) -> Estimate:
    """Answers the question for each region. `advance` is told the share of the work that is
    done."""
    count = len(regions)
    value, std, from_errors = np.zeros((3, count, question.row_count, len(subject.models[0].scale)))
    size, lacking = np.zeros((2, count))
    is_block = _are_blocks(regions, subject, question)
    if is_block.any():
        found = _of_blocks(Cells.of(regions.boxes[is_block]), subject, question.is_average)
        value[is_block, 0], std[is_block, 0], size[is_block], lacking[is_block] = found
    for done, row in enumerate(others := np.flatnonzero(~is_block).tolist(), 1):
        each = sum_over(regions[row], subject, question, len(others))
        value[row], std[row], from_errors[row] = each.value, each.std, each.from_errors
        size[row], lacking[row] = each.size, each.lacking
        advance(done / len(others))
    _warn_of_blanks(size, lacking)
    std[np.isnan(value)] = np.nan
    region: Any = 0 if regions.is_single else slice(None)
    level: Any = slice(None) if question.levels and not question.levels.is_single else 0
    value, std, from_errors = (
        subject.models[0].output.layout.restore(x)[region, level] for x in (value, std, from_errors)
    )
    is_compared = len(subject.models) > 1 and question.levels
    # The errors of the two parts of a complex column add up in quadrature.
    return Estimate(value, np.abs(std), size[region], from_errors if is_compared else None)


def _are_blocks(regions: Regions, subject: Subject, question: Question) -> np.ndarray:
    """Which regions go to block kriging."""
    if regions.shapes or question.levels or subject.limits:
        return np.zeros(len(regions), bool)
    is_wide = np.zeros(len(regions), bool)
    for begin in range(0, len(regions), 2**16):
        widths = subject.in_gaps(Cells.of(regions.boxes[begin : begin + 2**16]))
        is_wide[begin : begin + 2**16] = widths.max(axis=1) > WIDEST[widths.shape[1]]
    return ~is_wide | (np.count_nonzero(is_wide) > _FEW_WIDE_BOXES)


def _of_blocks(boxes: Cells, subject: Subject, is_average: bool) -> tuple[np.ndarray, ...]:
    """Returns the values, their deviations, the sizes, and the sizes that lack covariates."""
    means = [block_means(each, boxes, True) for each in subject.models]
    law = combined([each.law(model) for each, model in zip(means, subject.models, strict=True)])
    whole, covered = boxes.sizes(subject.is_geographic), np.min([x.covered for x in means], axis=0)
    size = whole * np.where(covered > 1 - 1e-9, 1, covered)
    value, std = (
        x if is_average else np.nan_to_num(x) * size[:, None] for x in (law.mean, law.std)
    )
    return value, std, size, whole - size


def _warn_of_blanks(size: np.ndarray, lacking: np.ndarray) -> None:
    if (is_lacking := lacking > 0).any():
        row = int(np.argmax(is_lacking))
        _warn(
            f"{np.count_nonzero(is_lacking):,} of the {len(size):,} regions have parts without "
            f"covariates, which were left out: {lacking[row] / (lacking + size)[row]:.1%} of "
            f"region {row}. `size` has what was counted.",
            DataWarning,
        )
    elif (size == 0).any():
        _warn(
            f"Nothing of region {np.argmax(size == 0)} was counted: it lies beyond max_distance, "
            "or above the ground.",
            DataWarning,
        )
