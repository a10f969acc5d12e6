"""Answers that do not come from the library."""

import os
import subprocess
import sys
import textwrap

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.special import gamma, kv


def matern(nu, length_scale, x, y):
    s = np.sqrt(2 * nu) * cdist(x, y) / length_scale
    if nu in (0.5, 1.5, 2.5):
        return (1 + (nu > 1) * s + (nu > 2) * s**2 / 3) * np.exp(-s)
    safe = np.where(s > 0, s, 1)
    return np.where(s > 0, 2 ** (1 - nu) / gamma(nu) * safe**nu * kv(nu, safe), 1)


def dense_multiscale(levels, f, spacings, nu, eta, targets):
    """The partial sums of the uncompressed scheme."""
    solved, sums = [], []

    def total(x):
        return sum(matern(nu, scale, x, centres) @ c for centres, scale, c in solved)

    for points, spacing in zip(levels, spacings, strict=True):
        matrix = matern(nu, eta * spacing, points, points)
        solved.append((points, eta * spacing, np.linalg.solve(matrix, f(points) - total(points))))
        sums.append(total(targets))
    return sums


def irregular(rng, size, dim=2):
    """A sparse field with a dense clump."""
    points = rng.random((size, dim))
    points[: size // 3] = 0.3 + 0.02 * rng.normal(size=(size // 3, dim))
    return points


def wave(points):
    return np.sin(4 * points[:, 0] + 1) * np.cos(3 * points[:, -1]) + points.sum(axis=1)


def rms(errors):
    return np.sqrt(np.mean(np.abs(errors) ** 2))


def posix_only(reason):
    return pytest.mark.skipif(sys.platform == "win32", reason=f"Windows has no {reason}")


def run_python(code, **environment):
    inherited = {name: value for name, value in os.environ.items() if name != "OMP_NUM_THREADS"}
    return subprocess.run(
        [sys.executable, "-c", textwrap.dedent(code)],
        env=inherited | environment,
        capture_output=True,
        text=True,
        timeout=240,
    )


def gaussian_sum(widest, variances, x, y):
    squares = cdist(x, y, "sqeuclidean")
    return sum(v * np.exp(-squares / (2 * (widest / 2**k) ** 2)) for k, v in enumerate(variances))


def gaussian_field(rng, nu, length_scale, points):
    matrix = matern(nu, length_scale, points, points) + 1e-10 * np.eye(len(points))
    return np.linalg.cholesky(matrix) @ rng.normal(size=len(points))


def on_lines(rng, count, each, dim=2):
    """Straight tracks between random ends in the unit cube."""
    start, end = rng.random((2, count, 1, dim))
    return (start + (end - start) * np.linspace(0, 1, each)[:, None]).reshape(-1, dim)


def rings(radii, step=0.01):
    """Points on circles about the origin, and the circle of each."""
    angles = [np.linspace(0, 2 * np.pi, int(2 * np.pi * r / step), endpoint=False) for r in radii]
    ring = np.repeat(np.arange(len(radii)), [len(each) for each in angles])
    angle = np.concatenate(angles)
    return np.asarray(radii)[ring, None] * np.c_[np.cos(angle), np.sin(angle)], ring


def grain(bearing, ratio):
    """The metric of ridges that run this many degrees clockwise from the y axis."""
    sin, cos = np.sin(np.radians(bearing)), np.cos(np.radians(bearing))
    return np.array([[sin / ratio, cos / ratio], [cos, -sin]])


def ridged(points, matrix=None, seed=0):
    """A rough field that is alike in all directions of matrix @ x."""
    rng, numbers = np.random.default_rng(seed), np.geomspace(2, 2000, 300)
    waves = rng.normal(size=(points.shape[1], 300))
    waves *= numbers / np.linalg.norm(waves, axis=0)
    mapped = points if matrix is None else points @ matrix.T
    return np.cos(mapped @ waves + rng.uniform(0, 7, 300)) @ numbers**-0.7


def stations(rng, count, days):
    """Daily readings in a square of 500 km, where a day equals 600 km; and that metric."""
    places = np.tile(500 * rng.random((count, 2)), (days, 1))
    points, matrix = np.c_[places, np.arange(days).repeat(count)], np.diag([1, 1, 600]) / 3000
    return points, ridged(points, matrix) + rng.normal(0, 0.05, len(points)), matrix


def dense_kriging(variogram, points, values, targets, noise=0.0, drifts=None):
    """Universal kriging from its equations: the values, and their deviations without the noise.
    `drifts` has the columns at the points and at the targets; by default a constant."""
    own, wanted = drifts or (np.ones((len(points), 1)), np.ones((len(targets), 1)))

    def rises(x, y):
        return np.maximum(variogram(cdist(x, y)) - variogram.nugget, 0)

    matrix = rises(points, points) - np.eye(len(points)) * (variogram.nugget + noise**2)
    matrix = np.block([[matrix, own], [own.T, np.zeros((own.shape[1],) * 2)]])
    sides = np.vstack([rises(points, targets), wanted.T])
    weights = np.linalg.solve(matrix, sides)
    return weights[: len(points)].T @ values, np.sqrt(np.sum(weights * sides, axis=0))


def midpoints(box, count):
    """Of count^d equal cells of a box, (d, 2)."""
    axes = [low + (high - low) * (np.arange(count) + 0.5) / count for low, high in box]
    return np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(box))


def dense_block_kriging(variogram, points, values, nodes):
    """Ordinary kriging of the mean over equally weighted nodes: the value and its deviation."""
    lags = np.r_[
        0, np.geomspace(1e-5, 1, 5000) * cdist(points[:1], np.vstack([points, nodes])).max() * 2
    ]
    table = np.maximum(variogram(lags) - variogram.nugget, 0)

    def rises(x, y):
        return np.interp(cdist(x, y), lags, table)

    matrix = np.pad(
        rises(points, points) - variogram.nugget * np.eye(len(points)), (0, 1), constant_values=1
    )
    matrix[-1, -1], side = 0, np.r_[rises(points, nodes).mean(axis=1), 1]
    weights = np.linalg.solve(matrix, side)
    return weights[:-1] @ values, np.sqrt(weights @ side - rises(nodes, nodes).mean())


def drawn_from(rng, variogram, points):
    """A Gaussian field, with the nugget as its noise."""
    covariance = variogram.sill + variogram.nugget - variogram(cdist(points, points))
    return np.linalg.cholesky(covariance + 1e-11 * np.eye(len(points))) @ rng.normal(
        size=len(points)
    )


def ring_dyke(points):
    """A narrow ridge on a circle in the unit square, over a gentle swell."""
    across = np.hypot(*(points - 0.5).T) - 0.3
    return 1 / (1 + (across / 0.035) ** 2) + 0.2 * np.sin(3 * points[:, 0] + 2 * points[:, 1])


def flight_lines(count=16, each=120):
    """Parallel lines over the unit square."""
    return np.stack(np.meshgrid(np.linspace(0, 1, count), np.linspace(0, 1, each)), -1).reshape(
        -1, 2
    )
