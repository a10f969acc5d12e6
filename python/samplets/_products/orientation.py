"""Turns the normals of a scan outward."""

from __future__ import annotations

import numpy as np

from .._runtime.graphs import components
from .scans import NEIGHBOURS, Scan

_PROBES, _SOURCES, _MOST_PIECES = 100, 5000, 200


def agreements(scan: Scan, normals: np.ndarray) -> np.ndarray:
    """From -1 to 1, for each site and neighbour. On a sphere through both, the normals are mirror
    images. That also holds around a sharp rim, and across a thin wall or gap; but noise looks like
    those, so a neighbour off the plane has little say."""
    steps, others = scan.sites[scan.near] - scan.sites[:, None], normals[scan.near]
    steps /= np.maximum(np.linalg.norm(steps, axis=2), 1e-300)[..., None]
    own, theirs = np.einsum("ni,nki->nk", normals, steps), np.einsum("nki,nki->nk", others, steps)
    mirrored = np.einsum("ni,nki->nk", normals, others) - 2 * own * theirs
    trust = 1 / (1 + (scan.thickness / 0.3) ** 2)
    in_plane = (1 - np.maximum(own**2, theirs**2)) ** 2 + 0.02
    return np.asarray(mirrored**3 * in_plane * trust[:, None] * trust[scan.near])


def is_oriented(scan: Scan) -> bool:
    votes = agreements(scan, scan.normals)
    return bool(votes.sum() > 0.9 * abs(votes).sum())


def oriented(scan: Scan) -> np.ndarray:
    signs, piece = _consistent(scan)
    normals = scan.normals * signs[:, None]
    done = np.zeros(len(piece), bool)
    sizes = np.bincount(piece)
    for each in np.argsort(-sizes, kind="stable")[:_MOST_PIECES]:
        rows = piece == each
        normals[rows] *= _outward(scan, normals, np.flatnonzero(rows), np.flatnonzero(done))
        done |= rows
    return normals


def _consistent(scan: Scan) -> tuple[np.ndarray, np.ndarray]:
    """A sign for each site, and its connected piece. Patches join their surest neighbour, by the
    votes along the whole border: one bad link, which misleads a spanning tree, is outvoted."""
    from scipy.sparse import coo_array

    size = len(scan.sites)
    signs, patch = np.ones(size), np.arange(size)
    a, b = patch.repeat(NEIGHBOURS), scan.near.ravel()
    votes = agreements(scan, scan.normals).ravel()
    a, b, votes = np.r_[a, b], np.r_[b, a], np.r_[votes, votes]
    while len(votes):
        summed = coo_array((votes, (a, b)), (size, size)).tocsr().tocoo()
        a, b, votes = summed.row, summed.col, summed.data
        surest = np.zeros(size)
        np.maximum.at(surest, a, abs(votes))
        chosen = np.flatnonzero(abs(votes) == surest[a])
        chosen = chosen[np.diff(a[chosen], prepend=-1) > 0]
        # The least certain merges are put off until larger patches give more votes.
        chosen = chosen[abs(votes[chosen]) >= np.quantile(abs(votes[chosen]), 0.3)]
        # Each patch is a node as it is, and one turned over.
        turn = size * (votes[chosen] < 0)
        links = np.r_[a[chosen], a[chosen] + size], np.r_[b[chosen] + turn, b[chosen] + size - turn]
        kept, turned = components(*links, 2 * size).reshape(2, -1)
        flips = np.where(kept <= turned, 1.0, -1.0)
        names, merged = np.unique(np.minimum(kept, turned), return_inverse=True)
        signs, patch, size = signs * flips[patch], merged[patch], len(names)
        is_border = merged[a] != merged[b]
        a, b, votes = (
            merged[a[is_border]],
            merged[b[is_border]],
            (votes * flips[a] * flips[b])[is_border],
        )
    return signs, patch


def _outward(scan: Scan, normals: np.ndarray, rows: np.ndarray, others: np.ndarray) -> float:
    """The sign of a piece, given the larger ones. On a closed surface the winding number is a half,
    and it falls along the normals."""
    probes = rows[:: 1 + len(rows) // _PROBES]
    at = scan.sites[probes]
    own = float(_winding(scan, normals, rows, at).mean())
    if len(others) == 0:
        return np.copysign(1, own)
    if abs(own) > 0.3:
        return np.copysign(1, own * (0.5 - _winding(scan, normals, others, at).mean()))
    step = scan.spacing * normals[probes]
    fall = _winding(scan, normals, others, at - step) - _winding(scan, normals, others, at + step)
    return np.copysign(1, fall.mean())


def _winding(scan: Scan, normals: np.ndarray, rows: np.ndarray, at: np.ndarray) -> np.ndarray:
    stride = 1 + len(rows) // _SOURCES
    some = rows[::stride]
    areas, offsets = stride * scan.spacings[some] ** 2, scan.sites[some] - at[:, None]
    softened = (np.sum(offsets**2, axis=2) + areas / 4) ** 1.5
    return np.asarray(
        (np.einsum("mni,ni->mn", offsets, normals[some]) * areas / softened).sum(axis=1)
        / (4 * np.pi)
    )
