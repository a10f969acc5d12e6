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
POINTS = np.random.default_rng(0).random((120, 2))

pytestmark = pytest.mark.parametrize("release", ["11f6850", "c203df1"])


def interface(release):
    """The default of `anisotropy` has become "auto", which only gives a better map."""
    text = (DATA / f"interface_{release}.json").read_text()
    for before in '"anisotropy", "KEYWORD_ONLY", ', '--anisotropy": [':
        text = text.replace(f'{before}"None"', f"{before}\"'auto'\"")
    return json.loads(text)


def test_names_and_signatures_only_grow(release):
    pytest.importorskip("sklearn")
    found = released.names()
    for name, before in interface(release).items():
        if " " in name:
            continue
        assert name in found
        if before is None:
            continue
        positional = [each for each in before if each[1] != "KEYWORD_ONLY" and "VAR" not in each[1]]
        assert found[name][: len(positional)] == positional, name
        assert all(each in found[name] for each in before), name
        assert all(each[2] is not None for each in found[name] if each not in before), name


def test_flags_only_grow(release):
    found = released.flags()
    before = {flag: entry for flag, entry in interface(release).items() if " " in flag}
    assert {flag: found.get(flag) for flag in before} == before
    commands = {flag.split()[0] for flag in before}
    added = [flag for flag in found.keys() - before.keys() if flag.split()[0] in commands]
    assert not any(found[flag][1] for flag in added)


def test_headers_keep_their_paths(release):
    headers = (DATA / f"headers_{release}.txt").read_text().split()
    assert [name for name in headers if not Path(samplets.get_include(), name).exists()] == []


def unpickled(name, release):
    pytest.importorskip("numpy._core.multiarray", reason="the arrays were pickled by NumPy 2")
    return pickle.loads((DATA / f"{name}_{release}.pickle").read_bytes())


def test_pickles_still_open(release, monkeypatch):
    monkeypatch.chdir(DATA)  # the distributed model names its folder from here
    old = unpickled("objects", release)
    s, tiled = old["interpolator"], old["distributed"]
    np.testing.assert_allclose(s(old["probes"]), old["expected"], atol=1e-12)
    np.testing.assert_allclose(s.refit(POINTS[:40, 0])(POINTS[:40]), POINTS[:40, 0], atol=1e-5)
    np.testing.assert_allclose(tiled(POINTS), wave(POINTS), atol=1e-5)
    assert s.metadata == {"survey": "Ålesund"} and "120 points" in repr(tiled)
    assert str(old["report"]) == str(s.report)
    assert old["kernel"] == samplets.Matern(2.5, 0.3)
    assert old["solver"] == samplets.SolverOptions.paper()
    assert old["survey"].values.tolist() == [2, 5]
    if release != "11f6850":
        assert old["contour"].is_closed and old["mesh"].faces.shape == (32, 3)


def test_a_pickled_regressor_still_predicts_and_fits(release):
    pytest.importorskip("sklearn")
    regressor = unpickled("regressor", release)
    np.testing.assert_allclose(regressor.predict(POINTS[:40]), wave(POINTS[:40]), atol=1e-5)
    np.testing.assert_allclose(
        regressor.fit(POINTS, wave(POINTS)).predict(POINTS), wave(POINTS), atol=1e-5
    )
    assert release != "11f6850" or regressor.report_.nu == 1.5
