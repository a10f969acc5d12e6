"""The colours of a map of classes."""

from __future__ import annotations

import colorsys

_GOLDEN_TURN = 0.381966  # of the circle of hues, so that any few successive classes differ clearly


def class_colours(count: int) -> list[tuple[float, float, float]]:
    """Red, green and blue, each from 0 to 1."""
    return [
        colorsys.hls_to_rgb((0.1 + k * _GOLDEN_TURN) % 1, (0.68, 0.42, 0.55)[k % 3], 0.6)
        for k in range(count)
    ]
