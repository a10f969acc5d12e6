"""How far the maps of many small surveys move when their axes are turned or mirrored."""

from __future__ import annotations

import warnings
from collections.abc import Iterable

import numpy as np
import sweep_workloads
from harness import Bench

import samplets


def figures(seeds: Iterable[int], anisotropy: str = "auto") -> tuple[np.ndarray, np.ndarray]:
    """Each move over its map's error; and each map's error over Delaunay's. Only the surveys in
    2D take the `anisotropy`."""
    moves, errors = [], []
    for survey in filter(None, map(sweep_workloads.make, seeds)):
        dim = survey.points.shape[1]
        options = {"noise": survey.noise, "anisotropy": anisotropy if dim == 2 else "auto"}
        with warnings.catch_warnings(action="ignore", category=samplets.DataWarning):
            given, *others = (
                samplets.MultiscaleInterpolator(survey.points @ matrix, survey.values, **options)(
                    survey.targets @ matrix
                )
                for matrix in (np.eye(dim), *sweep_workloads.other_axes(dim))
            )
        moves += [np.sqrt(np.mean((each - given) ** 2)) / survey.error(given) for each in others]
        errors.append(survey.error(given) / survey.error(survey.delaunay))
    return np.array(moves), np.array(errors)


def sweep(bench: Bench, anisotropy: str = "auto") -> None:
    moves, errors = figures(range(bench.size(300, 40)), anisotropy)
    bench.table(
        f"{len(errors)} small surveys, turned and mirrored, anisotropy={anisotropy}",
        "what",
        "figure",
    )
    for name, figure, most in (
        ("share of moves over 0.3 of the error", np.mean(moves > 0.3), 0.05),
        ("share of moves over 0.6", np.mean(moves > 0.6), 0.015),
        ("error over Delaunay's, geometric mean", np.exp(np.log(errors).mean()), 0.78),
        ("share of errors over twice Delaunay's", np.mean(errors > 2), 0.01),
    ):
        bench.row([name, bench.check(name, float(figure), most=most)])
