"""Numbers that are more likely marks of a gap than measurements."""

from __future__ import annotations

import math

import numpy as np

# Marks that real values may come close to.
_USUAL = (-999, -999.25, -9999, -99999, -999999, -32768, 99999)
# An extreme is suspect if it lies ABSURD times the range of the other values away from them.
ABSURD, FEWEST_ROWS = 10, 10
_SAMPLED = 1000


def suspected_marks(values: np.ndarray) -> list[float]:
    """Returns the least or the greatest of the values, or both, or neither. NaN is passed over."""
    low, high = (
        float(end.reduce(values, None)) if values.size else math.nan for end in (np.fmin, np.fmax)
    )
    if math.isnan(low):
        return []
    # More values only narrow the gaps and widen the range, so a few usually clear both ends.
    absurd = _absurd_ends(values.flat[:: 1 + values.size // _SAMPLED], low, high)
    if absurd is None or absurd:  # the sample could not clear them
        absurd = _absurd_ends(values, low, high)
    return [
        end
        for end in dict.fromkeys((low, high))
        if end in _USUAL or abs(end) >= 1e21 > min(abs(low), abs(high)) or end in (absurd or ())
    ]


def _absurd_ends(values: np.ndarray, low: float, high: float) -> list[float] | None:
    """The ends that lie far from the values between them. None if those are too few to tell."""
    inner = (values > low) & (values < high)
    least = float(values.min(where=inner, initial=high))
    most = float(values.max(where=inner, initial=low))
    if least >= most or np.count_nonzero(inner) < FEWEST_ROWS:
        return None
    gaps = {low: least - low, high: high - most}
    return [end for end, gap in gaps.items() if gap > ABSURD * (most - least)]
