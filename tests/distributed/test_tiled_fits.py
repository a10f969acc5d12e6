import contextlib
import json
import os
import shutil
import signal
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from oracles import grain, on_lines, ridged, rings, rms, wave
from workloads import held_out, rough, survey

import samplets
from samplets.cli import main

dask = pytest.importorskip("dask")
frames = pytest.importorskip("dask.dataframe")
distributed = pytest.importorskip("distributed")
pandas = pytest.importorskip("pandas")
xarray = pytest.importorskip("xarray")

RELEASED = Path(__file__).parents[1] / "data" / "tiled_v1"
FIXED = {"nu": 1.5, "eta": 2}


@pytest.fixture(scope="module", autouse=True)
def client():
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as cluster,
        distributed.Client(cluster) as connected,
    ):
        yield connected


def as_frame(points, values, partitions=5, **more):
    table = pandas.DataFrame(dict(zip("xyz", points.T, strict=False)) | {"v": values} | more)
    return frames.from_pandas(
        table.sample(frac=1, random_state=0).reset_index(drop=True), partitions
    )


def fit(points, values, tile_points=1000, **options):
    coords = list("xyz"[: points.shape[1]])
    return samplets.distributed.fit(
        as_frame(points, values), coords=coords, value="v", tile_points=tile_points, **options
    )


def flight_lines(rng):
    along, lines = np.meshgrid(np.linspace(0, 1, 1000), np.linspace(0, 1, 40))
    points = np.c_[along.ravel(), (lines + 0.004 * np.sin(9 * along + 50 * lines)).ravel()]
    points = np.r_[points, points[::7, ::-1]] + 1e-4 * rng.normal(size=(45715, 2))
    return held_out(points, rough(points))


@pytest.fixture(scope="module")
def lines():
    work = flight_lines(np.random.default_rng(0))
    return work, fit(work.points, work.values, 8000)


@pytest.fixture(scope="module")
def small():
    points = np.random.default_rng(1).random((4000, 2))
    return points, fit(points, rough(points), **FIXED)


def assert_as_good_as_one_machine(work, s):
    assert abs(s(work.points) - work.values).max() <= 1e-6 * np.ptp(work.values)
    whole = samplets.MultiscaleInterpolator(work.points, work.values)
    error = rms(s(work.targets) - work.truth)
    assert error <= 1.05 * rms(whole(work.targets) - work.truth)
    assert s.report.misfit <= 1e-6
    return error


def test_lines_are_fitted_as_well_as_on_one_machine(lines):
    assert lines[1].tile_count == 6
    error = assert_as_good_as_one_machine(*lines)
    assert 1 / 1.5 < lines[1].report.holdout_error / error < 1.5


def test_a_real_survey_is_fitted_as_well_as_on_one_machine(data_folder):
    work = held_out(*survey("tracks"))
    assert_as_good_as_one_machine(work, fit(work.points, work.values, 8000))


@pytest.mark.parametrize(("sites", "repeats"), [(2, 0), (40, 0), (700, 0), (6000, 30_000)])
def test_choices_are_made_for_few_sites_and_for_one_much_repeated(sites, repeats, rng):
    points = rng.random((sites, 2))
    points = np.r_[points, np.repeat(points[:1], repeats, axis=0)]
    with pytest.warns(samplets.DataWarning) if repeats else contextlib.nullcontext():
        s = fit(points, wave(points), 20_000)
    assert abs(s(points) - wave(points)).max() <= 1e-6 * np.ptp(wave(points))
    assert sites < 30 or s.report.holdout_error > 0


def test_values_and_gradients_have_no_jumps(small, rng):
    _, s = small
    tiling, coordinates = (
        s._manifest.tiling,
        samplets.load(s._manifest.parts / "coarse.npz")._posterior.function.coordinates,
    )
    for axis in (0, 1):
        edges = np.concatenate(
            [tiling.grown(share)[..., axis].ravel() for share in (0, 0.25, 0.5, 1)]
        )
        at = rng.random((20 * np.isfinite(edges).sum(), 2))
        at[:, axis] = np.repeat(edges[np.isfinite(edges)], 20) * coordinates.unit
        step = 1e-8 * np.eye(2)[axis]
        slopes = s.gradient(at)
        np.testing.assert_allclose((s(at + step) - s(at - step)) / 2e-8, slopes[:, axis], atol=1e-3)
        np.testing.assert_allclose(s.gradient(at + step), s.gradient(at - step), atol=1e-3)


