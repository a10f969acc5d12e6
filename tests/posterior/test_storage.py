import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import wave

import samplets

RELEASED = Path(__file__).parents[1] / "data" / "model_v1.npz"
MODELS = [
    "model_v1.npz",
    "model_v2.npz",
    "model_v2_contours.npz",
    "model_v2_noisy_3d.npz",
    "model_v3.npz",
    "model_v4.npz",
    "model_v4_linked.npz",
    "model_v5.npz",
]
POINTS = np.random.default_rng(0).random((400, 2))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"geographic": True, "degree": 1},
        {"anisotropy": [1, 3], "degree": -1},
        {"nu": 1.1, "eta": 2},
        {"noise": POINTS[:, 0] / 100},
        {"noise": "auto"},
        {"method": "multiscale", "solver": samplets.SolverOptions.paper()},
    ],
)
def test_loaded_and_unpickled_models_give_the_same_bits(tmp_path, options):
    values = wave(POINTS) + 1j * POINTS[:, 0]
    s = samplets.MultiscaleInterpolator(POINTS, values, **options)
    s.metadata["survey"] = "Ålesund"
    s.save(tmp_path / "model")
    for other in (samplets.load(tmp_path / "model"), pickle.loads(pickle.dumps(s))):
        np.testing.assert_array_equal(other(1.1 * POINTS), s(1.1 * POINTS))
        np.testing.assert_array_equal(other.gradient(POINTS), s.gradient(POINTS))
        assert other.report == s.report and other.metadata == s.metadata
    np.testing.assert_allclose(other.refit(values)(POINTS), s(POINTS), atol=1e-9)


def test_models_without_levels_or_from_given_levels_load(tmp_path):
    for s in (
        samplets.MultiscaleInterpolator([1.0], [2.0]),
        samplets.MultiscaleInterpolator.from_levels([[0, 1], [0, 0.5, 1]], [[1, 2], [1, 0, 2]]),
    ):
        s.save(tmp_path / "model.npz")
        assert samplets.load(tmp_path / "model.npz")([0.3]) == s([0.3])


def test_format_version_1_still_opens():
    """The file holds wave() at the first 40 points, with degree=1 and anisotropy=[1, 2]."""
    s = samplets.load(RELEASED)
    np.testing.assert_allclose(s(POINTS[:40]), wave(POINTS[:40]), atol=1e-5)
    np.testing.assert_allclose(s(s.metadata["probes"]), s.metadata["expected"], atol=1e-12)
    np.testing.assert_allclose(s.refit(POINTS[:40, 0])(POINTS), POINTS[:, 0], atol=1e-9)


@pytest.mark.parametrize(
    "name", ["model_v2.npz", "model_v2_noisy_3d.npz", "model_v2_contours.npz", "tiled_v2"]
)
def test_format_version_2_still_opens(name):
    """Each holds what it gave when it was saved. Error bars are worked out anew, from neighbours
    that fade in and out, which on smooth data changes them by up to a half."""
    path = RELEASED.with_name(name)
    s = (samplets.distributed.load if path.is_dir() else samplets.load)(path)
    np.testing.assert_allclose(s(s.metadata["probes"]), s.metadata["expected"], atol=1e-7)
    assert abs(np.log2(s.std(s.metadata["probes"]) / s.metadata["std"])).max() < 1
    assert s.report.outlier_count == (name == "model_v2.npz")


def test_format_version_4_still_opens():
    """It has dates, a projection and a learnt metric."""
    s = samplets.load(RELEASED.with_name("model_v4.npz"))
    probes = [(*row[:2], np.datetime64(row[2])) for row in s.metadata["probes"]]
    np.testing.assert_allclose(s(probes), s.metadata["expected"], atol=1e-6)
    assert "one day equals" in s.report.grain


def test_format_version_3_still_opens():
    """It has conflicts, and the last probe lies in the outskirts."""
    s = samplets.load(RELEASED.with_name("model_v3.npz"))
    np.testing.assert_allclose(s(s.metadata["probes"]), s.metadata["expected"], atol=1e-6)
    np.testing.assert_allclose(s.std(s.metadata["probes"]), s.metadata["std"], rtol=0.2)
    assert s.conflicts.sum() == s.report.conflict_count > 100


