"""Finds whole tracks that are wrong. Their sites agree with each other, so only the crossings with
other tracks show it. The tracks are traced from the points alone, in any order."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._algebra.variogram import Scales
from .._data.point_set import PointSet
from .._runtime.graphs import components

_NEIGHBOURS, _FAR_NEIGHBOURS, _CHUNK = 12, 96, 2**13
# The squared sine of an angle within which two directions are taken for the same: 13 degrees.
_STRAIGHT = 0.05
# In standard deviations: two sites agree below the first, and a track is wrong beyond the second.
_AGREEING, _WRONG = 3.0, 4.0

# The values of the sites, the variances of their noise, and their variogram.
Column = tuple[np.ndarray, np.ndarray | None, Scales]


def shifted_tracks(sites: PointSet, columns: Sequence[Column], threads: int) -> np.ndarray:
    """For each site, whether its track misses most of those that it crosses."""
    out = np.zeros(sites.size, bool)
    if sites.dim not in (2, 3) or sites.size <= 2 * _FAR_NEIGHBOURS:
        return out
    some = np.arange(0, sites.size, 1 + sites.size // 2000)
    if np.mean(_lines(sites, some, threads)[2].mean(axis=1) > 0.5) < 0.2:
        return out
    rows = np.arange(sites.size)
    parts = [_lines(sites, rows[i : i + _CHUNK], threads) for i in range(0, sites.size, _CHUNK)]
    near, gaps, is_along, is_ahead, directions = map(np.concatenate, zip(*parts, strict=True))
    is_parallel = _cosines(directions, directions[near]) ** 2 > 1 - 2 * _STRAIGHT
    for column in columns:
        steps = _steps(rows, near, gaps, *column)
        usual = _usual_steps(steps, near, is_along)
        steps /= usual[:, None]
        is_link = is_along & is_parallel & (abs(steps) < _AGREEING)
        links = np.array([_first(rows, near, is_link & side) for side in (is_ahead, ~is_ahead)])
        links = _mutual(links)
        _bridge(links, sites, directions, usual, column, threads)
        track = components(np.tile(rows, 2), _mutual(links), sites.size)
        out |= _wrong(track, near, ~is_parallel, steps)[track]
    return out


def _around(sites: PointSet, rows: np.ndarray, count: int, threads: int) -> tuple[np.ndarray, ...]:
    """The neighbours, their distances, and the unit vectors to them."""
    x = sites.rows(rows)
    near, gaps = (each[:, 1:] for each in sites.tree.nearest(x, count + 1, threads))
    offsets = sites.rows(near.ravel()).reshape(*near.shape, -1) - x[:, None]
    return near, gaps, (offsets / gaps[..., None]).astype(np.float32)


def _cosines(own: np.ndarray, others: np.ndarray) -> np.ndarray:
    return np.einsum("ni,nki->nk", own, others)


def _lines(sites: PointSet, rows: np.ndarray, threads: int) -> tuple[np.ndarray, ...]:
    """The line through each site that meets most of its neighbours: its own track, even at a
    crossing. Returns the neighbours, their distances, whether each is on the line, whether it is
    ahead; and the line's direction."""
    near, gaps, units = _around(sites, rows, _NEIGHBOURS, threads)
    cosines = units @ units.transpose(0, 2, 1)
    votes = np.maximum(cosines**2 - (1 - _STRAIGHT), 0).sum(axis=2)
    along = cosines[np.arange(len(rows)), votes.argmax(axis=1)]
    is_along = along**2 > 1 - _STRAIGHT
    direction = np.einsum("nk,nki->ni", is_along * along * gaps / gaps[:, -1:], units)
    direction /= np.linalg.norm(direction, axis=1)[:, None]
    # Positions scatter about the line, which bends the way to the nearest neighbours most.
    along, slack = _cosines(direction, units), np.maximum(gaps[:, 3:4] / gaps, 1) ** 2
    return near, gaps, is_along | (along**2 > 1 - _STRAIGHT * slack), along > 0, direction


