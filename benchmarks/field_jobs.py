"""The measurements of `fields.py`, each in a process of its own."""

from __future__ import annotations

import subprocess
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import field_workloads
import numpy as np
from field_workloads import Field
from workloads import rough

# From a field and the flags of its targets to the map there, and the deviation of a new reading.
Method = Callable[[Field, np.ndarray], tuple[np.ndarray, Callable[[], np.ndarray]]]


def ours(with_noise: bool = True, **options: Any) -> Method:
    import samplets

    def predict(field: Field, is_target: np.ndarray) -> tuple[np.ndarray, Any]:
        known, targets = ~is_target, field.points[is_target]
        s = samplets.MultiscaleInterpolator(
            field.points[known],
            field.values[known],
            covariates=field.covariates_at(known),
            noise=field.noise,
            **options,
        )
        z = field.covariates_at(is_target)
        return s(targets, covariates=z), lambda: s.std(targets, with_noise, covariates=z)

    return predict


def _design(field: Field) -> np.ndarray:
    import pandas

    columns = pandas.get_dummies(field.covariates, drop_first=True).to_numpy(float)
    return np.column_stack([np.ones(len(columns)), columns])


def _gstat(field: Field, is_target: np.ndarray) -> tuple[np.ndarray, Any]:
    """Its time includes the start of R."""
    table = np.column_stack([field.points, field.values, is_target, _design(field)[:, 1:]])
    with tempfile.TemporaryDirectory() as folder:
        given, found = Path(folder, "given.txt"), Path(folder, "found.txt")
        np.savetxt(given, table)
        script = Path(__file__).with_name("external_drift.R")
        subprocess.run(["Rscript", script, given, found], check=True, capture_output=True)
        mean, variance = np.loadtxt(found).T
    return mean, lambda: np.sqrt(variance)


def _gpboost() -> Method:
    """Vecchia, with Matérn 1/2, a range for each axis and a nugget, learnt from 3,000 rows."""
    import gpboost

    def model(points: np.ndarray) -> Any:
        kernel = {"cov_function": "matern_ard", "cov_fct_shape": 0.5}
        return gpboost.GPModel(gp_coords=points, gp_approx="vecchia", num_neighbors=20, **kernel)

    def predict(field: Field, is_target: np.ndarray) -> tuple[np.ndarray, Any]:
        points, values = field.points[~is_target], field.values[~is_target]
        mean, some = values.mean(), np.random.default_rng(0).permutation(len(values))[:3000]
        learnt, whole = model(points[some]), model(points)
        if field.covariates is None:
            learnt.fit(y=values[some] - mean)
            drift = np.full(len(field.values), mean)
        else:
            design = _design(field)
            learnt.fit(y=values[some], X=design[~is_target][some])
            drift = design @ np.asarray(learnt.get_coef()).reshape(-1, design.shape[1])[0]
        whole.set_prediction_data(num_neighbors_pred=60)
        found = whole.predict(
            y=values - drift[~is_target],
            gp_coords_pred=field.points[is_target],
            cov_pars=np.asarray(learnt.get_cov_pars()).reshape(-1, 2 + points.shape[1])[0],
            predict_var=True,
            predict_response=True,
        )
        return drift[is_target] + found["mu"], lambda: np.sqrt(found["var"])

    return predict


def scored(field: Field, method: Method) -> dict[str, float]:
    errors, deviations, seconds = [], [], 0.0
    for is_target in field.folds:
        start = time.perf_counter()
        found, deviation = method(field, is_target)
        seconds += time.perf_counter() - start
        errors.append(found - field.values[is_target])
        deviations.append(deviation())
    error, deviation = np.concatenate(errors), np.concatenate(deviations)
    met = 1e-6 * np.ptp(field.values)  # a target at an exact site has no bar, and is met to `tol`
    return {
        "error": float(np.sqrt(np.mean(error**2))),
        "coverage": float(np.mean(np.abs(error) < 1.96 * deviation + met)),
        "seconds": seconds,
    }


def field(name: str, method: str = "samplets", **options: Any) -> dict[str, float]:
    predict = (
        _gstat if method == "gstat" else _gpboost() if method == "GPBoost" else ours(**options)
    )
    return scored(field_workloads.make(name), predict)


def with_useless_covariates(name: str) -> dict[str, float]:
    """The mean error with five more of pure noise, over three draws."""
    given, errors = field_workloads.make(name), []
    for seed in range(3):
        noise = np.random.default_rng(seed).normal(size=(5, len(given.values)))
        covariates = given.covariates.assign(**dict(zip("abcde", noise, strict=True)))
        errors.append(scored(replace(given, covariates=covariates), ours())["error"])
    return {"error": float(np.mean(errors))}


def large_with_covariates(size: int, count: int) -> dict[str, float]:
    import samplets

    rng = np.random.default_rng(0)
    (points, x), z = rng.random((2, size, 2)), rng.normal(size=(size, count))
    values, start = rough(points) + z.sum(axis=1), time.perf_counter()
    given = {"covariates": z if count else None}
    samplets.MultiscaleInterpolator(points, values, **given)(x, **given)
    return {"seconds": time.perf_counter() - start}


def large_with_faults(size: int, knows_them: bool) -> dict[str, float]:
    import samplets

    given, start = field_workloads.dying_faults(5, size, 30), time.perf_counter()
    faults = given.faults if knows_them else None
    s = samplets.MultiscaleInterpolator(given.points[:size], given.values[:size], faults=faults)
    errors = s(given.points[size:]) - given.values[size:]
    return {"seconds": time.perf_counter() - start, "error": float(np.sqrt(np.mean(errors**2)))}


def on_the_globe(size: int, shape: str) -> dict[str, float]:
    """One rough field in a cube, on a cap of the globe with time, or on all of it."""
    import samplets

    rng, numbers = np.random.default_rng(0), np.geomspace(2, 500, 40)
    points = mapped = rng.random((size, 3))
    if shape != "cube":
        reach = 1 if shape == "globe" else 0.15
        lon, lat = reach * np.pi * (2 * points[:, 0] - 1), np.arcsin(reach * (2 * points[:, 1] - 1))
        ball = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
        mapped = np.column_stack([ball / (3 * reach), points[:, 2]])
        points = np.column_stack([np.degrees(lon), np.degrees(lat), points[:, 2]])
    waves = rng.normal(size=(mapped.shape[1], 40)) * numbers / 2
    values = sum(
        np.cos(mapped @ wave + k) / k**0.7 for wave, k in zip(waves.T, numbers, strict=True)
    )
    start = time.perf_counter()
    samplets.MultiscaleInterpolator(points, values, geographic=shape != "cube")
    return {"seconds": time.perf_counter() - start}