def test_a_killed_worker_changes_nothing(client, lines, tmp_path):
    work, undisturbed = lines
    victim, killed = next(iter(client.run(os.getpid).values())), []

    def kill_after_the_first_tile():
        deadline = time.monotonic() + 200
        while not (done := list(tmp_path.glob("*/tile-*"))) and time.monotonic() < deadline:
            time.sleep(0.01)
        os.kill(victim, getattr(signal, "SIGKILL", signal.SIGTERM))
        killed.append(len(done))

    threading.Thread(target=kill_after_the_first_tile, daemon=True).start()
    s = fit(work.points, work.values, 8000, store=tmp_path)
    assert 0 < killed[0] < s.tile_count
    np.testing.assert_array_equal(s(work.targets), undisturbed(work.targets))
    client.wait_for_workers(2)


def test_lazy_evaluation_and_grids(small, tmp_path):
    points, s = small
    targets = np.r_[points[:500] * 1.2, [[np.nan, 0]]]
    expected, frame = (
        s(targets),
        frames.from_pandas(pandas.DataFrame(targets[:, ::-1], columns=["y", "x"]), 3),
    )
    for lazy in (s(dask.array.from_array(targets, chunks=(200, 1))), s(frame)):
        assert dask.is_dask_collection(lazy)
        np.testing.assert_array_equal(lazy.compute(), expected)
    np.testing.assert_array_equal(s.gradient(frame).compute(), s.gradient(targets))
    grid = s.grid(0.004, region=(-0.5, 1.3, 0, 1), max_distance=0.1)
    assert grid.data.npartitions > 1
    grid.to_zarr(tmp_path / "grid.zarr", consolidated=False)
    grid.to_netcdf(tmp_path / "grid.nc")
    nodes = np.stack(np.meshgrid(grid.x, grid.y), axis=-1).reshape(-1, 2)
    blank = np.isnan(
        samplets.MultiscaleInterpolator(points, points[:, 0] * 0).grid(
            0.004, region=(-0.5, 1.3, 0, 1), max_distance=0.1
        )
    )
    for saved in (
        xarray.open_zarr(tmp_path / "grid.zarr", consolidated=False),
        xarray.load_dataset(tmp_path / "grid.nc"),
    ):
        np.testing.assert_array_equal(
            saved["value"], np.where(blank, np.nan, s(nodes).reshape(grid.shape))
        )


def test_saving_is_all_or_nothing_and_loading_is_lazy(small, tmp_path, monkeypatch):
    points, s = small
    folder = tmp_path / "model"
    for _ in range(2):
        s.save(folder)
    assert len(list(folder.iterdir())) == 2
    with monkeypatch.context() as patch:
        patch.setattr(shutil, "copyfile", None)
        for place in (folder, tmp_path / "cut"):
            with pytest.raises(TypeError):
                s.save(place)
    with pytest.raises(ValueError, match="cut off"):
        samplets.distributed.load(tmp_path / "cut")
    loaded = samplets.distributed.load(folder)
    np.testing.assert_array_equal(loaded(points), s(points))
    next(folder.glob("*/tile-3.npz")).unlink()
    assert loaded([0.0, 0.0]) == s([0.0, 0.0])
    with pytest.raises(ValueError, match="incomplete"):
        samplets.distributed.load(folder)
    with pytest.raises(FileExistsError):
        s.save(tmp_path)


def test_format_version_1_still_opens_and_newer_ones_do_not(tmp_path):
    s = samplets.distributed.load(RELEASED)
    points = np.random.default_rng(0).random((120, 2))
    np.testing.assert_allclose(s(points), wave(points), atol=1e-5)
    np.testing.assert_allclose(s(s.metadata["probes"]), s.metadata["expected"], atol=1e-12)
    header = json.loads((RELEASED / "manifest.json").read_text())
    (tmp_path / "manifest.json").write_text(json.dumps(header | {"format_version": 99}))
    with pytest.raises(ValueError, match="newer"):
        samplets.distributed.load(tmp_path)


