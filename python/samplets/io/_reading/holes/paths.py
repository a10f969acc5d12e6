"""The paths of drill holes, by minimum curvature: a circular arc from each station to the next."""

from __future__ import annotations

import numpy as np

from ...._runtime.frozen import frozen


def unit_vectors(azimuths: np.ndarray, dips: np.ndarray) -> np.ndarray:
    """To the east, the north and up, from degrees clockwise from the north, and degrees upward."""
    azimuths, dips = np.radians(azimuths), np.radians(dips)
    level = np.cos(dips)
    return np.column_stack([level * np.sin(azimuths), level * np.cos(azimuths), np.sin(dips)])


def angles_between(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """In radians. Unlike the arccosine of a product, this keeps the digits of a small angle."""
    return np.asarray(
        2 * np.arctan2(*(np.linalg.norm(first + k * second, axis=1) for k in (-1, 1)))
    )


def _chords(first: np.ndarray, second: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Returns the step over a share of an arc of length 1, whose tangent turns from `first` to
    `second`. For the angle a between those, a chord has the length share * sinc(share * a / 2), and
    the direction of the tangent halfway along it."""
    turns, half = angles_between(first, second)[:, None] / np.pi, shares[:, None] / 2
    tangents = sum(k * np.sinc(k * turns) * each for k, each in ((1 - half, first), (half, second)))
    return np.asarray(2 * half * np.sinc(half * turns) * tangents / np.sinc(turns))


@frozen
class Paths:
    """The stations of all holes, sorted by hole and then by depth. Each hole has one at depth 0."""

    holes: np.ndarray  # the number of each station's hole
    depths: np.ndarray
    directions: np.ndarray  # (stations, 3)
    collars: np.ndarray  # (holes, 3)

    def __call__(self, holes: np.ndarray, depths: np.ndarray) -> np.ndarray:
        """Returns the points at these depths of these holes. Beyond its last station, a hole goes
        straight on."""
        rows = np.arange(len(self.holes))
        following = np.where(np.r_[np.diff(self.holes) == 0, False], rows + 1, rows)
        lengths, ends = self.depths[following] - self.depths, self.directions[following]
        steps = lengths[:, None] * _chords(self.directions, ends, np.ones(len(rows)))
        moved = np.cumsum(steps, axis=0) - steps
        moved -= moved[np.searchsorted(self.holes, self.holes)]
        # Complex numbers sort by their real part, and then by their imaginary part.
        at = np.searchsorted(self.holes + 1j * self.depths, holes + 1j * depths, side="right") - 1
        beyond = depths - self.depths[at]
        spans = np.where(lengths[at] > 0, lengths[at], np.maximum(beyond, 1))
        last = spans[:, None] * _chords(self.directions[at], ends[at], beyond / spans)
        return np.asarray(self.collars[holes] + (moved[at] + last))
