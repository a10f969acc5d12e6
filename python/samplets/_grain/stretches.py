"""The stretched variograms that a patch chooses from.

A stretch is a row (angle, along, across, part). That part of the variogram has its distances
divided by `along` in the direction of the angle, and by `across` at right angles to it. The rest
stays plain, since a ridge or a dyke mostly lies on top of features that have no grain.

Each patch has 48 candidates. The first four are *rivals*: they explain the sites without a grain,
and add nothing to the map.
"""

from __future__ import annotations

import numpy as np

ANGLE, ALONG, ACROSS = range(3)
# The families, as (along, across, part, directions). The plain variogram comes first. The second
# suits a place that is smoother than most.
_WITHOUT_DIRECTION = (1, 1, 0.8, 1), (4, 4, 0.8, 1)
# Survey lines may agree less with each other than the variogram expects: they have errors of their
# own, or the field swings between them. Any grain at a narrow angle to the lines would imitate
# that. A patch tries these rivals only in the direction of its lines.
_ALONG_LINES = (1.3, 0.5, 1.0, 36), (4, 0.6, 0.8, 36)
_GRAINS = (
    (2.2, 0.75, 0.8, 8),
    (4, 0.6, 0.8, 20),
    (8, 1, 0.8, 16),
)  # narrow ones need more directions

RIVALS = len(_WITHOUT_DIRECTION) + len(_ALONG_LINES)
OF_LINES = slice(len(_WITHOUT_DIRECTION), RIVALS)  # among a patch's candidates
FAMILY_SIZES = np.array([1] * RIVALS + [each[-1] for each in _GRAINS])  # among its candidates
STRETCHES = np.array(
    [
        (np.pi * step / count, along, across, part)
        for along, across, part, count in (*_WITHOUT_DIRECTION, *_ALONG_LINES, *_GRAINS)
        for step in range(count)
    ]
)


def candidates(headings: np.ndarray) -> np.ndarray:
    """Returns each patch's rows of STRETCHES, for its `Layout.headings`."""
    count = _ALONG_LINES[0][-1]
    steps = np.round(np.angle(headings) / (2 * np.pi) * count).astype(np.int32) % count
    of_lines = OF_LINES.start + count * np.arange(len(_ALONG_LINES))
    rows = np.r_[: OF_LINES.start, of_lines, of_lines[-1] + count : len(STRETCHES)]
    out = np.tile(rows.astype(np.int32), (len(headings), 1))
    out[:, OF_LINES] += steps[:, None]
    return out
