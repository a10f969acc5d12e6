"""Finds whole tracks that are wrong. Their sites agree, so no single one stands out.

Near sites whose values agree are linked into pieces. Good tracks join into one piece where they
cross. A bad track stays a piece of its own, although it passes through the others. The two sides of
a real cliff are two pieces as well, but neither passes through the other.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._algebra.variogram import Scales
from .._data.point_set import PointSet
from .._runtime.frozen import frozen
from .._runtime.graphs import components

_NEIGHBOURS, _CHUNK = 12, 2**14
# In usual steps along a track: the limits below which two sites are linked. Under a low limit a
# rough track falls apart, and under a high one a small error goes unseen, so each is tried.
_AGREEING = (3.0, 6.0, 12.0, 24.0)
# A site lies on a line if that explains this share of the spread of its neighbours. A survey has
# tracks, and a piece is one, if the second share of the sites do.
_STRAIGHT, _ON_LINES = 0.9, 0.2

# The values of the sites, the variances of their noise, and their variogram.
Column = tuple[np.ndarray, np.ndarray | None, Scales]


@frozen
class _Near:
    """The nearest neighbours of some sites."""

    rows: np.ndarray  # (n, _NEIGHBOURS)
    spacing: np.ndarray  # (n,): the distance to the second nearest
    is_on_line: np.ndarray  # (n,)

    @classmethod
    def of(cls, sites: PointSet, some: np.ndarray, threads: int) -> _Near:
        parts = []
        for rows in np.array_split(some, 1 + len(some) // _CHUNK):
            near, gaps = sites.tree.nearest(sites.rows(rows), _NEIGHBOURS + 1, threads)
            offsets = sites.points[near] - sites.points[near].mean(axis=1, keepdims=True)
            spreads = np.linalg.eigvalsh(np.einsum("nki,nkj->nij", offsets, offsets))
            parts.append((near[:, 1:], gaps[:, 2], spreads[:, -1] > _STRAIGHT * spreads.sum(1)))
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


def shifted_tracks(sites: PointSet, columns: Sequence[Column], threads: int) -> np.ndarray:
    """For each site, whether its track misses most of those that it crosses."""
    out, rows = np.zeros(sites.size, bool), np.arange(sites.size)
    if sites.dim not in (2, 3) or sites.size <= _NEIGHBOURS**2:
        return out
    if _Near.of(sites, rows[:: 1 + sites.size // 2000], threads).is_on_line.mean() < _ON_LINES:
        return out
    near = _Near.of(sites, rows, threads)
    for column in columns:
        values, usual = column[0], _usual_steps(near, *column)
        for limit in _AGREEING:
            piece = _pieces(sites, near, values, limit * usual, threads)
            own, other, misses = _crossings(sites.points, near, piece, values)
            misses /= np.maximum(usual[own], usual[other])
            is_track = np.bincount(piece, near.is_on_line) > _ON_LINES * np.bincount(piece)
            out |= (is_track & _are_wrong(piece, own, other, misses, 1.5 * limit))[piece]
    return out


def _usual_steps(
    near: _Near, values: np.ndarray, noise: np.ndarray | None, variogram: Scales
) -> np.ndarray:
    """The usual size of the step from each site to the next on its track: that of the variogram,
    times the roughness of the sites around."""
    lengths = np.geomspace(near.spacing.min(), near.spacing.max(), 200)
    halves = np.interp(near.spacing, lengths, variogram(lengths)) + variogram.ridge
    model = 2 * (halves if noise is None else halves + noise)
    # The nearest sites may lie on another track, so take twice the smallest difference to three.
    ratios = np.min(4 * (values[near.rows[:, :3]] - values[:, None]) ** 2, axis=1) / model
    roughness = np.sort(ratios[near.rows], axis=1)[:, _NEIGHBOURS // 2]
    return np.sqrt(model * (roughness + np.median(ratios) + 1e-6))


def _pieces(
    sites: PointSet, near: _Near, values: np.ndarray, allowed: np.ndarray, threads: int
) -> np.ndarray:
    """The piece of each site. Near sites are linked if their difference is within what
    is `allowed` for both."""

    def links(a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        is_link = np.abs(values[a] - values[b]) < np.minimum(allowed[a], allowed[b])
        return np.broadcast_to(a, b.shape)[is_link], b[is_link]

    piece = components(*links(np.arange(sites.size)[:, None], near.rows), sites.size)
    # A dense track hides the neighbours of a sparse one. So search again without the largest piece.
    rest = np.flatnonzero(piece != np.bincount(piece).argmax())
    if len(rest) <= _NEIGHBOURS:
        return piece
    others, rest = sites.subset(rest, threads)
    found, gaps = others.tree.nearest(others.span(threads), _NEIGHBOURS + 1, threads)
    is_near = gaps < _NEIGHBOURS * gaps[:, 2:3]
    a, b = links(rest[np.nonzero(is_near)[0]], rest[found[is_near]])
    return components(piece[a], piece[b], piece.max() + 1)[piece]


def _crossings(
    x: np.ndarray, near: _Near, piece: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Finds where a piece passes through another. Returns a site of each of the two, and the
    difference of their values at the crossing. Every crossing is listed both ways round."""
    is_long = (np.bincount(piece) > _NEIGHBOURS)[piece]
    is_foreign = (piece[near.rows] != piece[:, None]) & is_long[near.rows] & is_long[:, None]
    a = np.flatnonzero(is_foreign.any(axis=1))
    partner = np.arange(len(x))
    partner[a] = near.rows[a, is_foreign[a].argmax(axis=1)]
    # At a crossing, two sites are each other's nearest in another piece.
    a = a[partner[partner[a]] == a]
    b = partner[a]
    (a0, a1), (b0, b1) = (_chords(x, near, piece, each) for each in (a, b))
    # The chords come closest at a0 + s u and b0 + t v.
    u, v, w = x[a1] - x[a0], x[b1] - x[b0], x[b0] - x[a0]
    uu, vv, uv, uw, vw = (
        np.einsum("ni,ni->n", *pair) for pair in ((u, u), (v, v), (u, v), (u, w), (v, w))
    )
    determinant = np.maximum(uu * vv - uv**2, 1e-3 * uu * vv) + 1e-300
    s, t = (vv * uw - uv * vw) / determinant, (uv * uw - uu * vw) / determinant
    apart = np.sum((s[:, None] * u - t[:, None] * v - w) ** 2, axis=1)
    is_met = (np.abs(s - 0.5) < 0.5) & (np.abs(t - 0.5) < 0.5) & (16 * apart < np.minimum(uu, vv))
    along_a, along_b = (1 - s) * values[a0] + s * values[a1], (1 - t) * values[b0] + t * values[b1]
    misses = np.minimum(np.abs(along_a - along_b), np.abs(values[a] - values[b]))
    return a[is_met], b[is_met], misses[is_met]


