import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import wave

import samplets

pytest.importorskip("contourpy")

POINTS = np.random.default_rng(0).random((500, 2))


@pytest.fixture(scope="module")
def s():
    return samplets.MultiscaleInterpolator(POINTS, wave(POINTS) - 1.4)


@given(st.floats(-0.6, 0.6))
def test_lines_lie_on_their_level_and_end_only_at_the_edge(s, level):
    lines = s.contours(level, 0.005, region=(0, 1, 0, 1))
    assert lines
    for line in lines:
        assert line.level == level and abs(s(line.points) - level).max() < 1e-3
        assert line.is_closed or (abs(line.points[[0, -1]] - 0.5).max(axis=1) > 0.5 - 1e-9).all()


def test_an_interval_gives_round_levels_and_blanks_cut_lines(s):
    assert {0.3, -0.3, 0.0} < {line.level for line in s.contours(interval=0.1, spacing=0.02)}
    lines = s.contours([0, 99], 0.02, region=(-1, 2, -1, 2), max_distance=0.1)
    assert max(abs(line.points - 0.5).max() for line in lines) < 0.6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"levels": [50, 60]}, "crosses no level.*runs from"),
        ({"interval": 1e-9}, "larger interval"),
        ({"interval": -1}, "interval"),
        ({"levels": [np.nan]}, "finite"),
        ({"levels": 0, "spacing": 1e-7}, "larger spacing"),
        ({}, "either levels or interval"),
    ],
)
def test_hopeless_work_is_refused(s, options, message):
    with pytest.raises(ValueError, match=message):
        s.contours(**options)


def test_a_picture_shows_relief_lines_sites_and_the_sign(s):
    figures = pytest.importorskip("matplotlib.figure")
    ax = samplets.plot.map(
        s, ax=figures.Figure().subplots(), shade=True, contours=[0.5], sites=True
    )
    colours, shadows = ax.images
    assert colours.norm(0) == 0.5 and colours.cmap.name == "RdBu_r"
    assert np.array_equal(ax.lines[0].get_xydata(), POINTS)
    assert abs(s(ax.collections[0].get_paths()[0].vertices) - 0.5).max() < 1e-3
    grid = s.grid()
    slopes = s.gradient(np.stack(np.meshgrid(grid.x, grid.y), axis=-1).reshape(-1, 2)) @ [1, -1]
    is_lit = shadows.get_array()[..., 0].ravel() > 0
    assert np.mean(is_lit == (slopes > 0)) > 0.99
    assert samplets.plot.map(grid + 9, ax=figures.Figure().subplots()).images[0].norm.vmin > 0
