"""Each fault as nodes in the plane, with the shapes that its throw may take."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._data.axes import Axes
from ..._data.lines import Lines, is_ring, subdivided
from ..._data.point_set import PointSet
from ..._prior.plane import Plane
from ..._runtime.frozen import frozen
from ...exceptions import DataWarning, _warn

# A line has a mode for each spacing of the sites along it, within these limits; and all lines
# together have about the third number at most.
_FEWEST_MODES, _MOST_MODES, _ALL_MODES = 5, 200, 1000
_NEIGHBOURS, _AHEAD = 8, 24
# Each line is moved aside by this much, so that the points on it are on one side.
_NUDGE = 1e-8
# A line with more vertices than the first number loses those that move it by less than the second,
# in spacings of the sites.
_MANY_VERTICES, _NEGLIGIBLE = 2000, 3e-3  # the second in spacings


@frozen
class Trace:
    """One fault's line in the plane, and the number and kind of its modes."""

    nodes: np.ndarray  # (n, 2)
    along: np.ndarray  # (n,): from 0 to 1, evenly in spacings of the sites
    count: int  # of its waves
    long_waves: int  # the most half waves that are each a few spacings long
    # For its start and its end: whether the throw may be nonzero there, as it may against another
    # fault and beyond the data. At any other end the throw falls to zero.
    is_open: tuple[bool, bool] = (False, False)

    def modes(self) -> tuple[np.ndarray, np.ndarray]:
        """Densities at the nodes, (n, 2, modes), by real and imaginary part; and the half waves of
        each mode along the line."""
        order, turn = np.arange(self.count), np.pi * self.along[:, None]
        if is_ring(self.nodes):
            waves = (order + 1) // 2 * 2
            shapes = np.cos(turn * waves - order % 2 * np.pi / 2)
        else:
            waves = order + 1
            shapes = np.sin(turn * waves)
        ends = np.column_stack([1 - self.along, self.along])[:, list(self.is_open)]
        real = np.hstack([shapes, 0 * shapes, ends])
        imaginary = np.hstack([0 * shapes, shapes, 0 * ends])
        return np.stack([real, imaginary], axis=1), np.r_[waves, waves, np.ones(ends.shape[1])]

    def at(self, along: np.ndarray) -> np.ndarray:
        return np.column_stack([np.interp(along, self.along, axis) for axis in self.nodes.T])

    def normals(self) -> np.ndarray:
        """Returns the unit normal that points to the left, at each node."""
        sides = np.diff(self.nodes, axis=0) @ [1, 1j]
        sides /= np.abs(sides)
        ends = sides[[-1, 0] if is_ring(self.nodes) else [0, -1]]
        tangents = np.r_[ends[0], sides] + np.r_[sides, ends[1]]
        left = 1j * tangents / np.abs(tangents).clip(0.1)
        return np.column_stack([left.real, left.imag])

    def aside(self, sites: PointSet, values: np.ndarray, threads: int) -> Trace:
        """Moves the line sideways by _NUDGE, so that any sites exactly on it fall on the side whose
        values are more like theirs."""
        normals, side = self.normals(), 1.0
        on_line, across = _sites_on(self.nodes, sites, threads)
        if len(on_line):
            x = sites.rows(on_line)
            near = sites.tree.nearest(x, min(_NEIGHBOURS + 1, sites.size), threads)[0]
            offsets = np.einsum("nki,ni->nk", sites.points[near] - x[:, None], across)
            sides = np.sign(offsets) * (np.abs(offsets) > _NUDGE)
            left, right = (
                np.where(sides == each, np.abs(values[near] - values[on_line, None]), np.inf).min(1)
                for each in (1, -1)
            )
            side = -1.0 if np.sum(left < right) >= np.sum(right < left) else 1.0
        return replace(self, nodes=self.nodes + side * _NUDGE * normals)


def _sites_on(nodes: np.ndarray, sites: PointSet, threads: int) -> tuple[np.ndarray, np.ndarray]:
    """Finds some of the sites that lie on the line, and the line's left normal at each."""
    starts, sides = nodes[:-1], np.diff(nodes, axis=0)
    near = sites.tree.nearest(starts + sides / 2, min(_NEIGHBOURS, sites.size), threads)[0]
    lengths = np.hypot(*sides.T)
    u = (sites.points[near] - starts[:, None]) @ [1, 1j] / (sides @ [1, 1j])[:, None]
    side, rank = np.nonzero(np.abs(u - u.real.clip(0, 1)) * lengths[:, None] < _NUDGE)
    return near[side, rank], sides[side, ::-1] * [-1, 1] / lengths[side, None]


