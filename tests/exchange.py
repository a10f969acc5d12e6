"""Saves models with their values on one platform, and checks them on another.

python exchange.py write|check FOLDER
"""

import sys
from pathlib import Path

import numpy as np

import samplets

OPTIONS = {
    "kriged": {},
    "noisy": {"noise": "auto"},
    "multiscale": {"nu": 1.5, "eta": 2},
    "faulted": {"faults": [[[0.5, 0], [0.5, 1]]]},
    "geographic": {"geographic": True},
}


def write(folder):
    folder.mkdir()
    points, targets = np.random.default_rng(0).random((2, 3000, 2))
    values = np.sin(9 * points[:, 0]) * points[:, 1]
    for name, options in OPTIONS.items():
        step = (points[:, 0] > 0.5) * ("faults" in options)
        noise = np.random.default_rng(1).normal(0, 0.01 * ("noise" in options), len(points))
        s = samplets.MultiscaleInterpolator(points, values + step + noise, **options)
        s.save(folder / f"{name}.npz")
        np.save(folder / f"{name}.npy", np.c_[targets, s(targets)])


def check(folder):
    for name in OPTIONS:
        rows = np.load(folder / f"{name}.npy")
        miss = np.abs(samplets.load(folder / f"{name}.npz")(rows[:, :2]) - rows[:, 2]).max()
        print(f"{folder.name} to {sys.platform}, {name}: {miss:.1e}")
        assert miss < 1e-7


if __name__ == "__main__":
    {"write": write, "check": check}[sys.argv[1]](Path(sys.argv[2]))
