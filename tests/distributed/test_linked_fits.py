"""Covariates and transforms on Dask."""

import numpy as np
import pytest
from oracles import ridged, rms

import samplets
from samplets import MultiscaleInterpolator

dd = pytest.importorskip("dask.dataframe")
pd = pytest.importorskip("pandas")
NAMES = {"coords": ["x", "y"], "value": "v", "covariates": ["z", "soil"]}


def table(rng, count, noise=0.0):
    frame = pd.DataFrame(rng.random((count, 3)), columns=[*"xyz"])
    frame["soil"] = rng.choice(["clay", "sand"], count)
    frame.loc[count - 2 :, "soil"] = "peat"
    latent = ridged(frame[["x", "y"]].to_numpy()) / 4 + frame.z + (frame.soil != "clay")
    return frame.assign(v=np.exp(latent + rng.normal(0, noise, count)))


@pytest.mark.parametrize("noise", [0, 0.05, "auto"])
def test_tiles_share_the_drift_and_give_the_map_of_one_machine(rng, noise, tmp_path):
    known, targets = (table(rng, count, 0.1 * (noise == "auto")) for count in (3000, 500))
    options = {"transform": "log", "noise": noise}
    one = MultiscaleInterpolator(
        known[["x", "y"]], known.v, covariates=known[["z", "soil"]], **options
    )
    frame = dd.from_pandas(known, 3)
    samplets.distributed.fit(frame, **NAMES, tile_points=1500, store=tmp_path, **options)
    s, x = samplets.distributed.load(tmp_path), targets[["x", "y"]]
    for ours, theirs in zip(s.report.coefficients, one.report.coefficients, strict=True):
        assert ours.name == theirs.name and abs(ours.value - theirs.value) < theirs.standard_error
    assert rms(s(targets) - targets.v) < 1.05 * rms(one(x, covariates=targets) - targets.v)
    expected = rms(one.std(x, True, covariates=targets))
    assert rms(s.std(targets, True)) == pytest.approx(expected, rel=0.15)
    for name in "noise", "holdout_error", "map_error":
        assert getattr(s.report, name) == pytest.approx(getattr(one.report, name), rel=0.3)
    np.testing.assert_allclose(
        s(dd.from_pandas(targets, 2)).compute(), s(x.values, covariates=targets)
    )


def test_a_large_frame_learns_from_an_excerpt_with_its_rare_classes(rng, monkeypatch):
    monkeypatch.setattr("samplets.distributed._source.FEW_ROWS", 0)
    known = table(rng, 8000).assign(v=lambda frame: np.log(frame.v))
    known.loc[5, ["soil", "v"]] = "lost", np.nan
    with pytest.warns(samplets.DataWarning, match="Dropped 1 rows"):
        s = samplets.distributed.fit(dd.from_pandas(known, 4), **NAMES, on_missing="drop")
    found = {each.name: each.value for each in s.report.coefficients}
    assert found == pytest.approx({"z": 1, "soil=peat": 1, "soil=sand": 1}, abs=0.1)
    grid = s.grid(0.5, region=(0, 1, 0, 1), covariates={"z": 0.3, "soil": "sand"})
    assert grid.values[1, 1] == pytest.approx(s([0.5, 0.5], covariates=[0.3, "sand"])[0])
    with pytest.raises(ValueError, match="needs its covariates"):
        s([0.5, 0.5])


@pytest.mark.parametrize("covariates", [["z"], ["z", "soil"], ["soil", "z"]])
def test_an_empty_partition_leaves_the_excerpts_as_they_are(rng, monkeypatch, covariates):
    monkeypatch.setattr("samplets.distributed._source.FEW_ROWS", 0)
    monkeypatch.setattr("samplets._terms.design._SPREAD_SITES", 300)
    frame = dd.from_pandas(table(rng, 1500), 1)
    plain, padded = (
        samplets.distributed.fit(each, **NAMES | {"covariates": covariates})
        for each in (frame, dd.concat([frame[frame.v < 0], frame]))
    )
    assert padded.report.coefficients == plain.report.coefficients


def test_lazy_arrays_take_lazy_covariates(rng):
    da = pytest.importorskip("dask.array")
    s = samplets.distributed.fit(dd.from_pandas(table(rng, 300), 1), **NAMES | {"covariates": "z"})
    x, z = rng.random((40, 2)), rng.random(40)
    for call in s, s.gradient:
        lazy = call(da.from_array(x, 10), covariates=da.from_array(z, 10))
        np.testing.assert_allclose(lazy.compute(), call(x, covariates=z))
    with pytest.raises(TypeError, match="same partitions"):
        s(da.from_array(x, 10), covariates=z)


def test_what_dask_cannot_do_is_refused_by_name(rng):
    frame = dd.from_pandas(table(rng, 100), 2)
    with pytest.raises(ValueError, match="period is not available"):
        samplets.distributed.fit(frame, **NAMES, period=360)
    for name, given in ("groups", "v"), ("break_lines", [[[0, 0, 0], [1, 1, 1]]]):
        with pytest.raises(ValueError, match=f"{name} is not available"):
            samplets.distributed.fit(frame, **NAMES, **{name: given})
    with pytest.raises(TypeError, match="names of columns"):
        samplets.distributed.fit(frame, **NAMES | {"covariates": np.zeros((100, 1))})
    with pytest.raises(ValueError, match=r"In partition \d: .* positive"):
        samplets.distributed.fit(frame.assign(v=0.0), **NAMES, transform="log")


def test_tiles_give_probabilities_and_refuse_sums_by_name(rng):
    from scipy.stats import norm

    known, x = table(rng, 1500), rng.random((50, 2))
    s = samplets.distributed.fit(
        dd.from_pandas(known, 2), coords=["x", "y"], value="v", tile_points=800, noise="auto"
    )
    np.testing.assert_allclose(s.probability(x, above=3), norm.sf(3, s(x), s.std(x)), atol=1e-9)
    np.testing.assert_allclose(s.quantile(x, 0.9), norm.ppf(0.9, s(x), s.std(x)))
    pytest.importorskip("xarray")
    np.testing.assert_allclose(s.grid(0.25, quantile=0.5), s.grid(0.25))
    for name, ask in {
        "average": s.average,
        "total": s.total,
        "area": s.area,
        "block": lambda: s.grid(block=True),
        "simulate": lambda: s.grid(simulate=2),
    }.items():
        with pytest.raises(ValueError, match=f"{name} does not work on Dask"):
            ask()
