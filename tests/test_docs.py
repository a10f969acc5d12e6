"""The examples of the docstrings, the README and the first pages of the manual run."""

import doctest
import importlib
import re
from pathlib import Path

import numpy as np
import pytest

PROJECT = Path(__file__).parents[1]


def seabed(x, y):
    return 30 + 5 * np.sin(np.divide(x, 400)) * np.cos(np.divide(y, 300))


@pytest.fixture
def beside_a_survey(rng, tmp_path, monkeypatch):
    """Works in a folder with the manual's `survey.csv`: noisy lines with offsets and spikes."""
    for extra in ("xarray", "pyogrio", "skimage"):
        pytest.importorskip(extra)
    pytest.importorskip("matplotlib").use("agg")
    monkeypatch.chdir(tmp_path)
    line = np.arange(22).repeat(80)
    x, y = 100 * line + rng.normal(0, 3, 1760), 25 * np.tile(np.arange(80), 22)
    depth = seabed(x, y) + rng.normal(0, 0.1, 1760) + rng.normal(0, 0.3, 22)[line]
    depth[[100, 700, 1300]] += 15
    table = np.column_stack([line, x, y, depth])
    np.savetxt("survey.csv", table, "%g", ",", header="line,x,y,depth", comments="")


@pytest.mark.parametrize(
    "name",
    [
        "_sums.methods",
        "basis",
        "cholesky",
        "classifier",
        "compression",
        "gradients",
        "interpolator",
        "jumps",
        "kernels",
        "options",
        "sklearn",
        "variogram",
    ],
)
def test_docstring_examples(name):
    if name == "sklearn":
        pytest.importorskip("sklearn")
    result = doctest.testmod(importlib.import_module(f"samplets.{name}"))
    assert result.attempted and not result.failed


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        "docs/index.md",
        "docs/more-data.md",
        "docs/trust.md",
        "docs/validation.md",
        "docs/shapes.md",
        "docs/totals.md",
    ],
)
@pytest.mark.usefixtures("beside_a_survey")
def test_python_blocks_of_a_page(page):
    names = {}
    for block in re.findall(r"```python\n(.*?)```", (PROJECT / page).read_text("utf-8"), re.DOTALL):
        exec(block, names)
    assert names["s"].report.misfit <= 1e-6


@pytest.mark.usefixtures("beside_a_survey")
def test_the_first_steps_lead_to_a_map_without_the_spikes_and_stripes():
    from samplets.cli import main

    text = (PROJECT / "docs/index.md").read_text("utf-8").replace("\\\n", "")
    for command in re.findall(r"(?m)^samplets (.*)", text):
        assert not main(command.split())
    with pytest.importorskip("rasterio").open("depth.tif") as raster:
        rows, columns = np.indices(raster.shape)
        errors = raster.read(1).ravel() - seabed(*raster.xy(rows.ravel(), columns.ravel()))
    assert np.std(errors) < 0.1
    assert len(Path("blunders.csv").read_text().splitlines()) == 1 + 3


def test_the_toolbox_page():
    names, text = {}, (PROJECT / "docs/toolbox.md").read_text("utf-8")
    for block in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(block, names)
    assert names["status"] == 0 and names["nugget"] == pytest.approx(0.01, rel=0.2)
    assert abs(names["mean"] - names["smooth"][-100:]).mean() < 0.04


def test_the_page_on_classes(tmp_path, monkeypatch):
    pytest.importorskip("xarray")
    monkeypatch.chdir(tmp_path)
    names, text = {}, (PROJECT / "docs/classes.md").read_text("utf-8")
    exec(re.search(r"```python\n(.*?)```", text, re.DOTALL)[1], names)
    assert names["c"]([[0.2, 0.5, 0.3]]) == ["schist"] and (tmp_path / "granite.ply").exists()
