"""Large, noisy input is binned while it is read."""

import numpy as np
import pytest

import samplets
from samplets.cli import _streaming, main
from samplets.io._reading.inputs import Reading

xarray = pytest.importorskip("xarray")
GRID = "--spacing 0.05 -o map.nc"


@pytest.fixture(autouse=True)
def table(tmp_path, monkeypatch, rng):
    """Three files of 70,000 rows."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(_streaming, "_STREAMED_BYTES", 0)
    rows = rng.random((210_000, 3))
    rows[:, 2] = np.sin(3 * rows[:, 0]) + rows[:, 1] + 0.1 * rng.normal(size=len(rows))
    (tmp_path / "in").mkdir()
    for i, part in enumerate(np.split(rows, 3)):
        np.save(f"in/{i}.npy", part)
    return rows


def run(line, capsys, status=0):
    assert main(line.split()) == status
    return capsys.readouterr().err


@pytest.mark.parametrize("noise", ["auto", "0.1"])
def test_the_files_are_read_once_and_give_the_map_of_python(table, capsys, monkeypatch, noise):
    opened, in_pieces = [], Reading.in_pieces
    monkeypatch.setattr(Reading, "all", None)
    monkeypatch.setattr(Reading, "in_pieces", lambda *x: opened.append(x[1]) or in_pieces(*x))
    said = run(f"grid in {GRID} --noise {noise}", capsys)
    assert "210,000 rows used" in said
    assert len(opened) == 3
    noise = noise if noise == "auto" else float(noise)
    wanted = samplets.MultiscaleInterpolator(table[:, :2], table[:, 2], noise=noise).grid(0.05)
    assert xarray.load_dataarray("map.nc").values == pytest.approx(wanted.values, abs=1e-4)


def test_a_column_of_noise_weights_the_rows(table, capsys):
    noise = np.where(np.arange(len(table)) % 2, 0.1, 1e3)
    values = table[:, 2] + (noise > 1) * np.random.default_rng(0).normal(0, 1e3, len(table))
    np.save("in.npy", np.rec.fromarrays([*table.T[:2], values, noise], names="x,y,v,sd"))
    assert "were averaged in" in run("fit in.npy -o m.npz --noise sd", capsys)
    assert samplets.load("m.npz")([0.5, 0.5]) == pytest.approx(np.sin(1.5) + 0.5, abs=0.01)


def test_a_streamed_model_knows_its_rows_count_but_cannot_be_validated(capsys):
    run("fit in -o m.npz --noise auto", capsys)
    main(["info", "m.npz"])
    assert "210,000 points" in capsys.readouterr().out
    assert "--no-bins" in run("validate m.npz", capsys, 1)
    assert "--no-bins does not apply" in run(f"grid m.npz {GRID} --no-bins", capsys, 1)


def test_the_bounds_hold_for_the_rows_and_not_only_for_their_means(capsys):
    assert "outside the bounds" in run(f"grid in {GRID} --noise auto --bounds -0.1,9", capsys, 1)


@pytest.mark.parametrize(
    ("flags", "note"),
    [
        ("--noise auto --no-bins", ""),
        ("--noise auto --robust", "--robust needs each row"),
        ("--noise 0.001", "more detail than noise"),
        ("", "--noise auto would be far quicker"),
    ],
)
def test_rows_that_are_not_binned_are_read_as_they_are(capsys, monkeypatch, flags, note):
    def stop(points, values, **options):
        raise ValueError(f"fitting {len(points)} rows, bins={options['solver'].bins}")

    monkeypatch.setattr("samplets.cli._fitting.MultiscaleInterpolator", stop)
    said = run(f"grid in {GRID} {flags}", capsys, 1)
    assert note in said
    assert f"fitting 210000 rows, bins={'--no-bins' not in flags}" in said