def test_empty_partitions_repeats_and_a_dense_clump(rng):
    points = np.r_[rng.random((1000, 2)), 0.5 + 1e-5 * rng.random((4000, 2)), [[1e4, 0]]]
    values = wave(points) + 0.1 * rng.random(len(points))
    frame = as_frame(
        np.r_[points, points[:50]], np.r_[values[:50] - 1, values[50:], values[:50] + 1]
    )
    frame = frames.concat([frame[frame.v > 1e9], frame])
    with pytest.warns(samplets.DataWarning, match="50 rows repeat"):
        s = samplets.distributed.fit(frame, coords=["x", "y"], value="v", tile_points=500, **FIXED)
    assert abs(s(points) - values).max() <= 1e-6 * (np.ptp(values) + 2)
    assert (
        max(
            len(samplets.load(path)._posterior.observations.points)
            for path in s._manifest.parts.iterdir()
        )
        < 1500
    )


@pytest.mark.parametrize(
    ("size", "dim", "options"),
    [
        (1, 2, {}),
        (2000, 1, {}),
        (2000, 3, {"anisotropy": [1, 1, 3], "degree": 1}),
        (2000, 2, {"geographic": True}),
    ],
)
def test_options_and_dimensions(rng, size, dim, options):
    points = rng.uniform(-80, 80, (size, dim))
    s = fit(points, wave(points / 80), 500, **FIXED, **options)
    np.testing.assert_allclose(s(points), wave(points / 80), atol=1e-5)


@pytest.mark.parametrize("noise", [0.1, "auto", "sd"])
def test_noise_is_smoothed(rng, noise):
    points = rng.random((8000, 2))
    frame = as_frame(points, wave(points) + 0.1 * rng.normal(size=8000), sd=np.full(8000, 0.1))
    s = samplets.distributed.fit(
        frame, coords=["x", "y"], value="v", tile_points=2000, noise=noise, nu=2.5, eta=4
    )
    assert rms(s(points) - wave(points)) < 0.02 and s.report.noise == pytest.approx(0.1, rel=0.1)


def test_bad_rows_name_their_partition(rng):
    table = pandas.DataFrame(rng.random((300, 3)), columns=["x", "y", "v"])
    table.loc[204, "v"] = np.nan
    arguments = {"data": frames.from_pandas(table, 3), "coords": ["x", "y"], "value": "v"}
    with pytest.raises(ValueError, match=r"partition 2: values has NaN.*row 4"):
        samplets.distributed.fit(**arguments)
    with pytest.warns(samplets.DataWarning, match="Dropped 1"), dask.config.set(scheduler="sync"):
        samplets.distributed.fit(**arguments, on_missing="drop")
    with pytest.raises(ValueError, match="x, y, v"):
        samplets.distributed.fit(**arguments | {"value": "w"})


@pytest.mark.parametrize("where", ["parts", "part-*.csv"])
def test_command_line_on_a_scheduler(client, tmp_path, rng, where):
    points = rng.random((2000, 2))
    frame = as_frame(points, points @ [1, 10], 3)
    frame.to_parquet(tmp_path / "parts")
    frame.to_csv(str(tmp_path / "part-*.csv"), index=False)
    flags = f"--scheduler {client.scheduler.address} --tile-points 700 --degree 1 --spacing 0.05"
    assert (
        main(["grid", str(tmp_path / where), "-o", str(tmp_path / "map.nc"), *flags.split()]) == 0
    )
    with xarray.open_dataarray(tmp_path / "map.nc") as grid:
        np.testing.assert_allclose(grid, 10 * grid.y + grid.x, atol=1e-9)


def test_gaps_and_their_error_are_as_on_one_machine(rng):
    points, targets = on_lines(rng, 40, 400), rng.uniform(0.15, 0.85, (3000, 2))
    whole, s = (
        samplets.MultiscaleInterpolator(points, rough(points)),
        fit(points, rough(points), 4000),
    )
    assert rms(s(targets) - rough(targets)) < 1.05 * rms(whole(targets) - rough(targets))
    assert s.report.map_error == pytest.approx(whole.report.map_error, rel=0.3)


def test_contours_keep_the_map_between_their_levels_in_every_tile(rng):
    points, ring = rings([1, 1.03, 1.06, 1.09])
    s, inside = fit(points, 400 - 100.0 * ring, 700), rng.uniform(-0.6, 0.6, (500, 2))
    assert s.report.contour_interval == 100 and s.tile_count == 4
    assert s(inside).min() > 400 and s(inside).max() <= 450 + 1e-9
    near = points[::9] * 0.98
    differences = np.stack([(s(near + h) - s(near - h)) / 2e-7 for h in 1e-7 * np.eye(2)], axis=1)
    np.testing.assert_allclose(s.gradient(near), differences, atol=0.05)


