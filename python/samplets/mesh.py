"""A surface of triangles, and its files."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import numpy as np

from ._runtime.atomic import check_writable, replacing

__all__ = ["Mesh"]

_TEXT_ROWS = 2**15


@dataclass(frozen=True, eq=False, repr=False)
class Mesh:
    """What `MultiscaleInterpolator.isosurface` and `reconstruct` give.

    Attributes
    ----------
    vertices : ndarray, shape (V, 3)
        In your coordinates.
    faces : ndarray of int, shape (F, 3)
        Rows of `vertices`, anticlockwise as seen from outside.
    """

    vertices: np.ndarray
    faces: np.ndarray

    @property
    def is_closed(self) -> bool:
        """Whether it is watertight: each side of a face is also the side of one beside it."""
        start, end = (
            self.faces.ravel().astype(np.int64),
            np.roll(self.faces, 1, axis=1).ravel().astype(np.int64),
        )
        count = len(self.vertices)
        return np.array_equal(np.sort(start * count + end), np.sort(end * count + start))

    @property
    def volume(self) -> float:
        """Of the inside. A hollow in it counts as negative, even if that is all of the mesh."""
        if not self.is_closed:
            raise ValueError("An open surface has no volume. Ask for it with closed=True.")
        # About the origin of a map, the terms would cancel to no digits.
        a, b, c = (self.vertices - self.vertices[:1])[self.faces.T]
        return float(np.sum(a * np.cross(b, c)) / 6)

    @property
    def area(self) -> float:
        """Of all faces."""
        return float(np.linalg.norm(self._face_vectors(), axis=1).sum() / 2)

    @property
    def normals(self) -> np.ndarray:
        """(V, 3): the outward unit vector at each vertex."""
        sums = [
            np.bincount(self.faces.ravel(), axis.repeat(3), len(self.vertices))
            for axis in self._face_vectors().T
        ]
        return _unit(np.column_stack(sums))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write .ply, .obj or .stl, atomically. Map coordinates keep their precision in each."""
        write = _writer(path)
        with replacing(path) as temporary, temporary.open("wb") as file:
            write(self, file)

    def __repr__(self) -> str:
        kind = "closed" if self.is_closed else "open"
        return f"<Mesh of {len(self.vertices):,} vertices and {len(self.faces):,} faces, {kind}>"

    def _face_vectors(self) -> np.ndarray:
        a, b, c = self.vertices[self.faces.T]
        return np.asarray(np.cross(b - a, c - a))


def _unit(vectors: np.ndarray) -> np.ndarray:
    return np.asarray(vectors / np.maximum(np.linalg.norm(vectors, axis=1), 1e-300)[:, None])


def _write_ply(mesh: Mesh, file: IO[bytes]) -> None:
    """plyfile would take seconds for a million faces."""
    header = [
        "ply\nformat binary_little_endian 1.0",
        f"element vertex {len(mesh.vertices)}",
        *(f"property double {axis}" for axis in "xyz"),
        *(f"property float n{axis}" for axis in "xyz"),
        f"element face {len(mesh.faces)}",
        "property list uchar int vertex_indices\nend_header\n",
    ]
    file.write("\n".join(header).encode())
    vertices = np.empty(len(mesh.vertices), [("place", "<f8", 3), ("normal", "<f4", 3)])
    vertices["place"], vertices["normal"] = mesh.vertices, mesh.normals
    faces = np.empty(len(mesh.faces), [("count", "u1"), ("corners", "<i4", 3)])
    faces["count"], faces["corners"] = 3, mesh.faces
    file.write(vertices.tobytes() + faces.tobytes())


def _write_text(file: IO[bytes], pattern: str, rows: np.ndarray) -> None:
    for part in np.array_split(rows, 1 + len(rows) // _TEXT_ROWS):
        file.write((pattern * len(part) % tuple(part.ravel().tolist())).encode())


def _write_obj(mesh: Mesh, file: IO[bytes]) -> None:
    _write_text(file, "v %r %r %r\n", mesh.vertices)
    _write_text(file, "f %d %d %d\n", mesh.faces + 1)


def _write_stl(mesh: Mesh, file: IO[bytes]) -> None:
    """Binary STL has seven digits. Where those would move or merge vertices, it is text."""
    rows = np.hstack([_unit(mesh._face_vectors()), mesh.vertices[mesh.faces].reshape(-1, 9)])
    single = mesh.vertices.astype("<f4")
    is_moved = abs(single - mesh.vertices).max() > 1e-6 * np.ptp(mesh.vertices, axis=0).max()
    if is_moved or len(np.unique(single.view("V12"))) < len(single):
        facet = "facet normal %.6f %.6f %.6f\nouter loop\n" + "vertex %r %r %r\n" * 3
        file.write(b"solid samplets\n")
        _write_text(file, facet + "endloop\nendfacet\n", rows)
        file.write(b"endsolid samplets\n")
        return
    facets = np.zeros(len(rows), [("numbers", "<f4", 12), ("attribute", "<u2")])
    facets["numbers"] = rows
    file.write(b"samplets".ljust(80) + len(rows).to_bytes(4, "little") + facets.tobytes())


_WRITERS = {".ply": _write_ply, ".obj": _write_obj, ".stl": _write_stl}


def _writer(path: str | os.PathLike[str]) -> Callable[[Mesh, IO[bytes]], None]:
    if (suffix := Path(path).suffix.lower()) not in _WRITERS:
        raise ValueError(
            f"The format of {path} is not known. End the name in {', '.join(_WRITERS)}."
        )
    check_writable(path)
    return _WRITERS[suffix]
