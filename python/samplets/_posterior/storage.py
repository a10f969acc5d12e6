"""The saved form of a fit: plain arrays and a JSON header, as docs/formats.md describes."""

from __future__ import annotations

import json
import math
import os
import zipfile
from collections.abc import Mapping
from dataclasses import asdict, astuple
from typing import Any

import numpy as np

from .._runtime.atomic import replacing
from .._runtime.resources import require_memory
from .link_storage import link_to_arrays
from .model import Model
from .reader import Reader

FORMAT = "samplets.MultiscaleInterpolator"
VERSION = 4


class UnreadableError(ValueError):
    """Its message is complete."""


def to_arrays(model: Model, metadata: Mapping[str, Any]) -> dict[str, np.ndarray]:
    function, options = model.function, model.options
    link_header, link_arrays = link_to_arrays(model.link, options)
    header = {
        "value_shape": function.layout.shape,
        "complex": function.layout.is_complex,
        "geographic": function.coordinates.geographic,
        "centre": function.coordinates.centre,
        "names": options.names,
        "time_axis": options.time_axis,
        "unit": function.coordinates.unit,
        "degree": function.trend.degree,
        "tol": options.tol,
        "drops_missing": options.drops_missing,
        "from_levels": model.from_levels,
        "contours": options.contours,
        "is_kriged": options.is_kriged,
        "bounds": options.bounds and astuple(options.bounds),
        "robust": options.robust,
        "solver": asdict(options.solver),
        "report": asdict(model.report),
        "metadata": dict(metadata),
    }
    arrays = {
        "format": np.array(FORMAT),
        "format_version": np.array(VERSION),
        "header": np.array(json.dumps(header | link_header)),
        **link_arrays,
        "points": model.network.points,
        "used": model.network.used,
        "outliers": model.network.outliers,
        "noise": options.noise,
        "anisotropy": options.anisotropy,
        "origin": function.coordinates.origin,
        "matrix": function.coordinates.matrix,
        "scale": function.scale,
        "trend_centre": function.trend.centre,
        "trend_axes": function.trend.axes,
        "trend_coefficients": function.trend.coefficients,
        "length_scales": np.array([each.kernel.length_scale for each in function.corrections]),
        "cutoffs": np.array([each.cutoff for each in function.corrections]),
    }
    for level, correction in enumerate(function.corrections):
        arrays[f"centres_{level}"] = correction.centres.points
        arrays[f"weights_{level}"] = correction.weights
    arrays["widths"] = np.array(function.field.widths, float)
    for name, columns in ("kriging", function.field.columns), ("local", function.field.local):
        for c, column in enumerate(columns):
            if column:
                variogram = column.variogram
                head = [variogram.widest, variogram.resolution, *column.lattices]
                arrays[f"{name}_{c}"] = np.array(head)
                arrays[f"{name}_variances_{c}"] = variogram.variances
                arrays[f"{name}_centres_{c}"] = np.ascontiguousarray(column.sum.sources)
                arrays[f"{name}_weights_{c}"] = column.sum.weights
    if outskirts := function.field.outskirts:
        arrays |= {f"outskirts_{name}": np.asarray(each) for name, each in vars(outskirts).items()}
    for c, bands in function.bands.items():
        arrays["contour_sites"] = bands.sites.points
        arrays[f"contour_values_{c}"] = bands.values
        arrays[f"contour_levels_{c}"] = bands.levels
    if evidence := model.evidence:
        arrays["anomalies"], arrays["noise_variances"] = evidence.anomalies, evidence.variances
        terms = evidence.noise, evidence.gap_variances, evidence.offset, evidence.of_tracks
        arrays["error_terms"] = np.array(terms)
        arrays["error_rule"] = np.array(float(evidence.rule))
        for c, variogram in enumerate(evidence.variograms):
            head = [variogram.widest, variogram.resolution]
            arrays[f"variogram_{c}"] = np.concatenate([head, variogram.variances])
            if conflicts := evidence.conflicts[c]:
                arrays[f"conflict_cells_{c}"] = conflicts.cell
                arrays[f"conflicts_{c}"] = np.array([conflicts.radii, conflicts.scatter])
            if conflicts.is_typical:
                arrays[f"conflicts_typical_{c}"] = np.array(True)
            if conflicts.sheet:
                arrays[f"conflict_sheet_{c}"] = np.array(astuple(conflicts.sheet))
        arrays["disagrees"] = evidence.disagrees if evidence.disagrees.any() else None
    return {name: array for name, array in arrays.items() if array is not None}


