"""The examples of the docstrings, the README and the first pages of the manual run."""

import doctest
import importlib
import re
from pathlib import Path

import pytest

PROJECT = Path(__file__).parents[1]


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
def test_python_blocks_of_a_page(page, tmp_path, monkeypatch):
    for extra in ("xarray", "pyogrio", "skimage"):
        pytest.importorskip(extra)
    pytest.importorskip("matplotlib").use("agg")
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in re.findall(r"```python\n(.*?)```", (PROJECT / page).read_text("utf-8"), re.DOTALL):
        exec(block, names)
    assert names["s"].report.misfit <= 1e-6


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
