"""Compresses a survey by dropping its small samplet coefficients.

Without a file, it takes the Jacksboro terrain (US Geological Survey) that ships with matplotlib.
"""

from __future__ import annotations

import argparse

import numpy as np
from matplotlib.cbook import get_sample_data

import samplets
import samplets.io


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", help="any file that samplets reads")
    parser.add_argument("--coords", help="such as longitude,latitude")
    parser.add_argument("--value")
    flags = parser.parse_args()
    if flags.file:
        survey = samplets.io.read_points(flags.file, coords=flags.coords, value=flags.value)
        points, values = survey.points, survey.values
    else:
        elevation = get_sample_data("jacksboro_fault_dem.npz")["elevation"]
        points, values = np.indices(elevation.shape).reshape(2, -1).T, elevation.ravel()

    basis, centred = samplets.SampletBasis(points), values - values.mean()
    print("   tol  coefficients   share  relative error")
    for tol in (0.1, 0.03, 0.01):
        kept = basis.threshold(centred, tol)
        error = np.linalg.norm(basis.inverse_transform(kept) - centred) / np.linalg.norm(centred)
        print(f"{tol:6} {kept.nnz:13,} {kept.nnz / len(values):7.1%} {error:15.4f}")


if __name__ == "__main__":
    main()