def save(path: str | os.PathLike[str], arrays: dict[str, Any]) -> None:
    with replacing(path) as temporary, temporary.open("wb") as file:
        np.savez(file, **arrays)


def read(path: str | os.PathLike[str]) -> dict[str, np.ndarray]:
    with open(path, "rb") as file:
        if not zipfile.is_zipfile(file):
            raise UnreadableError(
                f"{path} is not a samplets model, or it was cut off: it is no .npz file."
            )
        try:
            with zipfile.ZipFile(file) as archive:
                members = archive.infolist()
                require_memory(
                    2.0 * sum(m.file_size for m in members),
                    f"Loading {path}",
                    "Use a larger machine.",
                )
                return {m.filename.removesuffix(".npy"): _read_member(archive, m) for m in members}
        except MemoryError:
            raise
        except Exception as error:  # zipfile, zlib and NumPy have no common class
            raise UnreadableError(
                f"{path} is damaged, or is not a samplets model: {error}"
            ) from error


def _read_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> np.ndarray:
    """NumPy would allocate whatever a header claims, and stop short of the checksum."""
    formats = np.lib.format
    with archive.open(member) as stream:
        is_first = formats.read_magic(stream) == (1, 0)
        read_header = formats.read_array_header_1_0 if is_first else formats.read_array_header_2_0
        shape, _, dtype = read_header(stream)
        if dtype.hasobject:
            raise ValueError(f"{member.filename} holds pickled objects")
        if stream.tell() + math.prod(shape) * dtype.itemsize != member.file_size:
            raise ValueError(f"{member.filename} does not have the size that its header gives")
        stream.seek(0)
        return formats.read_array(stream, allow_pickle=False)


def check_version(found: Any, newest: int, source: str) -> None:
    if isinstance(found, bool) or not isinstance(found, int) or found < 1:
        raise UnreadableError(f"{source} is damaged: it has no valid format version.")
    if found > newest:
        raise UnreadableError(
            f"{source} has format version {found}, which is newer than this samplets reads "
            f"({newest}). Upgrade samplets."
        )


def from_arrays(
    arrays: Mapping[str, np.ndarray], source: str, threads: int
) -> tuple[Model, dict[str, Any]]:
    if str(arrays.get("format")) != FORMAT:
        raise UnreadableError(f"{source} is not a samplets model. Models are written by save().")
    check_version(np.asarray(arrays.get("format_version")).tolist(), VERSION, source)
    try:
        header = json.loads(str(arrays["header"]))
        if arrays["format_version"] == 1:  # it has Matérn levels alone
            header = header | {"contours": False, "is_kriged": False, "robust": False}
            arrays = {**arrays, "widths": np.zeros(0)}
        if arrays["format_version"] == 2 and "error_terms" in arrays:  # no errors of tracks
            arrays = {**arrays, "error_terms": np.pad(arrays["error_terms"], ((0, 1), (0, 0)))}
        return Reader(arrays, header).model(threads), dict(header["metadata"])
    except KeyError as error:
        raise UnreadableError(f"{source} is damaged: {error} is missing. Fit it again.") from error
    except (ValueError, TypeError, OverflowError) as error:
        raise UnreadableError(
            f"{source} is damaged: {str(error).rstrip('.')}. Fit it again."
        ) from error
