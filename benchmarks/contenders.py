"""Runs one measurement in this process, and prints it as JSON. `run.py` starts one for each.

Peers are black boxes with their default settings. Each imports only what it needs, since the
peak memory is that of the whole process.
"""

from __future__ import annotations

import json
import os
import sys
import time
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import workloads

Result = dict[str, Any]
Predictor = Callable[[np.ndarray], np.ndarray]


def _status_bytes(entry: str) -> int:
    words = Path("/proc/self/status").read_text().split()
    return 1024 * int(words[words.index(entry) + 1])


def peak_bytes() -> int:
    """getrusage would report the parent's peak, if that is higher."""
    return _status_bytes("VmHWM:")


def timed(call: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    start = time.perf_counter()
    return call(*arguments, **options), time.perf_counter() - start


def _workload(path: str) -> workloads.Workload:
    with np.load(path) as arrays:
        return workloads.Workload(**arrays)


def _fitter(method: str, options: dict[str, Any]) -> Callable[[np.ndarray, np.ndarray], Predictor]:
    if method == "samplets":
        import samplets

        solver = samplets.SolverOptions(**options.pop("solver", {}))
        return lambda x, y: samplets.MultiscaleInterpolator(x, y, solver=solver, **options)
    if method.startswith("ferreus"):
        import ferreus_rbf

        config = ferreus_rbf.interpolant_config
        kind = (
            config.RBFKernelType.Linear
            if "linear" in method
            else config.RBFKernelType.ThinPlateSpline
        )
        return lambda x, y: (
            ferreus_rbf.RBFInterpolator(x, y[:, None], config.InterpolantSettings(kind)).evaluate
        )
    if method.startswith("GMT"):
        import gmt

        return lambda x, y: gmt.fit(x, y, method.split()[1])
    import scipy.interpolate as scipy

    if method == "SciPy RBF, 50 neighbours":
        return lambda x, y: scipy.RBFInterpolator(x, y, neighbors=50)

    def delaunay(x: np.ndarray, y: np.ndarray) -> Predictor:
        linear, nearest = scipy.LinearNDInterpolator(x, y), scipy.NearestNDInterpolator(x, y)

        def predict(targets: np.ndarray) -> np.ndarray:
            # SciPy walks from the last simplex to the next target, so near targets go together.
            order = np.lexsort(np.floor((targets - x.min(0)) / np.ptp(x, axis=0) * 64).T)
            found = np.empty(len(targets))
            found[order] = linear(targets[order])
            found[np.isnan(found)] = nearest(targets[np.isnan(found)])
            return found

        return predict

    return delaunay


def fit(data: str, method: str = "samplets", **options: Any) -> Result:
    fitter = _fitter(method, options)
    work = _workload(data)
    cpu, resident = time.process_time(), _status_bytes("VmRSS:")
    s, fit_seconds = timed(lambda: fitter(work.points, work.values))
    cpu = time.process_time() - cpu
    found, seconds = timed(lambda: s(work.targets).ravel())
    added = peak_bytes() - resident
    error = float(np.sqrt(np.mean((found - work.truth) ** 2)))
    result = {"seconds": fit_seconds + seconds, "fit": fit_seconds, "cpu": cpu, "error": error}
    result["added"] = added
    if method == "samplets":
        result |= {
            "reported": result["seconds"] + timed(lambda: str(s.report))[1],
            "bins": getattr(s.report, "bin_count", 0),  # a release may lack it
            "nu": s.report.nu,
            "eta": s.report.eta,
            "estimate": s.report.holdout_error,
            "map_error": s.report.map_error,
            "misfit": s.report.misfit,
        }
    return result


def _with_errors(method: str, work: workloads.Workload) -> tuple[np.ndarray, np.ndarray]:
    """The map, and the deviation of a new measurement from it."""
    if method == "samplets":
        import samplets

        s = samplets.MultiscaleInterpolator(work.points, work.values)
        return s(work.targets), s.std(work.targets, include_noise=True)
    import gpboost

    def model(points: np.ndarray) -> Any:
        shape = {"cov_function": "matern", "cov_fct_shape": float(method.split()[-1])}
        return gpboost.GPModel(gp_coords=points, gp_approx="vecchia", num_neighbors=20, **shape)

    # Its three parameters are learnt from a sample: all points would take it many minutes.
    some, mean = np.random.default_rng(0).permutation(len(work.values))[:15_000], work.values.mean()
    learnt, whole = model(work.points[some]), model(work.points)
    learnt.fit(y=work.values[some] - mean)
    whole.set_prediction_data(num_neighbors_pred=60)
    found = whole.predict(
        y=work.values - mean,
        gp_coords_pred=work.targets,
        cov_pars=np.asarray(learnt.get_cov_pars()).reshape(-1, 3)[0],
        predict_var=True,
        predict_response=True,
    )
    return mean + found["mu"], np.sqrt(found["var"])


def error_bars(data: str, method: str) -> Result:
    from scipy.special import ndtr

    def crps(deviation: Any) -> float:
        z = errors / deviation
        density = np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
        return float(np.mean(deviation * (z * (2 * ndtr(z) - 1) + 2 * density - np.pi**-0.5)))

    work = _workload(data)
    (mean, std), seconds = timed(_with_errors, method, work)
    errors = mean - work.truth
    return {
        "seconds": seconds,
        "coverage": float(np.mean(abs(errors) <= 1.96 * std)),
        "crps": crps(np.maximum(std, 1e-12 * errors.std())),
        "single": min(map(crps, errors.std() * np.geomspace(0.02, 2, 100))),
    }


def std_time(data: str) -> Result:
    import samplets

    work = _workload(data)
    s, fitting = timed(samplets.MultiscaleInterpolator, work.points, work.values)
    return {"map": fitting + timed(s, work.targets)[1], "std": timed(s.std, work.targets)[1]}


def blunders(data: str) -> Result:
    import samplets

    work, rng = _workload(data), np.random.default_rng(0)
    wrong, is_bad = workloads.spiked(work.values, rng)
    out = {}
    for name, values in {"clean": work.values, "plain": wrong, "robust": wrong}.items():
        s, seconds = timed(
            samplets.MultiscaleInterpolator, work.points, values, robust=name == "robust"
        )
        out[name] = float(np.sqrt(np.mean((s(work.targets) - work.truth) ** 2)))
    return out | {
        "seconds": seconds,
        "found": s.outliers[is_bad].mean(),
        "lost": s.outliers[~is_bad].mean(),
    }


def ore_body(data: str, method: str) -> Result:
    with np.load(data) as arrays:
        x, y = arrays["points"], arrays["values"]
    if method == "samplets":
        import samplets

        s, fitting = timed(samplets.MultiscaleInterpolator, x, y)
        mesh, meshing = timed(s.isosurface, 0, 5)
        values = s(mesh.vertices)
    else:
        import ferreus_rbf

        config = ferreus_rbf.interpolant_config
        settings = config.InterpolantSettings(config.RBFKernelType.Linear)
        s, fitting = timed(ferreus_rbf.RBFInterpolator, x, y[:, None], settings)
        mesh, meshing = timed(s.build_isosurface, np.r_[x.min(axis=0), x.max(axis=0)], 5.0, 0.0)
        values = s.evaluate(np.asarray(mesh.vertices))
    return {"seconds": fitting + meshing, "misfit": float(np.quantile(abs(values), 0.99))}


def scan(data: str, method: str) -> Result:
    """From bare points. Poisson gets PyMeshLab's normals, and its depth from the method's name."""
    import scan_workloads

    points = np.load(data)
    if method == "samplets":
        import samplets

        mesh, seconds = timed(samplets.reconstruct, points)
        vertices, faces = mesh.vertices, mesh.faces
    else:
        import pymeshlab

        meshes = pymeshlab.MeshSet()
        meshes.add_mesh(pymeshlab.Mesh(points))
        seconds = timed(meshes.compute_normal_for_point_clouds, k=12)[1]
        poisson = meshes.generate_surface_reconstruction_screened_poisson
        seconds += timed(poisson, depth=int(method.split()[-1]), threads=os.cpu_count())[1]
        vertices, faces = meshes.current_mesh().vertex_matrix(), meshes.current_mesh().face_matrix()
    peak = peak_bytes()
    import trimesh

    judged = trimesh.Trimesh(vertices, faces, process=False)
    return {
        "seconds": seconds,
        "bytes": peak,
        "distance": float(np.quantile(scan_workloads.distances_to(vertices, faces, points), 0.99)),
        "pieces": int(judged.body_count),
        "euler": int(judged.euler_number),
        "watertight": bool(judged.is_watertight),
    }


def refit(data: str, operator: str) -> Result:
    import samplets

    with np.load(data) as arrays:
        x, y = arrays["points"], arrays["values"]
    solver = samplets.SolverOptions(operator)
    kernel = {"nu": 1.5, "eta": 2} if operator == "samplet" else {}
    s, seconds = timed(lambda: samplets.MultiscaleInterpolator(x, y, solver=solver, **kernel))
    return {"seconds": seconds, "refits": [timed(lambda v=y**p: s.refit(v))[1] for p in (2, 3)]}


def fmca_block(level: int) -> Result:
    import FMCA

    points = np.asfortranarray(workloads.square_grid(level).T)
    kernel = FMCA.CovarianceKernel("Matern32", 2.0**-level)
    matrix, seconds = timed(
        lambda: FMCA.SampletKernelCompressor(FMCA.SampletTree(points, 5), kernel, points, 0.5, 1e-8)
    )
    return {"seconds": seconds, "error": matrix.error()}


def samplets_block(level: int, workers: int | None = None) -> Result:
    import samplets

    points, kernel = workloads.square_grid(level), samplets.Matern(1.5, 2.0**-level)

    def assemble() -> tuple[Any, Any]:
        basis = samplets.SampletBasis(points, 4, workers=workers)
        return basis, samplets.compress(kernel, basis, workers=workers)

    (basis, matrix), seconds = timed(assemble)
    peak = peak_bytes()
    seconds = min(seconds, *(timed(assemble)[1] for _ in range(2)))
    # The Frobenius error, from random columns in the basis of the points.
    chosen = np.random.default_rng(0).choice(len(points), 100, replace=False)
    units = np.zeros((len(points), len(chosen)))
    units[chosen, np.arange(len(chosen))] = 1
    exact = kernel(points, points[chosen])
    error = np.linalg.norm(basis.inverse_transform(matrix @ basis.transform(units)) - exact)
    return {"seconds": seconds, "bytes": peak, "error": float(error / np.linalg.norm(exact))}


def algorithm_1(levels: int) -> Result:
    import samplets

    grids = [workloads.square_grid(level) for level in range(1, levels + 1)]
    values, spacings = [workloads.franke(x) for x in grids], 0.5 ** np.arange(1, levels + 1)
    s, seconds = timed(
        lambda: samplets.MultiscaleInterpolator.from_levels(grids, values, spacings=spacings, eta=1)
    )
    targets = np.random.default_rng(0).random((20_000, 2))
    found = s.corrections(targets, transfer="direct").sum(axis=1)
    return {
        "seconds": seconds,
        "error": float(np.sqrt(np.mean((found - workloads.franke(targets)) ** 2))),
    }


def read_csv(path: str, reader: str) -> Result:
    import pandas

    import samplets.io

    return {
        "seconds": timed(
            lambda: (pandas.read_csv if reader == "pandas" else samplets.io.read_points)(path)
        )[1]
    }


def many_targets(count: int) -> Result:
    import samplets

    rng = np.random.default_rng(0)
    points, targets = rng.random((100, 2)), rng.random((count, 2))
    s = samplets.MultiscaleInterpolator(points, workloads.franke(points))
    before = peak_bytes()
    found, seconds = timed(lambda: s(targets))
    return {"seconds": seconds, "extra": peak_bytes() - before - found.nbytes}


def interruptions(size: int, delays: list[float]) -> Result:
    """How long each kind of call goes on after Ctrl-C."""
    import signal

    import samplets

    points = np.random.default_rng(0).random((size, 2))
    values, basis = np.sin(3000 * points).sum(axis=1), samplets.SampletBasis(points, 4)
    s = samplets.MultiscaleInterpolator(points[:50_000], values[:50_000])
    calls = {
        "fit": lambda: samplets.MultiscaleInterpolator(points, values),
        "assembly": lambda: samplets.compress(samplets.Matern(1.5, 0.5 / size**0.5), basis),
        "evaluation": lambda: s(points),
    }
    signal.signal(signal.SIGALRM, signal.default_int_handler)
    lags = dict.fromkeys(calls, 0.0)
    for name, call in calls.items():
        for delay in delays if name == "fit" else delays[:2]:
            signal.setitimer(signal.ITIMER_REAL, delay)
            due = time.perf_counter() + delay
            try:
                while True:
                    call()
            except KeyboardInterrupt:
                lags[name] = max(lags[name], time.perf_counter() - due)
    return lags


if __name__ == "__main__":
    module, _, name = sys.argv[1].rpartition(".")
    job = getattr(import_module(module or "__main__"), name)
    measured = job(**json.loads(sys.argv[2]))
    print("\n" + json.dumps({"bytes": peak_bytes()} | measured))
