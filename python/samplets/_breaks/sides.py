"""Splits the sides of break lines to suit the sites, and gives lines the heights of their sites."""

from __future__ import annotations

import numpy as np

from .._data.break_lines import MAX_VERTICES, BreakLines
from .._data.network import Network
from .._data.observations import Observations
from .._data.point_set import PointSet
from .._prior.plane import LONGEST_SIDE
from ..exceptions import DataWarning, _warn

# A site is on a line if it is nearer than this share of the usual distance between sites.
_ON_LINE = 0.01
_MOST_HALVINGS = 24


def among_sites(lines: BreakLines, network: Network, threads: int) -> BreakLines:
    """Halves each side until the circle that has it as a diameter holds at most one site. The
    triangles on the lines are then as large as those around them."""
    coordinates, sites = network.coordinates, network.sites(threads).points
    if geographic := coordinates.geographic:
        lines = lines.with_sides_up_to(LONGEST_SIDE, True)
    most = len(lines.vertices) + max(sites.size, MAX_VERTICES)
    starts = lines.starts if sites.size > 1 else lines.starts[:0]
    for _ in range(_MOST_HALVINGS):
        first, last = (coordinates(lines.places[each], threads) for each in (starts, starts + 1))
        if len(starts):
            second_nearest = sites.tree.nearest((first + last) / 2, 2, threads)[1][:, 1]
            starts = starts[np.linalg.norm(last - first, axis=1) > 2 * second_nearest]
        if not len(starts) or len(lines.vertices) + len(starts) > most:
            break
        lines = lines.split(starts, np.full(len(starts), 0.5), geographic)
        starts = ((starts + np.arange(len(starts)))[:, None] + [0, 1]).ravel()
    return lines


def completed(lines: BreakLines, observations: Observations, threads: int) -> BreakLines:
    """Where lines lack heights, the sites on them become their vertices. Any other vertex gets its
    height from those before and after it, by its distance along the line."""
    lines = _without_false_zeros(lines, observations.used_values())
    if not np.isnan(lines.heights).any():
        return lines
    network = observations.network
    lines = _with_sites(among_sites(lines, network, threads), observations, threads)
    is_end = np.ones(len(lines.line), bool)
    is_end[np.intersect1d(lines.starts, lines.starts + 1)] = False
    if len(bare := np.flatnonzero(is_end & np.isnan(lines.heights))):
        x, y = lines.places[bare[0]]
        raise ValueError(
            f"Line {lines.line[bare[0]]} of break_lines has no height at its end ({x:.10g}, "
            f"{y:.10g}), and no site lies there. Give its vertices a z, since attributes "
            "are not read, or make it start and end on sites. "
            "If the map may jump there, pass it as faults."
        )
    # Every line's ends are known, so one interpolation along all lines does not mix them.
    steps = np.zeros(len(lines.line))
    steps[lines.starts + 1] = lines.side_lengths(network.coordinates.geographic)
    along, is_known = np.cumsum(steps + 1e-9 * steps.mean()), ~np.isnan(lines.heights)
    between = np.interp(along, along[is_known], lines.heights[is_known])
    heights = np.where(is_known, lines.heights, between)
    return lines.with_heights(heights)


def count_sites_at_vertices(lines: BreakLines, network: Network, threads: int) -> int:
    sites = network.sites(threads).points
    nearest, gaps = sites.tree.nearest(network.coordinates(lines.places, threads), 1, threads)
    return len(np.unique(nearest[gaps <= _tolerance(sites, threads)]))


def _tolerance(sites: PointSet, threads: int) -> float:
    """The distance within which a site is on a line."""
    some = sites.span(threads, slice(None, None, 1 + sites.size // 2000))
    gaps = sites.tree.nearest(some, min(2, sites.size), threads)[1][:, -1]
    return _ON_LINE * float(np.median(gaps))


def _with_sites(lines: BreakLines, observations: Observations, threads: int) -> BreakLines:
    """A vertex without a height takes that of a site at it. A side without heights gets a vertex
    at any site on it. After `among_sites`, that can only be the site nearest to its middle."""
    coordinates, sites = observations.network.coordinates, observations.network.sites(threads)
    points, values = sites.points, sites.average(observations.used_values())[:, 0]
    tolerance = _tolerance(points, threads)
    mapped, is_bare = coordinates(lines.places, threads), np.isnan(lines.heights)
    nearest, gaps = (each[:, 0] for each in points.tree.nearest(mapped, 1, threads))
    heights = np.where(is_bare & (gaps <= tolerance), values[nearest], lines.heights)

    starts = lines.starts[is_bare[lines.starts] | is_bare[lines.starts + 1]]
    first, side = mapped[starts], mapped[starts + 1] - mapped[starts]
    nearest = points.tree.nearest(first + side / 2, 1, threads)[0][:, 0]
    offsets = points.rows(nearest) - first
    shares = np.sum(offsets * side, axis=1) / np.sum(side**2, axis=1).clip(1e-300)
    is_on = np.linalg.norm(offsets - shares[:, None] * side, axis=1) <= tolerance
    is_on &= (shares > 0) & (shares < 1)
    new = np.column_stack([coordinates.inverse(points.rows(nearest)), values[nearest]])
    lines = lines.with_heights(heights)
    return lines.with_vertices(starts[is_on], shares[is_on], new[is_on])


def _without_false_zeros(lines: BreakLines, values: np.ndarray) -> BreakLines:
    """Many programs write zeros for heights that they do not have. A line at 0 throughout is taken
    for such a one, if the values keep further from 0 than their own range."""
    flat = np.setdiff1d(lines.line, lines.line[lines.heights != 0])
    if not len(flat) or np.abs(values).min() <= np.ptp(values):
        return lines
    _warn(
        f"{len(flat):,} of the break_lines, first line {flat[0]}, are at 0 throughout, while the "
        f"values run from {values.min():.6g} to {values.max():.6g}. They are taken to have no "
        "heights. If 0 is meant, give them a height such as 1e-9.",
        DataWarning,
    )
    heights = np.where(np.isin(lines.line, flat), np.nan, lines.heights)
    return lines.with_heights(heights)
