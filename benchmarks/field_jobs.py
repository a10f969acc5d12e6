"""The measurements of `fields.py`, each in a process of its own."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

import field_workloads
import numpy as np
from field_workloads import Field

# From a field and the flags of its targets to the map there, and the deviation of a new reading.
Method = Callable[[Field, np.ndarray], tuple[np.ndarray, Callable[[], np.ndarray]]]


def ours(**options: Any) -> Method:
    import samplets

    def predict(field: Field, is_target: np.ndarray) -> tuple[np.ndarray, Any]:
        known, targets = ~is_target, field.points[is_target]
        s = samplets.MultiscaleInterpolator(
            field.points[known], field.values[known], noise=field.noise, **options
        )
        return s(targets), lambda: s.std(targets, include_noise=True)

    return predict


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
        learnt.fit(y=values[some] - mean)
        whole.set_prediction_data(num_neighbors_pred=60)
        found = whole.predict(
            y=values - mean,
            gp_coords_pred=field.points[is_target],
            cov_pars=np.asarray(learnt.get_cov_pars()).reshape(-1, 2 + points.shape[1])[0],
            predict_var=True,
            predict_response=True,
        )
        return mean + found["mu"], lambda: np.sqrt(found["var"])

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
    return {
        "error": float(np.sqrt(np.mean(error**2))),
        "coverage": float(np.mean(np.abs(error) < 1.96 * deviation)),
        "seconds": seconds,
    }


def field(name: str, method: str = "samplets", **options: Any) -> dict[str, float]:
    return scored(
        field_workloads.make(name), _gpboost() if method == "GPBoost" else ours(**options)
    )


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
