"""The stretched variograms that a patch chooses from.

A stretch is a row (angle, along, across, share). That share of the variogram has its distances
divided by `along` in the direction of the angle, and by `across` at right angles to it. The rest
stays plain, since a ridge or a dyke mostly lies on top of features that have no grain.
"""

from __future__ import annotations

import numpy as np

ANGLE, ALONG, ACROSS, SHARE = range(4)
_STRETCHED_SHARE = 0.8
# (along, across, directions). A narrow grain needs more directions. The first two families have no
# grain. Without the second, a place that is smoother than most would seem to have a grain along
# the survey lines, since only along those are the sites close.
_FAMILIES = ((1, 1, 1), (4, 4, 1), (2.2, 0.75, 10), (4, 0.6, 20), (8, 1, 16))

FAMILY = np.repeat(np.arange(len(_FAMILIES)), [count for *_, count in _FAMILIES])
STRETCHES = np.array(
    [
        (np.pi * step / count, along, across, _STRETCHED_SHARE)
        for along, across, count in _FAMILIES
        for step in range(count)
    ]
)
HAS_GRAIN = STRETCHES[:, ALONG] > STRETCHES[:, ACROSS]


def every_stretch(patches: int) -> np.ndarray:
    """A table that lists all rows of STRETCHES, once for each patch."""
    return np.tile(np.arange(len(STRETCHES), dtype=np.int32), (patches, 1))
