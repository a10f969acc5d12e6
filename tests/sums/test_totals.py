import numpy as np
import pytest
from oracles import dense_block_kriging, drawn_from, midpoints, ridged, rms

import samplets
from samplets import DataWarning, MultiscaleInterpolator, Variogram

shapely = pytest.importorskip("shapely")
SQUARE, TRIANGLE = [[0.1, 0.9], [0.1, 0.9]], shapely.Polygon([(0.1, 0.2), (0.9, 0.1), (0.4, 0.9)])
IN_TRIANGLE = (lambda x: x[shapely.contains_xy(TRIANGLE, *x.T)])(midpoints(SQUARE, 70))


@pytest.mark.parametrize(
    "variogram", [Variogram.matern(0.5, 0.3), Variogram.matern(1.5, 0.3, 1, 0.3)]
)
def test_a_mean_over_a_polygon_is_block_kriging(rng, variogram):
    points = rng.random((300, 2))
    values, shape = drawn_from(rng, variogram, points), shapely.box(0.1, 0.1, 0.9, 0.9)
    found = MultiscaleInterpolator(points, values, variogram=variogram).average(shape)
    mean, std = dense_block_kriging(variogram, points, values, midpoints(SQUARE, 55))
    assert abs(found.value - mean) < 0.1 * std and found.std == pytest.approx(std, rel=0.06)


def test_a_mean_over_a_prism_is_block_kriging(rng):
    points, variogram = rng.random((400, 3)), Variogram.matern(0.5, 0.3)
    values = drawn_from(rng, variogram, points)
    s = MultiscaleInterpolator(points, values, variogram=variogram)
    found = s.average(shapely.box(0.3, 0.3, 0.7, 0.7), between=(0.2, 0.6))
    nodes = midpoints([[0.3, 0.7], [0.3, 0.7], [0.2, 0.6]], 14)
    mean, std = dense_block_kriging(variogram, points, values, nodes)
    assert abs(found.value - mean) < 0.1 * std and found.std == pytest.approx(std, rel=0.08)


@pytest.mark.parametrize("options", [{}, {"transform": "log"}, {"bounds": (0.5, None)}])
def test_totals_beyond_levels_are_those_of_draws(rng, options):
    points, levels = rng.random((120, 2)), np.array([0.8, 1.3])
    s = MultiscaleInterpolator(points, np.maximum(np.exp(ridged(points) / 2), 0.5), **options)
    draws = s.simulate(IN_TRIANGLE, 600, seed=0)[..., None]
    for found, of_draws in (
        (s.total(TRIANGLE, above=levels), np.maximum(draws - levels, 0)),
        (s.total(TRIANGLE, below=levels), np.maximum(levels - draws, 0)),
        (s.area(TRIANGLE, above=levels), draws > levels),
    ):
        sums = TRIANGLE.area * of_draws.mean(axis=0)
        assert (abs(found.value - sums.mean(axis=0)) < 0.3 * found.std).all()
        np.testing.assert_allclose(found.std, sums.std(axis=0), rtol=0.16)


def test_with_block_the_level_applies_to_the_blocks(rng):
    points = rng.random((100, 2))
    s = MultiscaleInterpolator(points, ridged(points))
    draws = s.simulate(midpoints([[0.2, 0.8]] * 2, 48), 600, seed=0)
    sums = 0.01 * np.maximum(draws.reshape(6, 8, 6, 8, -1).mean(axis=(1, 3)) - 0.2, 0).sum(
        axis=(0, 1)
    )
    found = s.total([[0.2, 0.8]] * 2, above=0.2, block=0.1)
    assert abs(found.value - sums.mean()) < 0.25 * found.std
    assert found.std == pytest.approx(sums.std(), rel=0.15) and found.size == pytest.approx(0.36)
    assert found.value < s.total([[0.2, 0.8]] * 2, above=0.2).value


def test_a_sample_of_the_pieces_gives_the_deviation_of_all(rng, monkeypatch):
    points = rng.random((4000, 2)) ** 1.5
    s = MultiscaleInterpolator(points, ridged(points))
    whole = s.total(TRIANGLE).std, s.area(TRIANGLE, above=0).std
    monkeypatch.setattr("samplets._sums.sum_errors._MOST_NODES", 2500)
    monkeypatch.setattr("samplets._sums.totals._FEW_NODES", 0)
    np.testing.assert_allclose([s.total(TRIANGLE).std, s.area(TRIANGLE, above=0).std], whole, 0.25)


def test_the_mean_of_dense_noise_has_its_standard_error(rng):
    points = rng.random((30_000, 2))
    s = MultiscaleInterpolator(
        points, np.sin(4 * points).sum(axis=1) + rng.normal(0, 1, 30_000), noise=1
    )
    assert 0.6 < s.average(TRIANGLE).std * np.sqrt(30_000 * TRIANGLE.area) < 1.6


