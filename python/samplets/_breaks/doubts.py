"""Looks for break lines that do not belong to the sites: by their places, or by their heights."""

from __future__ import annotations

import numpy as np

from .._data.break_lines import BreakLines
from .._data.network import Network
from ..exceptions import DataWarning, _warn

_FEWEST_SITES = 10  # fewer say little of the survey's extent or range
# In diameters of the sites. The triangulation rounds all places to about 1e-8 of its extent.
_FAR, _TOO_FAR = 1, 100
_WILD = 100  # ranges of the values; a bank on level ground can be some tens


def check_places(lines: BreakLines, network: Network, threads: int) -> None:
    tree = network.sites(threads).points.tree
    if tree.size < _FEWEST_SITES:
        return
    gaps = tree.nearest(network.coordinates(lines.places, threads), 1, threads)[1][:, 0]
    x, y = lines.places[farthest := gaps.argmax()]
    distance = gaps[farthest] / tree.diameter
    found = (
        f"Line {lines.line[farthest]} of break_lines reaches ({x:.8g}, {y:.8g}), which is "
        f"{distance:.2g} times as far from the sites as they are wide."
    )
    advice = "Check the lines' coordinate system, and cut them to the survey."
    if distance > _TOO_FAR:
        raise ValueError(f"{found} {advice}")
    if distance > _FAR:
        _warn(f"{found} The map spans the ground between them. {advice}", DataWarning)


def check_heights(lines: BreakLines, values: np.ndarray) -> None:
    if len(values) < _FEWEST_SITES or not (span := np.ptp(values)):
        return
    beyond = np.maximum(lines.heights - values.max(), values.min() - lines.heights) / span
    worst = beyond.argmax()
    if beyond.min() > 1 or beyond[worst] > _WILD:
        _warn(
            f"Line {lines.line[worst]} of break_lines has a height of "
            f"{lines.heights[worst]:.6g}, but the values run from {values.min():.6g} to "
            f"{values.max():.6g}. The map follows the lines: check their units and any no-data "
            "marker.",
            DataWarning,
        )
