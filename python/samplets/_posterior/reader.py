"""Builds a model from the arrays of its saved form, and checks every size and number."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._algebra.variogram import Variogram
from .._data.bounds import Bounds
from .._data.coordinates import Coordinates, check_anisotropy
from .._data.fit_options import FitOptions, check_eta
from .._data.globe import check_geographic
from .._data.network import Network
from .._data.point_set import PointSet
from .._data.trend import Trend, check_degree, monomials
from .._kriging.field import Field, KrigedColumn
from .._kriging.outskirts import Outskirts
from .._multiscale.correction import Correction
from .._prior.conflicts import Conflicts, Sheet
from .._runtime import checks
from .._runtime.columns import Layout
from .._runtime.native import core
from ..kernels import Matern, _check_nu
from ..options import SolverOptions
from ..report import Coefficient, LevelReport, Report
from .bands import Bands
from .function import Function
from .link_storage import read_link
from .local_errors import FADING_RULES
from .model import Model
from .reporting import with_grain
from .uncertainty import Evidence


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
        int(fields.get("outlier_count", 0)),
        checks.one_of(fields.get("method", ""), "method", ("", "kriging", "multiscale")),
        float(fields.get("exponent", math.nan)),
        tuple(map(str, fields.get("fallbacks", ()))),
        int(fields.get("conflict_count", 0)),
        tuple(tuple(map(float, place)) for place in fields.get("conflict_places", ())),
        coefficients=tuple(
            Coefficient(str(name), float(value), float(error), float(weight), int(column))
            for name, value, error, weight, column in fields.get("coefficients", ())
        ),
        transform=str(fields.get("transform", "")),
        faults=str(fields.get("faults", "")),
    )


class Reader:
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
        options = self.options(report, trend, network, threads)
        rows = len(network.points)
        asked = self.noise("asked_noise", rows)
        link, options = read_link(self.header, self.floats, asked, options, network, layout.width)
        report = with_grain(report, options, network.coordinates.dim)
        evidence = self.evidence(len(network.kept(network.points)), layout.width)
        return Model(
            function, options, network, lambda: (report, evidence), link, self.flag("from_levels")
        )

    def evidence(self, rows: int, width: int) -> Evidence | None:
        if "error_terms" not in self.arrays:
            return None
        variances, variograms = None, []
        if "noise_variances" in self.arrays:
            variances = self.floats("noise_variances", rows, width)
        for c in range(width):
            numbers = self.floats(f"variogram_{c}", None)
            if len(numbers) < 3 or (numbers <= 0).any():
                raise ValueError(f"variogram_{c} is not positive")
            variograms.append(Variogram(numbers[0], numbers[2:], numbers[1]))
        terms = self.floats("error_terms", 4, width)
        if (terms[[0, 1, 3]] < 0).any() or (variances is not None and (variances < 0).any()):
            raise ValueError("a variance is negative")
        disagrees = self.arrays.get("disagrees", np.zeros(rows, bool))
        if disagrees.dtype != bool or disagrees.shape != (rows,):
            raise ValueError("disagrees does not match points")
        noise, gap_variances, offset, of_tracks = terms
        rule = float(self.floats("error_rule")) if "error_rule" in self.arrays else 1
        if rule not in FADING_RULES:
            raise ValueError("error_rule is unknown")
        return Evidence(
            self.floats("anomalies", rows, width),
            variances,
            tuple(variograms),
            noise,
            gap_variances,
            offset,
            of_tracks,
            tuple(self.conflicts(c, rows) for c in range(width)),
            disagrees,
            int(rule),
        )

    def conflicts(self, c: int, rows: int) -> Conflicts:
        if not self.arrays.keys() & {f"conflicts_{c}", f"conflict_cells_{c}"}:
            return Conflicts.none(rows)
        cell, sizes = self.arrays[f"conflict_cells_{c}"], self.floats(f"conflicts_{c}", 2, None)
        if cell.dtype.str[1:] != "i4" or cell.shape != (rows,) or (sizes <= 0).any():
            raise ValueError(f"the conflicts of column {c} do not match points")
        if cell.min() < -1 or cell.max() + 1 != sizes.shape[1]:
            raise ValueError(f"conflict_cells_{c} is out of range")
        sheet = None
        if f"conflict_sheet_{c}" in self.arrays:
            sheet = Sheet(*self.floats(f"conflict_sheet_{c}", 3))
            if abs(sheet.stiffness) > 1 or sheet.smooth_below < 0 or not 0 <= sheet.coherence <= 1:
                raise ValueError(f"conflict_sheet_{c} is out of range")
        is_typical = f"conflicts_typical_{c}" in self.arrays
        return Conflicts(cell.astype(np.int32), sizes[0], sizes[1], sheet, is_typical)

    def network(self) -> Network:
        points = checks.point_array(self.floats("points", None, None, finite=False))
        used, geographic = self.arrays.get("used"), self.flag("geographic")
        if used is not None and (
            used.dtype != bool or used.shape != points.shape[:1] or not used.any()
        ):
            raise ValueError("used does not match points")
        centre = self.header.get("centre") if geographic else None
        if centre is not None:
            lon, lat = centre
            centre = (
                checks.real_number(lon, "centre", 0, 360),
                checks.real_number(lat, "centre", -90, 90),
            )
        if geographic:
            check_geographic(points, "points")
        dim = points.shape[1] + (geographic and centre is None)
        unit = checks.positive_number(self.header["unit"], "unit")
        coordinates = Coordinates(
            self.floats("origin", dim), self.floats("matrix", dim, dim), unit, geographic, centre
        )
        outliers = self.arrays.get("outliers")
        if outliers is not None and (outliers.dtype != bool or outliers.shape != points.shape[:1]):
            raise ValueError("outliers does not match points")
        network = Network(points, used, coordinates, outliers=outliers)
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
        columns, local = (
            tuple(self.kriged_column(name, c, dim, threads) for c in range(width))
            for name in ("kriging", "local")
        )
        if any(columns) != bool(len(widths)) or (widths <= 0).any():
            raise ValueError("widths does not match the kriged columns")
        return Field(columns, tuple(widths.tolist()), local, self.outskirts(dim, width))

    def outskirts(self, dim: int, width: int) -> Outskirts | None:
        if not any(name.startswith("outskirts") for name in self.arrays):
            return None
        borders = self.floats("outskirts_borders", None, dim + 2)
        points = self.floats("outskirts_points", None, dim)
        if not borders.size or not points.size or dim > 4:
            raise ValueError("the outskirts have no borders, or no points")
        values = self.floats("outskirts_values", len(points), width)
        reach = checks.positive_number(self.floats("outskirts_reach")[()], "outskirts_reach")
        levelled, trusted = self.floats("outskirts_levelled", width), np.zeros(width)
        if "outskirts_trusted" in self.arrays:
            trusted = self.floats("outskirts_trusted", width)
        return Outskirts(borders, points, values, reach, levelled, trusted)

    def kriged_column(self, name: str, c: int, dim: int, threads: int) -> KrigedColumn | None:
        if not any(each.startswith(name) and each.endswith(f"_{c}") for each in self.arrays):
            return None
        head = self.floats(f"{name}_{c}", None).tolist()
        widest, resolution, tolerance, crowding = [*head, 1.0] if len(head) == 3 else head
        variances = self.floats(f"{name}_variances_{c}", None)
        if not (variances > 0).all() or resolution <= 0:
            raise ValueError(f"the variogram of column {c} is not positive")
        centres = self.floats(f"{name}_centres_{c}", None, dim)
        weights = self.floats(f"{name}_weights_{c}", len(centres))
        variogram = Variogram(widest, variances, resolution)
        lattices = tolerance, crowding
        found = core.LatticeSum(variogram.native, centres, weights, lattices, threads)
        return KrigedColumn(variogram, lattices, found)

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

    def noise(self, name: str, rows: int) -> np.ndarray | None:
        if name not in self.arrays:
            return None
        noise = self.floats(name, *[rows] * min(self.arrays[name].ndim, 1), finite=False)
        if (noise < 0).any():
            raise ValueError(f"{name} is negative")
        return noise

    def options(self, report: Report, trend: Trend, network: Network, threads: int) -> FitOptions:
        noise, geographic = self.noise("noise", len(network.points)), network.coordinates.geographic
        axis, dim = self.header.get("time_axis"), network.coordinates.dim
        return FitOptions(
            report.nu,
            report.eta,
            SolverOptions(**self.header["solver"]),
            threads,
            checks.real_number(self.header["tol"], "tol", 0, 1, strict=True),
            noise,
            trend.degree,
            self.flag("drops_missing"),
            check_anisotropy(self.arrays.get("anisotropy"), dim),
            geographic,
            None if self.header["contours"] is None else self.flag("contours"),
            self.flag("is_kriged"),
            Bounds.checked(self.header.get("bounds")),
            self.flag("robust"),
            time_axis=None if axis is None else checks.whole_number(axis, "time_axis", 0, dim - 1),
            names=tuple(map(str, self.header.get("names", ()))),
        )