def test_totals_of_a_plane_have_their_closed_forms(rng, tmp_path):
    points = rng.random((100, 2))
    MultiscaleInterpolator(points, points @ [[2, 0], [0, 1]], degree=1).save(tmp_path / "m.npz")
    s, bowtie = samplets.load(tmp_path / "m.npz"), shapely.Polygon([(0, 0), (1, 1), (1, 0), (0, 1)])
    shapes = [TRIANGLE, shapely.Point(0.5, 0.6).buffer(0.3) - shapely.box(0.4, 0.5, 0.7, 0.7)]
    shapes += [shapely.LineString([(0, 0), (1, 0.9)]).buffer(1e-4)]
    found = s.total(shapes)
    expected = [each.area * np.multiply(each.centroid.coords[0], [2, 1]) for each in shapes]
    np.testing.assert_allclose(found.value, expected, rtol=1e-7)
    np.testing.assert_array_equal(found.std, s.total(shapes).std)
    assert s.area(bowtie).value == pytest.approx(0.5)
    wedge = s.total([SQUARE], above=[0.5, 0.7])
    assert wedge.value.shape == (1, 2, 2)
    np.testing.assert_allclose(wedge.value[0, :, 1], [0.8 * 0.08, 0.8 * 0.02], rtol=2e-3)


def test_areas_on_the_sphere_are_true(rng):
    points = np.c_[rng.uniform(-180, 180, 600), np.degrees(np.arcsin(rng.uniform(-1, 1, 600)))]
    s = MultiscaleInterpolator(points, np.sin(np.radians(points[:, 1])), geographic=True)
    sphere = 4 * np.pi * 6_371_007.2**2
    for cap in [[-180, 180], [30, 90]], shapely.box(0, 30, 360, 90):
        found = s.total(cap)
        assert (found.size, found.value) == pytest.approx((sphere / 4, 0.75 * sphere / 4), rel=2e-3)
    across = s.average([[170, -170], [0, 30]])
    assert (across.size, across.value) == pytest.approx((sphere / 72, 0.25), rel=2e-3)
    assert s.area([[0, 360], [-90, 90]], above=0.5).value == pytest.approx(sphere / 4, rel=0.01)
    pytest.importorskip("xarray")
    assert s.grid(30, region=(0, 60, -90, 90), block=True)[-1, 0] == pytest.approx(0.983, abs=0.005)


def test_a_box_has_a_span_of_time(rng):
    pandas = pytest.importorskip("pandas")
    x, y, day = (rng.random((500, 3)) * [1, 1, 30]).T
    points = pandas.DataFrame(
        {"x": x, "y": y, "t": pandas.Timestamp("2024-01-01") + day * pandas.Timedelta("1D")}
    )
    s = MultiscaleInterpolator(points, day + x, degree=1)
    found = s.total([[0, 0.5], [0, 1], ["2024-01-11", np.datetime64("2024-01-21")]])
    assert (found.size, found.value) == pytest.approx((5, 5 * 15.25))
    moment = s.total(shapely.box(0, 0, 0.5, 1), between="2024-01-11")
    assert (moment.size, moment.value) == pytest.approx((0.5, 0.5 * 10.25))
    with pytest.raises(TypeError, match="must have dates"):
        s.total([[0, 1], [0, 1], [0, 10]])


def test_a_closed_mesh_is_a_region_and_limits_cut_a_total(rng):
    pytest.importorskip("skimage")
    points = rng.uniform(-1, 1, (1500, 3))
    radii = MultiscaleInterpolator(points, np.linalg.norm(points - [0, 0, 0.2], axis=1))
    ball, s = (
        radii.isosurface(0.6, 0.05, closed=True),
        MultiscaleInterpolator(points, points[:, 2], degree=1),
    )
    found = s.average(ball)
    assert found.size == pytest.approx(ball.volume, rel=5e-3) and abs(found.value - 0.2) < 2e-3
    half = s.area(ball, ground=lambda x: 0.2 + 0 * x[:, 0])
    assert half.value == pytest.approx(ball.volume / 2, rel=0.02)
    few = MultiscaleInterpolator(np.eye(3), np.arange(3.0))
    with pytest.warns(DataWarning, match="outside the data"):
        near = few.area([[-1, 2]] * 3, max_distance=0.5)
    assert near.value == pytest.approx(np.pi / 2, rel=0.02)
    with pytest.raises(ValueError, match="closed=True"):
        s.total(samplets.Mesh(ball.vertices, ball.faces[1:]))


def test_two_surveys_say_what_their_errors_alone_would_give(rng):
    first, second = rng.random((2, 1500, 2))
    before, again = (MultiscaleInterpolator(x, ridged(x)) for x in (first, second))
    idle = again.total(TRIANGLE, above=0, minus=before)
    assert 0.8 < idle.from_errors / idle.value < 1.5
    heap = 5 * np.exp(-np.sum((second - 0.45) ** 2, axis=1) / 0.01)
    after = MultiscaleInterpolator(second, ridged(second) + heap)
    fill, net = after.total(SQUARE, above=0, minus=before), after.total(SQUARE, minus=before)
    assert abs(net.value - 0.05 * np.pi) < 3 * net.std and net.from_errors is None
    assert net.std == pytest.approx(
        np.hypot(after.total(SQUARE).std, before.total(SQUARE).std), 0.1
    )
    assert after.total(SQUARE, below=9, minus=before).from_errors < 1e-6
    assert fill.value - fill.from_errors < 0.05 * np.pi < fill.value


