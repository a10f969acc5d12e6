"""Makes a point cloud ready for a fit: even, without strays, and with a plane at each site."""

from __future__ import annotations

import math

import numpy as np

from .._data.point_set import PointSet
from .._runtime.frozen import frozen
from .._runtime.native import core

NEIGHBOURS = 12
_MOST_SITES = 150_000
_CHUNK = 2**15
# A neighbourhood's thickness over its width. Beyond this it is no sheet.
_THICK = 0.15
_ON_PLANE = 0.1  # of a neighbourhood's radius


@frozen
class Scan:
    sites: np.ndarray
    normals: np.ndarray  # of either sign, unless they were given
    near: np.ndarray  # (sites, NEIGHBOURS)
    spacings: np.ndarray  # the side of the area that each site stands for
    thickness: np.ndarray

    @classmethod
    def of(cls, sites: np.ndarray, normals: np.ndarray | None, threads: int) -> Scan:
        tree = PointSet(sites, threads)
        near, gaps = tree.tree.nearest(sites, NEIGHBOURS + 1, threads)
        near = tree.order[near]
        planes = [
            _planes(sites[near[i : i + _CHUNK]], gaps[i : i + _CHUNK])
            for i in range(0, len(sites), _CHUNK)
        ]
        own, thickness = map(np.concatenate, zip(*planes, strict=True))
        spacings = gaps[:, -1] * math.sqrt(math.pi / NEIGHBOURS)
        return cls(sites, own if normals is None else normals, near[:, 1:], spacings, thickness)

    @property
    def spacing(self) -> float:
        return float(np.median(self.spacings))


def _planes(around: np.ndarray, gaps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The normal and the thickness of each neighbourhood, whose first point is the site."""
    weights = np.exp(-1.5 * (gaps / gaps[:, -1:]) ** 2)
    normals, thickness = _fitted_planes(around, weights)
    if (rows := np.flatnonzero(thickness > _THICK)).size and np.median(thickness) < _THICK:
        # In a clean scan that is a crease or a thin wall: take the plane that most points are on.
        offsets = (around[rows] - around[rows, :1]) / gaps[rows, -1:, None]
        i, j = np.triu_indices(7, 1)
        trials = np.concatenate(
            [np.cross(offsets[:, 1 + i], offsets[:, 1 + j]), normals[rows, None]], axis=1
        )
        trials /= np.maximum(np.linalg.norm(trials, axis=2), 1e-300)[..., None]
        support = np.exp(-((trials @ offsets.transpose(0, 2, 1) / _ON_PLANE) ** 2))
        best = (support.sum(axis=2) * trials.any(axis=2)).argmax(axis=1)
        normals[rows] = _fitted_planes(around[rows], support[np.arange(len(rows)), best])[0]
    return normals, thickness


def _fitted_planes(around: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    shares = (weights / weights.sum(axis=1, keepdims=True))[..., None]
    offsets = around - (shares * around).sum(axis=1, keepdims=True)
    spreads, axes = np.linalg.eigh((shares * offsets).transpose(0, 2, 1) @ offsets)
    # Points in a line have no plane either.
    least, middle = spreads.T[:2].clip(0) + 1e-4 * spreads[:, 2] + 1e-300
    return axes[..., 0], np.sqrt(least / middle)


def prepare_scan(
    points: np.ndarray, normals: np.ndarray | None, detail: float | None, threads: int
) -> Scan:
    """Points closer than about `detail` are averaged. By default that is their own spacing, or
    as much more as it takes for noise and scan lines to merge into a sheet."""
    rows = np.unique(np.ascontiguousarray(points).view("V24"), return_index=True)[1]
    cloud = PointSet(points[rows], threads)
    rows = rows[cloud.order]
    points, normals = points[rows], None if normals is None else normals[rows]
    some = points[:: 1 + len(points) // 5000]
    reach = cloud.tree.nearest(some, min(4 * NEIGHBOURS, len(points)), threads)[1][:, -1]
    spacing = float(np.median(reach)) * math.sqrt(math.pi / (4 * NEIGHBOURS))
    radius = (
        0.7 * detail if detail else spacing * max(0.6, 0.8 * math.sqrt(len(points) / _MOST_SITES))
    )

    def thinned(radius: float) -> Scan | None:
        sites, directions = _averaged(cloud, points, normals, radius, threads)
        return Scan.of(sites, directions, threads) if len(sites) > 2 * NEIGHBOURS else None

    if not radius or (scan := thinned(radius)) is None:
        raise ValueError(
            "points has too few distinct places for a surface. Give more, or a finer spacing."
        )
    while not detail and (thickness := np.median(scan.thickness)) > _THICK:
        coarser = thinned(radius := 1.4 * radius)
        # Averaging flattens noise, once it spans it. A shape that is curved only gets thicker.
        if coarser is None or (
            thickness < 3 * _THICK and np.median(coarser.thickness) > 0.95 * thickness
        ):
            break
        scan = coarser
    if np.median(scan.thickness) > 3 * _THICK and normals is None:
        raise ValueError("points do not lie on a surface. For values in a volume, use isosurface.")
    for _ in range(3):
        if not (is_stray := _strays(scan)).any() or np.count_nonzero(~is_stray) <= 2 * NEIGHBOURS:
            break
        scan = Scan.of(
            scan.sites[~is_stray], None if normals is None else scan.normals[~is_stray], threads
        )
    return scan


def _strays(scan: Scan) -> np.ndarray:
    """Sites that are far sparser than their neighbours, or sparse and in no sheet."""
    around, thickness = (
        np.median(each[scan.near], axis=1) for each in (scan.spacings, scan.thickness)
    )
    is_sparse = (scan.spacings > 2 * scan.spacing) & (
        np.maximum(thickness, scan.thickness) > 2 * _THICK
    )
    return np.asarray(is_sparse | (scan.spacings > 2 * around))


def _averaged(
    cloud: PointSet, points: np.ndarray, normals: np.ndarray | None, radius: float, threads: int
) -> tuple[np.ndarray, np.ndarray | None]:
    """Over the cells of a net."""
    nets = core.NestedNets(cloud.tree, threads)
    for power in range(max(0, math.ceil(math.log2(cloud.tree.diameter / radius))), -1, -1):
        nets.refine(radius * 2.0**power, threads)
    centres, cell = np.unique(nets.nearest, return_inverse=True)
    # The other side of a thin part does not count.
    weights = (
        np.ones(len(cell))
        if normals is None
        else np.sum(normals * normals[centres][cell], axis=1) > 0
    )

    def sums(rows: np.ndarray) -> np.ndarray:
        return np.column_stack([np.bincount(cell, weights * axis) for axis in rows.T])

    sites = sums(points) / np.bincount(cell, weights)[:, None]
    if normals is None:
        return sites, None
    directions = sums(normals)
    return sites, directions / np.linalg.norm(directions, axis=1)[:, None]
