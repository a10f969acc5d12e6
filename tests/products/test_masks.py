"""Maps that are blank outside an area."""

import numpy as np
import pytest
from oracles import wave

import samplets
from samplets import MultiscaleInterpolator

shapely = pytest.importorskip("shapely")
pytest.importorskip("xarray")
POINTS = np.random.default_rng(0).random((200, 2))
GRID = {"spacing": 0.1, "region": (0.05, 0.95, 0.05, 0.95)}
HOLED = shapely.box(0.1, 0.1, 0.9, 0.9).difference(shapely.box(0.3, 0.3, 0.5, 0.5))


@pytest.fixture(scope="module")
def s():
    return MultiscaleInterpolator(POINTS, wave(POINTS))


@pytest.mark.parametrize(
    "mask",
    [
        HOLED,
        [HOLED, shapely.box(0.1, 0.1, 0.2, 0.2)],
        [np.array(ring.coords)[:-1] for ring in (HOLED.exterior, *HOLED.interiors)],
        [HOLED.exterior, *HOLED.interiors],
    ],
)
def test_only_the_nodes_inside_are_evaluated(s, mask, monkeypatch):
    whole, seen, evaluate = s.grid(**GRID), [], type(s._posterior).values
    monkeypatch.setattr(
        type(s._posterior), "values", lambda *a: seen.append(len(a[1])) or evaluate(*a)
    )
    grid = s.grid(**GRID, mask=mask)
    assert seen == [60] and grid[1:9, 1:9].isnull().sum() == 4 == grid[3:5, 3:5].isnull().sum()
    np.testing.assert_allclose(grid.fillna(whole), whole)


def test_a_polygon_that_crosses_itself_is_mended(s):
    grid = s.grid(**GRID, mask=shapely.Polygon([(0, 0), (1, 1), (1, 0), (0, 1)]))
    assert grid[5, [0, 9]].notnull().all() and grid[[0, 9], 5].isnull().all()


def test_the_hull_is_delaunays_and_contours_stay_within_it(s):
    from scipy.spatial import Delaunay

    grid, triangles = s.grid(0.01, mask="hull"), Delaunay(POINTS)
    nodes = np.stack(np.meshgrid(grid.x, grid.y), axis=-1)
    assert np.array_equal(grid.notnull(), triangles.find_simplex(nodes) >= 0)
    lines = s.contours(interval=0.2, spacing=0.01, mask="hull")
    assert (triangles.find_simplex(np.vstack([line.points for line in lines])) >= 0).all()


def test_on_dask_the_hull_is_the_same(s):
    dd, pd = pytest.importorskip("dask.dataframe"), pytest.importorskip("pandas")
    frame = dd.from_pandas(pd.DataFrame(POINTS, columns=[*"xy"]).assign(v=wave(POINTS)), 2)
    tiled = samplets.distributed.fit(frame, coords=[*"xy"], value="v", tile_points=100)
    assert np.array_equal(*(each.grid(0.02, mask="hull").isnull() for each in (s, tiled)))


def test_longitudes_may_follow_another_convention():
    s = MultiscaleInterpolator(POINTS + np.array([350, 0]), wave(POINTS), geographic=True)
    grid = s.grid(0.1, region=(350.05, 350.95, 0.05, 0.95), mask=shapely.box(-10, 0, -9.5, 1))
    assert grid.notnull().all("latitude").values.tolist() == [True] * 5 + [False] * 5


@pytest.mark.parametrize(
    ("mask", "words"),
    [
        (shapely.box(5, 5, 6, 6), "covers no node"),
        (shapely.Point(0, 0), "has points"),
        (shapely.LineString([(0, 0), (1, 1), (1, 0)]), "do not close"),
        ([[(0, 0), (1, 1)]], "encloses no area"),
        ([[(0, 0), (1, np.nan), (1, 0)]], "NaN"),
        ("shore.shp", "read_mask"),
    ],
)
def test_a_bad_mask_is_named(s, mask, words):
    with pytest.raises(ValueError, match=words):
        s.grid(**GRID, mask=mask)
