"""What programs and pickles that were made with a release rely on."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
import released
from oracles import wave

import samplets

DATA = Path(__file__).parent / "data"
INTERFACE = json.loads((DATA / "interface_11f6850.json").read_text())
POINTS = np.random.default_rng(0).random((120, 2))


def test_names_and_signatures_only_grow():
    pytest.importorskip("sklearn")
    found = released.names()
    for name, before in INTERFACE.items():
        if " " in name:
            continue
        assert name in found
        if before is None:
            continue
        positional = [each for each in before if each[1] != "KEYWORD_ONLY" and "VAR" not in each[1]]
        assert found[name][: len(positional)] == positional, name
        assert all(each in found[name] for each in before), name
        assert all(each[2] is not None for each in found[name] if each not in before), name


def test_flags_only_grow():
    found = released.flags()
    before = {flag: entry for flag, entry in INTERFACE.items() if " " in flag}
    assert {flag: found.get(flag) for flag in before} == before
    commands = {flag.split()[0] for flag in before}
    added = [flag for flag in found.keys() - before.keys() if flag.split()[0] in commands]
    assert not any(found[flag][1] for flag in added)


def test_headers_keep_their_paths():
    headers = (DATA / "headers_11f6850.txt").read_text().split()
    assert [name for name in headers if not Path(samplets.get_include(), name).exists()] == []


def unpickled(name):
    pytest.importorskip("numpy._core.multiarray", reason="the arrays were pickled by NumPy 2")
    return pickle.loads((DATA / f"{name}_11f6850.pickle").read_bytes())


def test_pickles_still_open(monkeypatch):
    monkeypatch.chdir(DATA)  # the distributed model names its folder from here
    old = unpickled("objects")
    s, tiled = old["interpolator"], old["distributed"]
    np.testing.assert_allclose(s(old["probes"]), old["expected"], atol=1e-12)
    np.testing.assert_allclose(s.refit(POINTS[:40, 0])(POINTS[:40]), POINTS[:40, 0], atol=1e-5)
    np.testing.assert_allclose(tiled(POINTS), wave(POINTS), atol=1e-5)
    assert s.metadata == {"survey": "Ålesund"} and "120 points" in repr(tiled)
    assert str(old["report"]) == str(s.report)
    assert old["kernel"] == samplets.Matern(2.5, 0.3)
    assert old["solver"] == samplets.SolverOptions.paper()
    assert old["survey"].values.tolist() == [2, 5]


def test_a_pickled_regressor_still_predicts_and_fits():
    pytest.importorskip("sklearn")
    regressor = unpickled("regressor")
    np.testing.assert_allclose(regressor.predict(POINTS[:40]), wave(POINTS[:40]), atol=1e-5)
    assert regressor.fit(POINTS, wave(POINTS)).report_.nu == 1.5
