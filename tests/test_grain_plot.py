"""The strokes that show a grain on a map."""

import numpy as np
import pytest
from oracles import flight_lines, grain, ridged, ring_dyke

from samplets import MultiscaleInterpolator, plot
from samplets.cli import main

pytest.importorskip("xarray")
pytest.importorskip("matplotlib").use("agg")
POINTS = flight_lines()


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    pytest.importorskip("matplotlib.pyplot").close("all")


def strokes_of(ax):
    found = [each for each in ax.collections if each.get_label() == "grain"]
    return np.array(found[0].get_segments()) if found else None


def share_along_the_ring(strokes):
    out, along = (strokes.mean(axis=1) - 0.5) @ [1, 1j], (strokes[:, 1] - strokes[:, 0]) @ [1, 1j]
    return np.mean(abs(np.cos(np.angle(along / out)))[abs(abs(out) - 0.3) < 0.04] < 0.25)


@pytest.mark.parametrize("size, corner", [((1, 1), None), ((2, 1), (10, 59.5))])
def test_strokes_follow_a_ring(size, corner):
    points = POINTS * size + (corner or 0)
    s = MultiscaleInterpolator(
        points, ring_dyke(POINTS), anisotropy="local", geographic=bool(corner)
    )
    assert share_along_the_ring((strokes_of(plot.map(s)) - (corner or 0)) / size) > 0.8
    assert strokes_of(plot.map(s, grain=False)) is None
    assert (strokes_of(plot.map(s.grid(), grain=s)) == strokes_of(plot.map(s))).all()
    with pytest.raises(ValueError, match="Pass its interpolator"):
        plot.map(s.grid(), grain=True)


@pytest.mark.parametrize("is_geographic", [False, True])
def test_strokes_show_the_metric_of_the_whole_map(is_geographic):
    points, matrix = POINTS[::5] + [0, 60], grain(30, 3)
    s = MultiscaleInterpolator(points, ridged(points), anisotropy=matrix, geographic=is_geographic)
    assert strokes_of(plot.map(s)) is None
    east, north = np.diff(strokes_of(plot.map(s, grain=True)), axis=1)[:, 0].T
    east *= np.cos(np.radians(60.5)) if is_geographic else 1
    np.testing.assert_allclose(np.degrees(np.arctan(east / north)), 30, atol=1.5)


def test_tiles_follow_the_grain_as_one_machine_does(tmp_path):
    pandas, dd = pytest.importorskip("pandas"), pytest.importorskip("dask.dataframe")
    from samplets import distributed

    frame = pandas.DataFrame(np.c_[POINTS, ring_dyke(POINTS)], columns=list("xyv"))
    given = {"coords": ["x", "y"], "value": "v", "tile_points": 1000}
    distributed.fit(dd.from_pandas(frame, 2), **given, anisotropy="local", store=tmp_path)
    s, plain = distributed.load(tmp_path), distributed.fit(dd.from_pandas(frame, 2), **given)
    x = np.random.default_rng(0).random((2000, 2))
    assert s.tile_count > 1 and abs(s(POINTS) - frame.v).max() < 2e-6
    assert np.std(s(x) - ring_dyke(x)) < 0.8 * np.std(plain(x) - ring_dyke(x))
    assert "local grain: followed" in str(s.report) and 'anisotropy="local"' in str(plain.report)
    assert share_along_the_ring(strokes_of(plot.map(s))) > 0.8


def test_the_command_line_follows_and_draws_it(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.savetxt("p.xyz", np.c_[POINTS, ring_dyke(POINTS)])
    assert main(["fit", "p.xyz", "-o", "m.npz", "--anisotropy", "local"]) == 0
    assert "local grain: followed" in capsys.readouterr().err
    assert main(["grid", "m.npz", "-o", "with.png", "--grain"]) == 0
    assert main(["grid", "m.npz", "-o", "without.png"]) == 0
    assert (tmp_path / "with.png").read_bytes() != (tmp_path / "without.png").read_bytes()
    assert main(["grid", "m.npz", "-o", "m.csv", "--grain"]) != 0
    assert "--grain is for a .png" in capsys.readouterr().err
