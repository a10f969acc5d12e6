from pathlib import Path

import numpy as np
import pytest

from samplets.cli import main

pandas = pytest.importorskip("pandas")
SHIFTS = np.array([0.5, -0.2, 0.0, 0.3, -0.4, -0.2])


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    """Four lines and two ties, as a table, as GMT's segments, and as Geosoft's lines."""
    monkeypatch.chdir(tmp_path)
    along = np.linspace(0, 1, 50)
    paths = [np.c_[x + 0 * along, along] for x in (0.03, 0.35, 0.64, 0.98)]
    paths += [np.c_[along, y + 0 * along] for y in (0.25, 0.75)]
    files = {"t.csv": ["line,x,y,v"], "gmt.xyz": [], "geosoft.xyz": ["/ X Y MAG"]}
    for number, (path, shift) in enumerate(zip(paths, SHIFTS, strict=True), 1):
        rows = [f"{x:.6f} {y:.6f} {np.sin(3 * x + 2 * y) + shift:.6f}" for x, y in path]
        files["t.csv"] += [f"{number},{row.replace(' ', ',')}" for row in rows]
        files["gmt.xyz"] += ["> a track", *rows]
        files["geosoft.xyz"] += [f"Line {number}", *rows]
    for name, lines in files.items():
        Path(name).write_text("\n".join(lines) + "\n")


@pytest.mark.parametrize(
    "name, column, first",
    [("t.csv", "line", 1), ("gmt.xyz", "segment", 1), ("geosoft.xyz", "line", "Line 1")],
)
def test_offsets_are_written(name, column, first):
    assert main(["fit", name, "--groups", column, "--offsets", "o.csv", "-o", "m.npz"]) == 0
    table = pandas.read_csv("o.csv")
    assert table.group[0] == first and (table.rows == 50).all()
    np.testing.assert_allclose(table.offset - table.offset.mean(), SHIFTS, atol=0.01)


def test_levelled_rows_and_validation_by_the_groups():
    assert main("validate t.csv --groups line --levelled l.csv -o v.csv".split()) == 0
    rows, checked = pandas.read_csv("l.csv"), pandas.read_csv("v.csv")
    assert np.std(rows.levelled - np.sin(3 * rows.x + 2 * rows.y)) < 0.01
    assert checked.groupby("line").fold.nunique().max() == 1


@pytest.mark.parametrize(
    "flags, words",
    [
        ("--offsets o.csv", "Add --groups"),
        ("--groups line --levelled t.csv", "also the input"),
        ("--groups line --offsets o.csv --levelled o.csv", "both lead to"),
        ("--groups segment", "nor headers"),
        ("--groups line --tile-points 500", "--groups does not work on Dask"),
    ],
)
def test_flags_that_cannot_work_are_refused(flags, words, capsys):
    assert main(["grid", "t.csv", "-o", "m.nc", *flags.split()]) == 1
    assert words in capsys.readouterr().err


def test_a_row_of_nan_among_segments_and_two_columns_of_labels():
    Path("gmt.xyz").write_text(Path("gmt.xyz").read_text() + "nan nan nan\n")
    assert main("fit gmt.xyz --groups segment -o m.npz".split()) == 0
    table = pandas.read_csv("t.csv").rename(columns={"line": "ship"})
    table.assign(trip=table.index % 3).to_csv("t.csv", index=False)
    assert main("validate t.csv --groups ship --by trip".split()) == 0


def test_the_derivative_of_the_levelled_map():
    command = "grid t.csv --groups line --derivative y --region .3/.7/.25/.75 --spacing .1 -o d.xyz"
    assert main(command.split()) == 0
    x, y, found = np.loadtxt("d.xyz").T
    np.testing.assert_allclose(found, 2 * np.cos(3 * x + 2 * y), atol=0.1)
