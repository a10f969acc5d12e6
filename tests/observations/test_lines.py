"""Faults as they are given."""

import numpy as np
import pytest

from samplets._data.lines import check_faults

LINE = [[0, 0], [1, 0], [2, 1]]


def test_all_forms_give_the_same_line():
    shapely = pytest.importorskip("shapely")
    shape = shapely.LineString(np.c_[LINE, [5, 6, 7]])
    feature = {"type": "Feature", "geometry": shape.__geo_interface__}
    pieces = [LINE[1::-1], [LINE[1], LINE[1], LINE[2]], LINE[1:], [[9, 9]] * 2]
    for given in (
        LINE,
        [LINE],
        np.array([LINE]),
        shape,
        [shape, None],
        {"features": [feature]},
        pieces,
    ):
        (found,) = check_faults(given, False)
        assert found.tolist() in (LINE, LINE[::-1])
    holed = shapely.box(0, 0, 9, 9).difference(shapely.box(1, 1, 2, 2))
    assert [len(ring) for ring in check_faults([holed], False)] == [5, 5]
    assert check_faults([], False) == ()


def test_three_lines_that_meet_stay_apart_and_a_chain_closes():
    assert len(check_faults([[[0, 0], end] for end in ([1, 0], [0, 1], [-1, 0])], False)) == 3
    (ring,) = check_faults([[[0, 0], [1, 0]], [[1, 1], [1, 0]], [[1, 1], [0, 0]]], False)
    assert len(ring) == 4 and ring[0].tolist() == ring[-1].tolist()


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ([[[0, 0], [np.nan, 1], [2, 2]]], "Line 0 of faults has NaN"),
        ([[[0, 0]]], "single point"),
        ({"type": "MultiPoint", "coordinates": LINE}, "has points"),
        ([np.zeros((3, 7))], "has shape"),
        ([1, 2], "must be a list"),
        ("faults.shp", "read_lines"),
        ([np.arange(200_002).reshape(-1, 2)], "100,000 vertices"),
        (np.arange(4 * 2001).reshape(-1, 2, 2), "limit is 2,000"),
    ],
)
def test_bad_faults_are_named(given, words):
    with pytest.raises((ValueError, TypeError), match=words):
        check_faults(given, False)
