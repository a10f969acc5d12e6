"""Numbers that are more likely marks of a gap than measurements."""

from __future__ import annotations

import numpy as np

# Marks that real values may come close to.
_USUAL = (-999, -999.25, -9999, -99999, -999999, -32768, 99999)
# An extreme is suspect if it lies ABSURD times the range of the other values away from them.
ABSURD, FEWEST_ROWS = 10, 10


def suspected_marks(values: np.ndarray) -> list[float]:
    """Returns the least or the greatest of the values, or both, or neither. NaN is passed over."""
    if np.isnan(values).all():
        return []
    low, high = (float(end.reduce(values, None)) for end in (np.fmin, np.fmax))
    inner = (values > low) & (values < high)
    least, most = values.min(where=inner, initial=high), values.max(where=inner, initial=low)
    is_judged = least < most and np.count_nonzero(inner) >= FEWEST_ROWS
    gaps = {low: float(least) - low, high: high - float(most)}
    return [
        end
        for end, gap in gaps.items()
        if end in _USUAL
        or abs(end) >= 1e21 > min(abs(low), abs(high))
        or (is_judged and gap > ABSURD * (float(most) - float(least)))
    ]
