"""What programs and pickles that were made with a release rely on."""

import json
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import released
from oracles import wave

import samplets

DATA = Path(__file__).parent / "data"
POINTS = np.random.default_rng(0).random((120, 2))

each_release = pytest.mark.parametrize("release", ["11f6850", "c203df1", "9a9fc5d"])


def interface(release):
    """The default of `anisotropy` has become "auto", which only gives a better map. The default
    solver prints one more field."""
    text = (DATA / f"interface_{release}.json").read_text()
    for before in '"anisotropy", "KEYWORD_ONLY", ', '--anisotropy": [':
        text = text.replace(f'{before}"None"', f"{before}\"'auto'\"")
    return json.loads(text.replace("max_iterations=1000)", "max_iterations=1000, bins=True)"))


@each_release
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


@each_release
def test_flags_only_grow(release):
    found = released.flags()
    before = {flag: entry for flag, entry in interface(release).items() if " " in flag}
    assert {flag: found.get(flag) for flag in before} == before
    commands = {flag.split()[0] for flag in before}
    added = [flag for flag in found.keys() - before.keys() if flag.split()[0] in commands]
    assert not any(found[flag][1] for flag in added)


@each_release
def test_headers_keep_their_paths(release):
    headers = (DATA / f"headers_{release}.txt").read_text().split()
    assert [name for name in headers if not Path(samplets.get_include(), name).exists()] == []


class WithOwnPaths(pickle.Unpickler):
    """A tiled model's pickle has the path of its folder, which Windows cannot make a PosixPath."""

    def find_class(self, module, name):
        return Path if name == "PosixPath" else super().find_class(module, name)


def unpickled(name, release):
    pytest.importorskip("numpy._core.multiarray", reason="the arrays were pickled by NumPy 2")
    with (DATA / f"{name}_{release}.pickle").open("rb") as file:
        return WithOwnPaths(file).load()


@each_release
def test_pickles_still_open(release, monkeypatch):
    monkeypatch.chdir(DATA)  # the distributed model names its folder from here
    old = unpickled("objects", release)
    s, tiled = old["interpolator"], old["distributed"]
    np.testing.assert_allclose(s(old["probes"]), old["expected"], atol=1e-12)
    np.testing.assert_allclose(s.refit(POINTS[:40, 0])(POINTS[:40]), POINTS[:40, 0], atol=1e-5)
    if release == "9a9fc5d":
        found = tiled(tiled.metadata["probes"], covariates=tiled.metadata["covariates"])
        np.testing.assert_allclose(found, tiled.metadata["expected"], rtol=1e-6)
    else:
        np.testing.assert_allclose(tiled(POINTS), wave(POINTS), atol=1e-5)
    assert s.metadata == {"survey": "Ålesund"} and "120 points" in repr(tiled)
    assert str(old["report"]) == str(s.report)
    assert old["kernel"] == samplets.Matern(2.5, 0.3)
    assert old["solver"] == samplets.SolverOptions.paper()
    assert old["survey"].values.tolist() == [2, 5]
    assert old["survey"].noise is None and replace(old["survey"], dropped=1).noise is None
    if release != "11f6850":
        assert old["contour"].is_closed and old["mesh"].faces.shape == (32, 3)


@each_release
def test_a_pickled_regressor_still_predicts_and_fits(release):
    pytest.importorskip("sklearn")
    regressor = unpickled("regressor", release)
    np.testing.assert_allclose(regressor.predict(POINTS[:40]), wave(POINTS[:40]), atol=1e-5)
    np.testing.assert_allclose(
        regressor.fit(POINTS, wave(POINTS)).predict(POINTS), wave(POINTS), atol=1e-5
    )
    assert release != "11f6850" or regressor.report_.nu == 1.5


def test_a_pickled_model_with_covariates_a_transform_noise_and_a_fault_gives_what_it_gave():
    old = unpickled("objects", "9a9fc5d")
    s = old["linked"]
    x, covariates = s.metadata["probes"], s.metadata["covariates"]
    np.testing.assert_allclose(s(x, covariates=covariates), s.metadata["expected"], rtol=1e-6)
    np.testing.assert_allclose(s.std(x, covariates=covariates), s.metadata["std"], rtol=1e-4)
    assert s.report.transform == "log" and s.report.faults
    assert isinstance(old["coefficient"], samplets.Coefficient)
    assert old["coefficient"] == s.report.coefficients[0]
    assert old["level"] == old["report"].levels[0]


def test_pickled_kernels_bases_matrices_and_warnings_still_work():
    """The matrix is that of the Matérn kernel, in the basis of the first 24 points."""
    old, x = unpickled("objects", "9a9fc5d"), POINTS[:24]
    assert old["gaussian"] == samplets.Gaussian(0.3)
    np.testing.assert_allclose(old["radial"]([0.0], [2.0]), [[np.cos(2)]])
    basis, values = old["basis"], wave(x)
    np.testing.assert_allclose(basis.transform(x[:, 0])[basis.scaling_count :], 0, atol=1e-12)
    product = basis.inverse_transform(old["matrix"] @ basis.transform(values))
    np.testing.assert_allclose(product, old["kernel"](x) @ values, atol=1e-6)
    kinds = [samplets.ConvergenceWarning, samplets.DataWarning, samplets.OptionWarning]
    assert [type(each) for each in old["warnings"]] == kinds