def test_totals_over_many_samplings_have_honest_errors(rng):
    fine, scores = midpoints(SQUARE, 250), []
    truth = 0.64 * np.maximum(ridged(fine), 0).mean()
    for points in rng.random((12, 300, 2)):
        found = MultiscaleInterpolator(points, ridged(points)).total(SQUARE, above=0)
        scores.append((found.value - truth) / found.std)
    assert 0.5 < rms(np.array(scores)) < 1.7


def test_bad_regions_are_refused_or_warned_of(rng):
    points = rng.random((50, 2))
    s = MultiscaleInterpolator(points, points[:, 0])
    for regions, options, words in (
        ([], {}, "shape is"),
        ("all", {}, "must be boxes"),
        ([[0, 1], [1, 0]], {}, "low end above"),
        ([[0, np.nan], [0, 1]], {}, "NaN"),
        ([TRIANGLE, shapely.Polygon()], {}, "Region 1 is empty"),
        ([TRIANGLE, None], {}, "Region 1 is no polygon"),
        (shapely.LineString([(0, 0), (1, 1), (1, 0)]), {}, "do not close"),
        (TRIANGLE, {"between": (0, 1)}, "does not apply to points in 2D"),
        (TRIANGLE, {"block": 0.1}, "Give above or below"),
        (TRIANGLE, {"block": 1e-7, "above": 0}, "larger block"),
        (TRIANGLE, {"ground": np.sum}, "x, y and a height"),
        (TRIANGLE, {"minus": MultiscaleInterpolator(points, points)}, "other columns"),
    ):
        with pytest.raises(ValueError, match=words):
            s.total(regions, **options)
    with pytest.warns(DataWarning, match="same coordinate system"):
        assert np.isfinite(s.total(shapely.box(5e5, 4e6, 6e5, 5e6)).std)
    with pytest.raises(ValueError, match="period"):
        MultiscaleInterpolator(points, points[:, 0], period=1).area(TRIANGLE, above=0.5)


def test_blocks_count_by_their_share_of_a_mesh_a_slice_and_the_limits(rng):
    trimesh, points = pytest.importorskip("trimesh"), rng.random((200, 3))
    s, cube = (
        MultiscaleInterpolator(points, points[:, 0]),
        trimesh.creation.box(bounds=[[0.3] * 3, [0.58] * 3]),
    )
    asked = {"above": -9, "block": 0.25}
    assert s.area(samplets.Mesh(cube.vertices, cube.faces), **asked).value == pytest.approx(
        0.28**3, rel=0.03
    )
    assert s.area(TRIANGLE, between=0.52, **asked).value == pytest.approx(TRIANGLE.area)
    near = s.area([[0, 1]] * 3, max_distance=0.1)
    assert s.area([[0, 1]] * 3, max_distance=0.1, **asked).value == pytest.approx(
        near.value, rel=0.02
    )


def test_max_distance_finds_the_data_in_a_far_larger_region(rng):
    points = rng.random((100, 2))
    near = shapely.multipoints(points).buffer(0.05, quad_segs=32)
    with pytest.warns(DataWarning, match="outside the data"):
        found = MultiscaleInterpolator(points, points[:, 0]).total(
            [[-2e3, 2e3]] * 2, max_distance=0.05
        )
    assert (found.size, found.value) == pytest.approx(
        (near.area, near.area * near.centroid.x), rel=0.01
    )


def test_a_mesh_of_two_bodies_counts_both_whichever_way_they_face(rng):
    trimesh, points = pytest.importorskip("trimesh"), rng.random((100, 3))
    a, b = (
        trimesh.creation.box(bounds=[[low] * 3, [high] * 3]) for low, high in ((0, 0.5), (0.6, 1))
    )
    both = samplets.Mesh(
        np.vstack([a.vertices, b.vertices]), np.vstack([a.faces, b.faces[:, ::-1] + 8])
    )
    assert MultiscaleInterpolator(points, points[:, 0]).area(both).value == pytest.approx(
        0.189, rel=0.007
    )


@pytest.mark.filterwarnings("ignore:.*outside the data")
def test_a_region_beyond_max_distance_has_no_average(rng):
    points = rng.random((50, 2))
    with pytest.warns(DataWarning, match="Nothing of region 0 was counted"):
        found = MultiscaleInterpolator(points, points[:, 0]).average([[5, 6]] * 2, max_distance=0.1)
    assert found.size == 0 and np.isnan([found.value, found.std]).all()
