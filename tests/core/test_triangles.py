"""The constrained triangulation and its finder, against SciPy and the properties of a mesh."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import Delaunay

from samplets._runtime.native import core

FRAME = np.array([[-1.0, -1], [2, -1], [2, 2], [-1, 2]])


def triangulated(points, segments=()):
    points = np.vstack([points, FRAME])
    segments = np.array(segments, np.int32).reshape(-1, 2)
    crossings, *others = core.triangulate(points, segments, 10**6)
    return np.vstack([points, crossings]), *others


def cross(a, b):
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def test_without_segments_it_is_delaunays(rng):
    vertices, _, triangles, _, _ = triangulated(rng.random((2000, 2)))
    ours, theirs = (
        {tuple(sorted(each)) for each in found.tolist()}
        for found in (triangles, Delaunay(vertices).simplices)
    )
    assert ours == theirs


@settings(max_examples=150)
@given(st.integers(0, 10**6), st.sampled_from([3, 7, 1000]), st.sampled_from([0, 1e-8, 1e-5]))
def test_each_segment_becomes_a_chain_of_edges(seed, steps, jitter):
    """On a coarse lattice, points repeat and segments overlap, or all but do."""
    rng = np.random.default_rng(seed)
    points = rng.integers(0, steps + 1, (60, 2)) / steps + jitter * rng.normal(size=(60, 2))
    segments = rng.integers(0, 60, (40, 2))
    vertices, vertex, triangles, side_of, passes = triangulated(points, segments)
    corners = vertices[triangles]
    areas = cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) / 2
    assert areas.sum() == pytest.approx(9, abs=1e-5) and areas.min() > -1e-7
    np.testing.assert_allclose(vertices[vertex[:60]], points, atol=1e-8)
    sides = np.stack([triangles, np.roll(triangles, -1, axis=1)], axis=-1)[side_of >= 0]
    for number, ends in enumerate(segments):
        a, b = points[ends]
        is_on = np.abs(cross(vertices - a, b - a)) < 1e-6
        assert is_on[passes[passes[:, 1] == number, 0]].all()
        reached, usable = {vertex[ends[0]]}, sides[is_on[sides].all(axis=1)]
        while new := set(usable[np.isin(usable[:, 0], list(reached)), 1]) - reached:
            reached |= new
        assert vertex[ends[1]] in reached


def test_edges_off_the_segments_have_empty_circles(rng):
    """For such an edge, the two angles that face it sum to at most 180 degrees."""
    vertices, _, triangles, side_of, _ = triangulated(rng.random((300, 2)), np.arange(20))
    ends = np.stack([triangles, np.roll(triangles, -1, axis=1)])
    a, b = vertices[ends] - vertices[np.roll(triangles, 1, axis=1)]
    angles, is_free = np.arctan2(cross(a, b), np.sum(a * b, axis=2)), side_of < 0
    edge = np.unique(np.sort(ends[:, is_free], axis=0), axis=1, return_inverse=True)[1]
    assert np.bincount(edge.ravel(), angles[is_free]).max() < np.pi + 1e-5


def test_too_many_crossings_are_refused(rng):
    with pytest.raises(ValueError, match="cross too often"):
        core.triangulate(rng.random((200, 2)), np.arange(200, dtype=np.int32).reshape(-1, 2), 50)


def test_the_finder_gives_the_triangle_and_its_weights(rng):
    mesh, x = Delaunay(rng.random((500, 2))), rng.uniform(-0.1, 1.1, (3000, 2))
    found, weights = core.TriangleFinder(mesh.points, mesh.simplices, 2)(x, 2)
    np.testing.assert_array_equal(found, mesh.find_simplex(x))
    rebuilt = np.einsum("mi,mia->ma", weights, mesh.points[mesh.simplices[found]])
    np.testing.assert_allclose(rebuilt[found >= 0], x[found >= 0], atol=1e-12)
