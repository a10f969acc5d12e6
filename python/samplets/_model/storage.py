"""The saved form of a fit: plain arrays and a JSON header, as docs/formats.md describes."""

from __future__ import annotations

import json
import math
import os
import zipfile
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from .._multiscale.correction import Correction
from .._multiscale.field import Field, KrigedColumn
from .._multiscale.variogram import Variogram
from .._runtime import checks
from .._runtime.atomic import replacing
from .._runtime.columns import Layout
from .._runtime.resources import require_memory
from .._sample.coordinates import Coordinates, check_anisotropy
from .._sample.fit_options import FitOptions, check_eta
from .._sample.network import Network
from .._sample.point_set import PointSet
from .._sample.trend import Trend, check_degree, monomials
from ..kernels import Matern, _check_nu
from ..options import SolverOptions
from ..report import LevelReport, Report
from .bands import Bands
from .function import Function
from .model import Model

FORMAT = "samplets.MultiscaleInterpolator"
VERSION = 2


class UnreadableError(ValueError):
    """Its message is complete."""


def to_arrays(model: Model, metadata: Mapping[str, Any]) -> dict[str, np.ndarray]:
    function, options = model.function, model.options
    header = {
        "value_shape": function.layout.shape,
        "complex": function.layout.is_complex,
        "geographic": function.coordinates.geographic,
        "unit": function.coordinates.unit,
        "degree": function.trend.degree,
        "tol": options.tol,
        "drops_missing": options.drops_missing,
        "from_levels": model.from_levels,
        "contours": options.contours,
        "is_kriged": options.is_kriged,
        "solver": asdict(options.solver),
        "report": asdict(model.report),
        "metadata": dict(metadata),
    }
    arrays = {
        "format": np.array(FORMAT),
        "format_version": np.array(VERSION),
        "header": np.array(json.dumps(header)),
        "points": model.network.points,
        "used": model.network.used,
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
    for c, column in enumerate(function.field.columns):
        if column:
            variogram = column.variogram
            arrays[f"kriging_{c}"] = np.array(
                [variogram.widest, variogram.resolution, column.tolerance]
            )
            arrays[f"kriging_variances_{c}"] = variogram.variances
            arrays[f"kriging_centres_{c}"] = column.centres
            arrays[f"kriging_weights_{c}"] = column.weights
    for c, bands in function.bands.items():
        arrays["contour_sites"] = bands.sites.points
        arrays[f"contour_values_{c}"] = bands.values
        arrays[f"contour_levels_{c}"] = bands.levels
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
            header = header | {"contours": False, "is_kriged": False}
            arrays = {**arrays, "widths": np.zeros(0)}
        return _Reader(arrays, header).model(threads), dict(header["metadata"])
    except KeyError as error:
        raise UnreadableError(f"{source} is damaged: {error} is missing. Fit it again.") from error
    except (ValueError, TypeError, OverflowError) as error:
        raise UnreadableError(
            f"{source} is damaged: {str(error).rstrip('.')}. Fit it again."
        ) from error


def read_report(fields: Mapping[str, Any]) -> Report:
    kinds = (int, float, str, int, int, float, float)
    names = list(LevelReport.__annotations__)
    return Report(
        _check_nu(fields["nu"]),
        check_eta(fields["eta"]),
        float(fields["noise"]),
        float(fields["misfit"]),
        float(fields["holdout_error"]),
        tuple(
            LevelReport(*(kind(level[name]) for kind, name in zip(kinds, names, strict=True)))
            for level in fields["levels"]
        ),
        tuple((float(nu), float(eta), float(error)) for nu, eta, error in fields["trials"]),
        float(fields.get("map_error", math.nan)),
        None if fields.get("contour_interval") is None else float(fields["contour_interval"]),
    )


class _Reader:
    """Checks every size and number on the way."""

    def __init__(self, arrays: Mapping[str, np.ndarray], header: Mapping[str, Any]) -> None:
        self.arrays, self.header = arrays, header

    def floats(self, name: str, *shape: int | None, finite: bool = True) -> np.ndarray:
        array = self.arrays[name]
        fits = array.ndim == len(shape) and all(
            wanted in (None, size) for wanted, size in zip(shape, array.shape, strict=True)
        )
        if not fits or array.dtype.str[1:] != "f8":
            raise ValueError(f"{name} has shape {array.shape} and type {array.dtype}")
        if finite and not np.isfinite(array).all():
            raise ValueError(f"{name} has NaN or infinity")
        return np.asarray(array, np.float64, order="C")

    def flag(self, name: str) -> bool:
        return checks.flag(self.header[name], name)

    def model(self, threads: int) -> Model:
        report, network = read_report(self.header["report"]), self.network()
        shape = tuple(
            checks.whole_number(k, "value_shape", 1, 2**31) for k in self.header["value_shape"]
        )
        if len(shape) > 1:
            raise ValueError(f"value_shape is {shape}")
        layout, dim = Layout(shape, self.flag("complex")), len(network.coordinates.origin)
        scale = self.floats("scale", layout.width)
        trend = self.trend(dim, layout.width)
        field = self.field(dim, layout.width, threads)
        matern = replace(report, levels=report.levels[len(field.widths) :])
        if len(report.levels) < len(field.widths):
            raise ValueError("the report lacks levels")
        corrections = [
            self.correction(matern, level, dim, layout.width, threads)
            for level in range(len(matern.levels))
        ]
        self.floats("length_scales", len(matern.levels))
        bands = self.bands(report, dim, layout.width, threads)
        function = Function(network.coordinates, trend, scale, field, corrections, layout, bands)
        return Model(
            function,
            report,
            self.options(report, trend, network, threads),
            network,
            self.flag("from_levels"),
        )

    def network(self) -> Network:
        points = checks.point_array(self.floats("points", None, None, finite=False))
        used, geographic = self.arrays.get("used"), self.flag("geographic")
        if used is not None and (
            used.dtype != bool or used.shape != points.shape[:1] or not used.any()
        ):
            raise ValueError("used does not match points")
        dim = 3 if geographic else points.shape[1]
        unit = checks.positive_number(self.header["unit"], "unit")
        coordinates = Coordinates(
            self.floats("origin", dim), self.floats("matrix", dim, dim), unit, geographic
        )
        network = Network(points, used, coordinates)
        if coordinates.dim != points.shape[1] or not np.isfinite(network.kept(points)).all():
            raise ValueError("points has the wrong columns, NaN or infinity")
        return network

    def trend(self, dim: int, width: int) -> Trend:
        degree, axes = (
            check_degree(self.header["degree"], dim),
            self.floats("trend_axes", dim, None),
        )
        if axes.shape[1] > dim:
            raise ValueError(f"trend_axes has shape {axes.shape}")
        terms = len(monomials(axes.shape[1], degree))
        return Trend(
            degree,
            self.floats("trend_centre", dim),
            axes,
            self.floats("trend_coefficients", terms, width),
        )

    def field(self, dim: int, width: int, threads: int) -> Field:
        widths = self.floats("widths", None)
        columns: list[KrigedColumn | None] = [None] * width
        for c in range(width):
            if not any(
                name.startswith("kriging") and name.endswith(f"_{c}") for name in self.arrays
            ):
                continue
            widest, resolution, tolerance = self.floats(f"kriging_{c}", 3)
            variances = self.floats(f"kriging_variances_{c}", None)
            if not (variances > 0).all() or resolution <= 0:
                raise ValueError(f"the variogram of column {c} is not positive")
            centres = self.floats(f"kriging_centres_{c}", None, dim)
            weights = self.floats(f"kriging_weights_{c}", len(centres))
            columns[c] = KrigedColumn(
                Variogram(widest, variances, resolution), centres, weights, tolerance, threads
            )
        if any(columns) != bool(len(widths)) or (widths <= 0).any():
            raise ValueError("widths does not match the kriged columns")
        return Field(tuple(columns), tuple(widths.tolist()))

    def bands(self, report: Report, dim: int, width: int, threads: int) -> dict[int, Bands]:
        if report.contour_interval is None:
            return {}
        sites, found = PointSet(self.floats("contour_sites", None, dim), threads), {}
        for c in range(width):
            if f"contour_levels_{c}" in self.arrays:
                levels = self.floats(f"contour_levels_{c}", None)
                if len(levels) < 2 or (np.diff(levels) <= 0).any():
                    raise ValueError(f"contour_levels_{c} does not ascend")
                values = self.floats(f"contour_values_{c}", sites.size).take(sites.order)
                found[c] = Bands(sites, values, levels, threads)
        if not found:
            raise KeyError("contour_levels")
        return found

    def correction(
        self, report: Report, level: int, dim: int, width: int, threads: int
    ) -> Correction:
        size, count = report.levels[level].size, len(report.levels)
        centres = PointSet(self.floats(f"centres_{level}", size, dim), threads)
        return Correction(
            centres,
            Matern(report.nu, self.floats("length_scales", count)[level]),
            self.floats(f"weights_{level}", size, width).take(centres.order, axis=0),
            checks.real_number(self.floats("cutoffs", count)[level], "cutoffs", 0, 0.5),
        )

    def options(self, report: Report, trend: Trend, network: Network, threads: int) -> FitOptions:
        noise, geographic = self.arrays.get("noise"), network.coordinates.geographic
        if noise is not None:
            noise = self.floats("noise", *network.points.shape[: min(noise.ndim, 1)], finite=False)
            if (noise < 0).any():
                raise ValueError("noise is negative")
        return FitOptions(
            report.nu,
            report.eta,
            SolverOptions(**self.header["solver"]),
            threads,
            noise,
            trend.degree,
            checks.real_number(self.header["tol"], "tol", 0, 1, strict=True),
            self.flag("drops_missing"),
            check_anisotropy(self.arrays.get("anisotropy"), network.coordinates.dim, geographic),
            geographic,
            None if self.header["contours"] is None else self.flag("contours"),
            self.flag("is_kriged"),
        )
