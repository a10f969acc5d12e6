"""Brings the contents of an older file up to the current format version."""

from __future__ import annotations

import numpy as np

from .._runtime.archive import Archive


def _from_version_1(archive: Archive) -> None:
    """Version 1 has Matérn levels alone."""
    archive.header |= {"contours": False, "is_kriged": False, "robust": False}
    archive.put(widths=np.zeros(0))


def _from_version_2(archive: Archive) -> None:
    """Version 2 has no variance of the errors that tracks share."""
    if "error_terms" in archive:
        archive.put(error_terms=np.pad(archive.floats("error_terms", 3, None), ((0, 1), (0, 0))))


def _from_version_3(archive: Archive) -> None:
    """Version 4 only added parts that a model may lack."""


def _from_version_4(archive: Archive) -> None:
    """Version 4 gives `noise` and `tol` for what the link leaves, and has no prior of its own."""
    header, arrays = archive.header, archive.arrays
    header["noise_by_row"] = "noise" in arrays and arrays["noise"].ndim > 0
    if "asked_tol" in header:
        header["tol"] = header["asked_tol"]
        arrays.pop("noise", None)
        archive.put(noise=arrays.get("asked_noise"))
    width = len(archive.floats("scale", None))
    # The global levels of a tiled model have no error terms, and have one column.
    if "error_terms" not in archive and not (width == 1 and "kriging_0" in archive):
        return
    noise = np.zeros(width)
    if "error_terms" in archive and "noise" not in archive:
        noise = np.sqrt(np.abs(archive.floats("error_terms", 4, width)[0]))
    for c in range(width):
        if f"kriging_{c}" in archive:
            head, variances = (
                archive.floats(f"{x}_{c}", None) for x in ("kriging", "kriging_variances")
            )
            variogram = np.concatenate([head[:2], variances])
        else:
            variogram = archive.floats(f"variogram_{c}", None)
        archive.put(**{f"prior_variogram_{c}": variogram, f"prior_noise_{c}": [noise[c], 1.0]})


_STEPS = _from_version_1, _from_version_2, _from_version_3, _from_version_4
VERSION = len(_STEPS) + 1


def upgrade(archive: Archive, version: int) -> None:
    """Changes the archive in place. A model evaluates as it did when it was saved."""
    for step in _STEPS[version - 1 :]:
        step(archive)