@pytest.mark.parametrize(
    "name",
    [
        "conflict_cells_0",
        "conflicts_0",
        "conflict_sheet_0",
        "disagrees",
        "local_weights_0",
        "outskirts_values",
    ],
)
def test_parts_of_version_3_that_are_cut_short_are_refused(tmp_path, name):
    with np.load(RELEASED.with_name("model_v3.npz")) as archive:
        np.savez(tmp_path / "cut.npz", **dict(archive) | {name: archive[name][:-1]})
    with pytest.raises(ValueError, match="damaged"):
        samplets.load(tmp_path / "cut.npz")


def rewritten(tmp_path, **changes):
    with np.load(RELEASED, allow_pickle=False) as archive:
        arrays = dict(archive)
    for name, change in changes.items():
        arrays[name] = change(arrays[name])
    np.savez(tmp_path / "changed.npz", **{k: v for k, v in arrays.items() if v is not None})
    return tmp_path / "changed.npz"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format_version": lambda _: 99}, "newer.*Upgrade"),
        ({"format": lambda _: None}, "not a samplets model"),
        ({"weights_1": lambda a: a[:-1]}, "damaged: weights_1"),
        ({"weights_1": lambda a: None}, "damaged"),
        ({"weights_0": lambda a: a * np.nan}, "damaged.*NaN"),
        ({"centres_0": lambda a: a[:, :1]}, "damaged: centres_0"),
        ({"centres_0": lambda a: a.astype(object)}, "pickled"),
        ({"length_scales": lambda a: -a}, "damaged: length_scale"),
        ({"trend_coefficients": lambda a: a[:1]}, "damaged: trend"),
        ({"header": lambda _: "[]"}, "damaged"),
        (
            {"header": lambda h: json.dumps(json.loads(str(h)) | {"value_shape": [10**9]})},
            "damaged",
        ),
    ],
)
def test_wrong_contents_are_refused(tmp_path, changes, message):
    with pytest.raises(ValueError, match=message):
        samplets.load(rewritten(tmp_path, **changes))


@settings(max_examples=150)
@given(place=st.integers(0, 10**6), cut=st.booleans())
def test_damage_is_noticed_or_harmless(tmp_path, place, cut):
    data = bytearray(RELEASED.read_bytes())
    data[place * 7919 % len(data)] ^= 0x10
    (tmp_path / "damaged").write_bytes(data[: place % len(data)] if cut else data)
    try:
        s = samplets.load(tmp_path / "damaged")
    except ValueError as error:
        assert "damaged" in str(error) or "not a samplets model" in str(error)
    else:
        np.testing.assert_array_equal(s(POINTS), samplets.load(RELEASED)(POINTS))


def test_failed_save_keeps_the_old_file(tmp_path, monkeypatch):
    def fail(file, **arrays):
        file.write(b"half")
        raise KeyboardInterrupt

    (tmp_path / "model.npz").write_text("old")
    monkeypatch.setattr(np, "savez", fail)
    with pytest.raises(KeyboardInterrupt):
        samplets.load(RELEASED).save(tmp_path / "model.npz")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("model.npz", "old")]


def test_a_saved_model_with_covariates_a_transform_and_a_fault_gives_what_it_gave():
    s = samplets.load(RELEASED.with_name("model_v4_linked.npz"))
    x, covariates = [[0.45, 0.5], [0.55, 0.5]], {"z": 1, "soil": "b"}
    np.testing.assert_allclose(s(x, covariates=covariates), s.metadata["values"], rtol=1e-6)
    np.testing.assert_allclose(s.std(x, covariates=covariates), s.metadata["std"], rtol=1e-4)
    np.testing.assert_allclose(s.metadata["values"], np.exp([2, 4]), rtol=0.1)


def test_version_5_keeps_a_given_variogram_and_the_values():
    s = samplets.load(RELEASED.with_name("model_v5.npz"))
    x, covariates = targets_of("model_v5.npz", s)
    np.testing.assert_allclose(s(x, covariates=covariates), s.metadata["expected"], rtol=1e-6)
    np.testing.assert_allclose(s.std(x, covariates=covariates), s.metadata["std"], rtol=1e-4)
    assert s.variogram == samplets.Variogram.matern(1.5, 0.5, 0.4, 0.01)
    assert s.cross_validate().error == pytest.approx(s.metadata["error"], rel=0.01)