@frozen
class Traces:
    """The traces of all faults, and the plane that they lie in."""

    plane: Plane
    lines: list[Trace]
    spacing: float  # the typical spacing of the sites along the lines
    sample: np.ndarray  # the points that these were made for

    @classmethod
    def of(cls, points: np.ndarray, count: int, axes: Axes, faults: Lines, threads: int) -> Traces:
        """Makes the traces, with nodes and modes to suit the spacing of the sites. The `points` are
        all `count` sites, or an even sample of them."""
        plane = Plane.of(points, axes, faults)
        sites = PointSet(np.unique(plane(points), axis=0), threads)
        # Stations that were read many times are all in the draw.
        density = np.sqrt(count / len(points)) if sites.size > 0.9 * len(points) else 1.0
        lines = [_refined(line, sites, threads) for line in plane.lines(faults)]
        lines = [line for line in lines if len(line) > 1]
        spacings = [_spacings((line[1:] + line[:-1]) / 2, sites, threads) for line in lines]
        steps = [np.hypot(*np.diff(x, axis=0).T) / h for x, h in zip(lines, spacings, strict=True)]
        lengths = density * np.array([each.sum() for each in steps])  # in spacings
        # A tangled line cuts the map into more pieces than the sites can tell apart.
        wanted = np.minimum(lengths + _FEWEST_MODES, count**2 / (4 * lengths)).clip(0, _MOST_MODES)
        if lengths.max(initial=0) > max(count, _MOST_MODES):
            _warn(
                f"A fault is {lengths.max():,.0f} spacings of the sites long, and there are only "
                f"{count:,} sites to tell its throw. Check that its vertices are in order, and "
                "that separate lines were not joined.",
                DataWarning,
            )
        counts = np.maximum(wanted * min(1, _ALL_MODES / max(wanted.sum(), 1)), _FEWEST_MODES)
        traces = []
        for line, each, modes in zip(lines, steps, counts, strict=True):
            parts = (2 * modes * each / each.sum()).astype(int) + 1
            along = subdivided(np.cumsum(np.r_[0, each])[:, None], parts)[:, 0]
            long = max(_FEWEST_MODES, int(min(density * each.sum() / 4, modes / 2)))
            traces.append(Trace(subdivided(line, parts), along / along[-1], int(modes), long))
        if not traces:
            return cls(plane, [], 0.0, points)
        usual = np.average(np.log(np.concatenate(spacings)), weights=np.concatenate(steps))
        return cls(plane, _with_open_ends(traces, sites, threads), np.exp(usual) / density, points)

    def patch_centres(self, threads: int) -> np.ndarray:
        """Returns a point on the lines for each wave, in the caller's coordinates. Any third
        coordinate is that of the nearest site."""
        centres = [each.at(np.linspace(0, 1, each.count)) for each in self.lines]
        flat, sites = (
            np.vstack([np.zeros((0, 2)), *centres]),
            PointSet(self.plane(self.sample), threads),
        )
        out = self.sample[sites.order[sites.tree.nearest(flat, 1, threads)[0][:, 0]]]
        out[:, self.plane.axes] = self.plane.coordinates.inverse(flat)
        return out


def _spacings(x: np.ndarray, sites: PointSet, threads: int) -> np.ndarray:
    """Estimates the spacing of the sites around each x, from the disc that holds its neighbours."""
    count = min(_NEIGHBOURS, sites.size)
    return (sites.tree.nearest(x, count, threads)[1][:, -1] * np.sqrt(np.pi / count)).clip(1e-6)


def _refined(line: np.ndarray, sites: PointSet, threads: int) -> np.ndarray:
    """Halves the line's sides until they are as short as the sites' spacing, or are too many. A
    line with very many vertices first loses those that hardly move it."""
    line = line[np.r_[True, np.hypot(*np.diff(line, axis=0).T) > 1e-13]]
    while len(line) > _MANY_VERTICES:
        before, middle, after = (line[i : len(line) - 2 + i : 2] @ [1, 1j] for i in range(3))
        detours = np.abs(middle - before) + np.abs(after - middle) - np.abs(after - before)
        offsets = np.sqrt(detours.clip(0) * (np.abs(after - before) + detours) / 2)
        is_idle = offsets < _NEGLIGIBLE * _spacings(line[1:-1:2], sites, threads)
        line = np.delete(line, 1 + 2 * np.flatnonzero(is_idle), axis=0)
        if is_idle.mean() < 0.1:
            break
    most = len(line) + 4 * _MOST_MODES
    while 1 < len(line) < most:
        lengths = np.hypot(*np.diff(line, axis=0).T)
        if not (is_long := lengths > _spacings((line[1:] + line[:-1]) / 2, sites, threads)).any():
            break
        line = subdivided(line, 1 + is_long)
    return line


def _with_open_ends(traces: list[Trace], sites: PointSet, threads: int) -> list[Trace]:
    """Marks as open the ends that meet another fault or lie beyond the data, and extends the latter
    by two spacings."""
    nodes = PointSet(np.vstack([each.nodes for each in traces]), threads)
    owners = np.repeat(range(len(traces)), [len(each.nodes) for each in traces])[nodes.order]
    out = []
    for i, trace in enumerate(traces):
        if is_ring(trace.nodes):
            out.append(trace)
            continue
        tips, spacings = trace.nodes[[0, -1]], _spacings(trace.nodes[[0, -1]], sites, threads)
        outward = tips - trace.nodes[[1, -2]]
        outward /= np.hypot(*outward.T)[:, None]
        near = sites.points[sites.tree.nearest(tips, min(_AHEAD, sites.size), threads)[0]]
        offsets = near - (tips + _NUDGE * outward)[:, None]
        is_ahead = np.einsum("tki,ti->tk", offsets, outward) > np.linalg.norm(offsets, axis=2) / 2
        others, gaps = nodes.tree.nearest(tips, min(_AHEAD, nodes.size), threads)
        abuts = ((owners[others] != i) & (gaps < spacings[:, None])).any(axis=1)
        is_outside = ~is_ahead.any(axis=1) & ~abuts
        # The map turns sharply around an open end, so that is moved away from the last sites.
        beyond = (tips + 2 * spacings[:, None] * outward)[:, None]
        start, end = (each[:n] for each, n in zip(beyond, is_outside.astype(int), strict=True))
        along = np.r_[[0.0] * len(start), trace.along, [1.0] * len(end)]
        line = np.vstack([start, trace.nodes, end])
        out.append(replace(trace, nodes=line, along=along, is_open=tuple(abuts | is_outside)))
    return out
