"""Maps from digitised contours."""

import numpy as np
import pytest
from oracles import on_lines, rings, rms, wave
from workloads import rough

import samplets
from samplets import MultiscaleInterpolator
from samplets.cli import main

# A mesa: a cliff from 100 to 400, with flat land above and below it.
POINTS, RING = rings([1, 1.03, 1.06, 1.09])
HEIGHTS = 400 - 100.0 * RING
TOP, PLAIN = rings([0.1, 0.5, 0.8], 0.1)[0], rings([1.4, 2], 0.1)[0]


@pytest.mark.parametrize(
    "options", [{}, {"geographic": True}, {"noise": 1}, {"nu": 1.5, "eta": 4, "contours": True}]
)
def test_flat_land_beside_a_cliff_stays_within_half_an_interval(options):
    s = MultiscaleInterpolator(POINTS, HEIGHTS, **options)
    assert s.report.contour_interval == 100 and "contour data" in str(s.report)
    assert s(TOP).max() <= 450 + 1e-9 and s(PLAIN).min() >= 50 - 1e-9
    assert s(TOP).min() > 350
    np.testing.assert_allclose(s(POINTS), HEIGHTS, atol=1 if "noise" in options else 3e-4)


@pytest.mark.parametrize("options", [{"contours": False}, {"nu": 1.5, "eta": 4}])
def test_without_it_the_map_has_no_bands(options):
    s = MultiscaleInterpolator(POINTS, HEIGHTS, **options)
    assert s.report.contour_interval is None
    # Kriging finds the steep slope to be in conflict with the flat top, and does not carry it on.
    assert s(TOP).max() > 500 if "nu" in options else s.report.conflict_count


def test_the_function_is_continuous_and_has_its_gradient():
    s, step = MultiscaleInterpolator(POINTS, HEIGHTS), np.array([2e-5, 1e-5])
    line = np.arange(-1e5, 1e5)[:, None] * step + [0.03, 0]
    np.testing.assert_allclose(np.diff(s(line)), s.gradient(line[1:] - step / 2) @ step, atol=5e-3)


def test_an_even_slope_is_left_alone_and_its_error_is_small():
    points, ring = rings(np.arange(1, 9) / 8)
    s, between = MultiscaleInterpolator(points, 10.0 * ring), rings(np.arange(5, 32) / 32, 0.05)[0]
    assert rms(s(between) - (80 * np.hypot(*between.T) - 10)) < 0.3 and s.report.map_error < 1


def test_uneven_levels_and_spot_heights_are_met():
    points = np.r_[POINTS, [[0, 0], [2, 2]]]
    values = np.r_[np.array([0, -10, -50, -200])[RING], 77, -203]
    s = MultiscaleInterpolator(points, values)
    assert s.report.contour_interval == 40
    np.testing.assert_allclose(s(points), values, atol=1e-3)


def test_only_the_column_of_contours_is_held_and_saved(tmp_path):
    s = MultiscaleInterpolator(POINTS, np.c_[wave(POINTS), HEIGHTS])
    s.save(tmp_path / "model")
    assert s(TOP)[:, 1].max() <= 450 + 1e-9
    np.testing.assert_array_equal(samplets.load(tmp_path / "model")(TOP), s(TOP))


@pytest.mark.parametrize("step", [0.01, 0.05, 0.3])
@pytest.mark.parametrize("layout", ["raster", "scattered", "tracks"])
def test_rounded_values_are_no_contours(rng, layout, step):
    points = {
        "raster": np.indices((70, 70)).reshape(2, -1).T / 70,
        "scattered": rng.random((5000, 2)),
        "tracks": on_lines(rng, 30, 150),
    }[layout]
    values = np.round((wave(points) + rough(points)) / step)
    assert MultiscaleInterpolator(points, values).report.contour_interval is None


@pytest.mark.parametrize(
    ("dim", "contours", "message"),
    [(2, True, "two levels"), (3, True, "two coordinates"), (2, "yes", "auto")],
)
def test_what_cannot_be_contours_is_refused(rng, dim, contours, message):
    with pytest.raises((ValueError, TypeError), match=message):
        MultiscaleInterpolator(rng.random((100, dim)), rng.random(100), contours=contours)


@pytest.mark.parametrize(("flags", "is_held"), [([], True), (["--no-contours"], False)])
def test_the_command_line_says_so(tmp_path, capsys, flags, is_held):
    pytest.importorskip("pandas")
    np.savetxt(tmp_path / "in.xyz", np.c_[POINTS, HEIGHTS])
    assert main(["fit", str(tmp_path / "in.xyz"), "-o", str(tmp_path / "m.npz"), *flags]) == 0
    assert ("contour data" in capsys.readouterr().err) == is_held