def _steps(
    rows: np.ndarray,
    near: np.ndarray,
    gaps: np.ndarray,
    values: np.ndarray,
    noise: np.ndarray | None,
    variogram: Scales,
) -> np.ndarray:
    """From sites to their neighbours, over the variogram's step of that length."""
    lengths = np.geomspace(gaps.min(), gaps.max(), 200)
    halves = np.interp(gaps.clip(gaps[:, 1:2]), lengths, variogram(lengths))
    variances = 2 * (halves + variogram.ridge)
    if noise is not None:
        variances += noise[near] + noise[rows, None]
    return (values[rows, None] - values[near]) / np.sqrt(variances)


def _usual_steps(steps: np.ndarray, near: np.ndarray, is_along: np.ndarray) -> np.ndarray:
    """Along the tracks around each site."""
    own = np.sort(np.where(is_along, steps**2, np.inf), axis=1)
    own = own[np.arange(len(own)), (is_along.sum(axis=1) - 1) // 2]
    return np.sqrt(np.sort(own[near], axis=1)[:, _NEIGHBOURS // 2] + np.median(own) + 1e-6)


def _first(rows: np.ndarray, near: np.ndarray, is_wanted: np.ndarray) -> np.ndarray:
    """The nearest neighbour that is wanted, or else the site itself."""
    return np.where(
        is_wanted.any(axis=1), near[np.arange(len(rows)), is_wanted.argmax(axis=1)], rows
    )


def _mutual(links: np.ndarray) -> np.ndarray:
    """A track has no branches: a link holds if one or two more lead back."""
    rows, onward = np.arange(links.shape[1]), links[:, links]
    is_returned = (onward == rows).any(axis=0) | (links[:, onward] == rows).any(axis=(0, 1))
    return np.where(is_returned, links, rows)


def _bridge(
    links: np.ndarray,
    sites: PointSet,
    directions: np.ndarray,
    usual: np.ndarray,
    column: Column,
    threads: int,
) -> None:
    """Where many tracks meet, the trace of one is lost. A loose end looks ahead for another."""
    is_linked = links != np.arange(sites.size)
    is_end = is_linked[0] != is_linked[1]
    for side, sign in enumerate((1, -1)):
        ends = np.flatnonzero(is_end & ~is_linked[side])
        for rows in (ends[i : i + _CHUNK] for i in range(0, len(ends), _CHUNK)):
            near, gaps, units = _around(sites, rows, _FAR_NEIGHBOURS, threads)
            is_next = (
                is_end[near]
                & (sign * _cosines(directions[rows], units) > 1 - _STRAIGHT / 10)
                & (abs(_cosines(directions[rows], directions[near])) > 1 - _STRAIGHT / 5)
                & (abs(_steps(rows, near, gaps, *column)) < _AGREEING / 2 * usual[rows, None])
            )
            links[side, rows] = _first(rows, near, is_next)


def _wrong(
    track: np.ndarray, near: np.ndarray, is_across: np.ndarray, steps: np.ndarray
) -> np.ndarray:
    """For each track, whether it is."""
    is_long, rows = np.bincount(track) > _NEIGHBOURS, np.arange(len(near))
    is_met = is_across & is_long[track][:, None] & is_long[track[near]]
    partner = _first(rows, near, is_met)
    # At a crossing, two sites are each other's nearest on another track.
    rows = np.flatnonzero((partner[partner] == rows) & (partner != rows))
    is_wrong = np.zeros(len(is_long), bool)
    if len(rows) == 0:
        return is_wrong
    own, other = track[rows], track[partner[rows]]
    misses = np.abs(steps[rows, is_met[rows].argmax(axis=1)])
    # Tracks that are all poorly levelled are no blunders.
    limit = _WRONG * max(float(np.median(misses)), 1.5)
    # A good track may cross mostly bad ones. It is cleared by the others, if there are any.
    for _ in range(2):
        witness = ~is_wrong[other]
        tracks, counts, medians = _lower_medians(own[witness], misses[witness])
        is_wrong[:] = False
        is_wrong[tracks] = (counts > 1) & (medians > limit)
    return is_wrong


def _lower_medians(groups: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, ...]:
    """The distinct groups, their sizes and their medians."""
    order = np.lexsort((values, groups))
    found, first, counts = np.unique(groups[order], return_index=True, return_counts=True)
    return found, counts, values[order[first + (counts - 1) // 2]]