def test_error_bars_are_those_of_one_machine(lines):
    work, tiled = lines
    x = np.random.default_rng(3).uniform(0.02, 0.98, (3000, 2))
    found = tiled.std(x)
    alone = samplets.MultiscaleInterpolator(work.points, work.values).std(x)
    assert rms(np.log(found / alone)) < 0.3
    assert 0.88 < np.mean(abs(tiled(x) - rough(x)) < 1.96 * found) < 0.995
    assert np.median(tiled.std(work.points[::50])) < 0.02 * np.median(found)
    lazy = tiled.std(as_frame(x[:200], x[:200, 0], 2)).compute()
    np.testing.assert_allclose(np.sort(lazy), np.sort(found[:200]))
    both = tiled.grid(0.25, region=(0, 1, 0, 1), std=True, registration="pixel").compute()
    assert both["std"].sel(x=0.375, y=0.125) == pytest.approx(tiled.std([[0.375, 0.125]])[0])


def test_error_bars_with_noise_and_another_kernel(rng):
    points, x = rng.random((4000, 2)), rng.random((2000, 2))
    tiled = fit(points, 7 + wave(points) + 0.1 * rng.normal(size=4000), noise=0.1, **FIXED)
    assert 0.5 < rms(tiled.std(x)) / rms(tiled(x) - 7 - wave(x)) < 2
    np.testing.assert_allclose(tiled.std(x, True), np.hypot(tiled.std(x), 0.1))


def test_blunders_and_bounds(rng):
    points, x = rng.random((6000, 2)), rng.random((3000, 2))
    values = np.maximum(wave(points), 0)
    spiked = values + 30 * (np.arange(6000) % 100 == 0)
    tiled = fit(points, spiked, 2000, robust=True, bounds=(0, None))
    found = tiled(x)
    assert 60 <= tiled.report.outlier_count < 120
    assert found.min() == 0 and rms(found - np.maximum(wave(x), 0)) < 0.01
    assert not tiled.gradient(x)[found == 0].any()
    with pytest.raises(ValueError, match="outside the bounds"):
        fit(points, values - 1, bounds=(0, None))


def test_released_tiles_say_why_they_have_no_error_bars():
    with pytest.raises(ValueError, match="version 1.*Fit it again"):
        samplets.distributed.load(RELEASED).std([[0.5, 0.5]])


def test_the_index_may_be_a_coordinate(rng, tmp_path):
    points = rng.random((900, 2))
    as_frame(points, wave(points)).set_index("x").to_parquet(tmp_path / "parts")
    frame = frames.read_parquet(tmp_path / "parts")
    s = samplets.distributed.fit(frame, coords=["x", "y"], value="v", tile_points=400)
    np.testing.assert_allclose(s(points), wave(points), atol=1e-5)
    table = frame.compute()
    np.testing.assert_allclose(s(table), table.v, atol=1e-5)
    pandas.testing.assert_series_equal(s(frame).compute(), table.v, check_names=False, atol=1e-5)


def test_a_url_is_refused_as_a_folder(small, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    points, s = small
    for call in (
        s.save,
        samplets.distributed.load,
        lambda url: fit(points, points[:, 0], store=url),
    ):
        with pytest.raises(ValueError, match="is a URL"):
            call("memory://models/a")
    assert os.listdir() == []


@pytest.mark.parametrize("few_rows", [0, 200_000])
def test_all_tiles_share_a_learnt_metric(rng, monkeypatch, few_rows):
    """From the whole of a small frame, and from patches of a large one."""
    monkeypatch.setattr("samplets.distributed._source.FEW_ROWS", few_rows)
    points, true = rng.random((8000, 2)), grain(60, 10)
    values = ridged(points, true)
    found = fit(points, values, 4000).report.anisotropy
    assert np.linalg.cond(found @ np.linalg.inv(true)) < 1.5
    if few_rows:
        whole = samplets.MultiscaleInterpolator(points, values)
        np.testing.assert_allclose(found, whole.report.anisotropy, rtol=1e-9)
