"""Measurements of kernels and factors, which `contenders.py` runs."""

from __future__ import annotations

import time
from typing import Any

import numpy as np

NUGGET = 1e-2


def _problem(size: int) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(0)
    return rng.random((size, 2)), rng.normal(size=size)


def _dense(points: np.ndarray, values: np.ndarray, scale: float) -> tuple[np.ndarray, float, float]:
    from scipy import linalg

    import samplets

    matrix = samplets.Matern(1.5, scale)(points)
    matrix[np.diag_indices(len(points))] += NUGGET
    root = linalg.cho_factor(matrix.T, overwrite_a=True, check_finite=False)
    return linalg.cho_solve(root, values, check_finite=False), 2 * np.log(np.diag(root[0])).sum(), 0


def _ours(points: np.ndarray, values: np.ndarray, scale: float) -> tuple[np.ndarray, float, float]:
    import samplets

    found = samplets.factor(samplets.Matern(1.5, scale), points, NUGGET)
    return found.solve(values), found.log_determinant, 0


def _fmca(points: np.ndarray, values: np.ndarray, scale: float) -> tuple[np.ndarray, float, float]:
    """The last figure is the time of the copy into CVXOPT, which is not charged to it."""
    import cvxopt.cholmod
    import FMCA
    from scipy import sparse

    axes = np.asfortranarray(points.T)
    tree, kernel = FMCA.SampletTree(axes, 4), FMCA.CovarianceKernel("Matern32", scale)
    upper = FMCA.SampletKernelCompressor(tree, kernel, axes, 0.5, 1e-5).matrix()
    start = time.perf_counter()
    entries = sparse.coo_array(sparse.triu(upper) + NUGGET * sparse.identity(len(points)))
    lower = cvxopt.spmatrix(entries.data, entries.col.astype(int), entries.row.astype(int))
    copying = time.perf_counter() - start
    root = cvxopt.cholmod.symbolic(lower)
    cvxopt.cholmod.numeric(lower, root)
    order, solution = np.ravel(tree.indices()).astype(int), np.empty(len(points))
    x = cvxopt.matrix(FMCA.sampletTransform(tree, values[order, None]))
    cvxopt.cholmod.solve(root, x)
    solution[order] = np.ravel(FMCA.inverseSampletTransform(tree, np.array(x)))
    return solution, 2 * np.log(np.array(cvxopt.cholmod.diag(root))).sum(), copying


def factor(method: str, size: int, scale: float, repeats: int = 1) -> dict[str, Any]:
    """From the points to a solution."""
    solve, times = {"dense": _dense, "samplets": _ours, "FMCA": _fmca}[method], []
    points, values = _problem(size)
    for _ in range(repeats):
        start = time.perf_counter()
        solution, log_determinant, uncharged = solve(points, values, scale)
        times.append(time.perf_counter() - start - uncharged)
    found = {"seconds": min(times), "log_determinant": float(log_determinant)}
    return found | {"solution": solution[:20_000].tolist()}


def assemblies(size: int) -> dict[str, float]:
    """Seconds, the best of three."""
    import samplets

    basis = samplets.SampletBasis(_problem(size)[0], 4)
    kernels = {
        "nu = 3/2": samplets.Matern(1.5, 0.1),
        "nu = 1": samplets.Matern(1, 0.1),
        "Gaussian": samplets.Gaussian(0.1),
        "(1 + r/0.2)^-1.5": samplets.RadialKernel(lambda r: (1 + r / 0.2) ** -1.5),
    }
    jobs = {name: lambda k=kernel: samplets.compress(k, basis) for name, kernel in kernels.items()}
    jobs["to_sparse"] = jobs["nu = 3/2"]().to_sparse
    best = dict.fromkeys(jobs, np.inf)
    for _ in range(3):
        for name, job in jobs.items():
            start = time.perf_counter()
            job()
            best[name] = min(best[name], time.perf_counter() - start)
    return best