def _chords(
    x: np.ndarray, near: _Near, piece: np.ndarray, rows: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The ends of a short chord of the track through each site: the site's nearest neighbour in its
    own piece, and the nearest on the opposite side. Where there is none, the site is the end."""
    others, each = near.rows[rows], np.arange(len(rows))

    def nearest(is_wanted: np.ndarray) -> np.ndarray:
        return np.where(is_wanted.any(axis=1), others[each, is_wanted.argmax(axis=1)], rows)

    is_own = piece[others] == piece[rows, None]
    first = nearest(is_own)
    along = np.einsum("nki,ni->nk", x[others] - x[rows, None], x[first] - x[rows])
    return first, nearest(is_own & (along < 0))


def _are_wrong(
    piece: np.ndarray, own: np.ndarray, other: np.ndarray, misses: np.ndarray, limit: float
) -> np.ndarray:
    """For each piece, whether its median miss at the crossings exceeds the `limit`, and is far
    beyond that of the other pieces. Tracks that are all poorly levelled are no blunders."""
    sizes, own, other = np.bincount(piece), piece[own], piece[other]
    # A piece that is clearly smaller cannot speak against a larger one.
    is_heard, is_wrong = 1.5 * sizes[other] > sizes[own], np.zeros(len(sizes), bool)
    # A good track may cross mostly bad ones. So the second pass ignores those that the first
    # flagged.
    for _ in range(2):
        heard, medians = is_heard & ~is_wrong[other], np.zeros(len(sizes))
        order = np.lexsort((misses[heard], own[heard]))
        found, first, counts = np.unique(own[heard][order], return_index=True, return_counts=True)
        medians[found] = misses[heard][order][first + (counts - 1) // 2]
        is_crossed = np.bincount(own, minlength=len(sizes)) > 0
        typical = np.median(medians[piece[is_crossed[piece]]]) if len(own) else 0.0
        is_wrong = medians > max(limit, 4 * typical)
    return is_wrong