@pytest.mark.parametrize("name", ["model_v5_groups.npz", "model_v5_lines.npz"])
def test_version_5_keeps_groups_and_break_lines(name):
    s = samplets.load(RELEASED.with_name(name))
    x = s.metadata["targets"]
    np.testing.assert_allclose(s(x), s.metadata["expected"], rtol=1e-6)
    np.testing.assert_allclose(s.std(x), s.metadata["std"], rtol=1e-4, atol=1e-7)
    assert [each.value for each in s.report.offsets.values()] == s.metadata["offsets"]


def test_an_older_model_keeps_its_error_bars_when_it_is_saved_again(tmp_path):
    s, x = samplets.load(RELEASED.with_name("model_v2.npz")), POINTS[:20] + 0.01
    s.save(tmp_path / "again.npz")
    np.testing.assert_array_equal(samplets.load(tmp_path / "again.npz").std(x), s.std(x))
    with np.load(tmp_path / "again.npz") as archive:
        arrays = dict(archive)
    assert arrays["error_rule"] == 1
    np.savez(tmp_path / "wrong.npz", **arrays | {"error_rule": np.array(0.0)})
    with pytest.raises(ValueError, match="damaged: error_rule"):
        samplets.load(tmp_path / "wrong.npz")


@pytest.mark.parametrize("name", ["tiled_v3", "tiled_v4", "tiled_v5"])
def test_tiles_from_version_3_on_give_what_they_gave(name):
    """Those of version 4 have a covariate, the logarithm, one noise for all rows, and a fault."""
    s = samplets.distributed.load(RELEASED.with_name(name))
    x, covariates = targets_of(name, s)
    np.testing.assert_allclose(s(x, covariates=covariates), s.metadata["expected"], rtol=1e-6)
    np.testing.assert_allclose(s.std(x, covariates=covariates), s.metadata["std"], rtol=1e-4)
    assert s.tile_count == 2


def targets_of(name, s):
    """Returns points at which to evaluate a released model, and their covariates."""
    if name == "model_v4_linked.npz":
        return [[0.45, 0.5], [0.55, 0.5]], {"z": 1, "soil": "b"}
    if name == "model_v4.npz":
        return [(*row[:2], np.datetime64(row[2])) for row in s.metadata["probes"]], None
    return s.metadata["probes"], s.metadata.get("covariates")


@pytest.mark.parametrize("name", [*MODELS, *(f"tiled_v{n}" for n in range(1, 6))])
def test_released_models_print_and_stay_the_same_when_saved_again(tmp_path, name):
    load = samplets.load if name in MODELS else samplets.distributed.load
    s = load(RELEASED.with_name(name))
    x, covariates = targets_of(name, s)
    assert s.report.method in repr(s) and s.report.method in str(s.report)
    s.save(tmp_path / name)
    for other in (load(tmp_path / name), pickle.loads(pickle.dumps(s))):
        np.testing.assert_array_equal(other(x, covariates=covariates), s(x, covariates=covariates))
        if "std" in s.metadata:
            np.testing.assert_array_equal(
                other.std(x, covariates=covariates), s.std(x, covariates=covariates)
            )
        assert repr(other) == repr(s) and str(other.report) == str(s.report)
        assert other.metadata == s.metadata


@pytest.mark.parametrize("name", MODELS)
def test_released_models_can_be_refitted_and_the_refit_saved(tmp_path, name):
    """The refit must meet the new values at the sites, to within any noise of the model."""
    s = samplets.load(RELEASED.with_name(name))
    with np.load(RELEASED.with_name(name)) as archive:
        points = archive["points"]
    values = 2 + (points[:, 0] - points[:, 0].min()) / np.ptp(points[:, 0])
    if name == "model_v2_contours.npz":  # Contours need one value on each of their rings.
        values = 2 + np.hypot(*points.T).round(2)
    x, covariates = points, targets_of(name, s)[1]
    if name == "model_v5.npz":
        covariates = {"z": np.zeros(len(points))}
    if name == "model_v4.npz":
        x = [(*row[:2], np.datetime64(round(86400 * row[2]), "s")) for row in points]
    refitted = s.refit(values)
    found = refitted(x, covariates=covariates)
    np.testing.assert_allclose(found, values, atol=0.02)
    refitted.save(tmp_path / name)
    np.testing.assert_array_equal(samplets.load(tmp_path / name)(x, covariates=covariates), found)
