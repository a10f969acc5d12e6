"""The saved form of the covariates, the transform, the drift and the jumps."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import astuple, replace
from typing import Any

import numpy as np

from .._data.coordinates import Coordinates
from .._data.covariates import Covariate, Covariates
from .._data.fit_options import FitOptions
from .._data.lines import Lines, as_one_array, from_one_array
from .._data.network import Network
from .._data.transforms import Circle, Identity, Root, Transform, check_transform
from .._prior.drift import NUMBER, Drift, Terms
from .._prior.jumps import Jumps
from .._prior.link import Asked, Link
from .._prior.plane import Plane
from .._runtime import checks

# From an array's name and shape to that array, checked.
Floats = Callable[..., np.ndarray]


def link_to_arrays(link: Link, options: FitOptions) -> tuple[dict[str, Any], dict[str, Any]]:
    """For the header, and beside it."""
    header: dict[str, Any] = {"transform": options.transform, "period": options.period}
    arrays: dict[str, Any] = {}
    if covariates := options.covariates:
        header["covariates"] = [astuple(each) for each in covariates.columns]
        header["covariates_are_named"], arrays["covariates"] = covariates.is_named, covariates.table
    if link.asked:
        header |= {"asked_tol": link.asked.tol, "stretch": link.stretch}
        arrays["asked_noise"] = link.asked.noise
    if isinstance(transform := link.transform, Root):
        header["orders"], arrays["root"] = (
            transform.orders,
            np.array([transform.noise, transform.spread]),
        )
    if isinstance(transform, Circle):
        arrays["turns"] = transform.turns
    if drift := link.drift:
        arrays["drift_terms"] = np.array(astuple(drift.terms), float)
        arrays["drift_coefficients"], arrays["drift_roots"] = drift.coefficients, drift.roots
    if options.faults:
        header["has_faults"], arrays["faults"] = True, as_one_array(options.faults)
    if jumps := link.jumps:
        flat = jumps.plane.coordinates
        header["jumps"] = {"unit": flat.unit, "centre": flat.centre, "blur": jumps.blur}
        arrays["jump_origin"], arrays["jump_lines"] = flat.origin, as_one_array(jumps.lines)
        arrays["jump_densities"], arrays["jump_errors"] = jumps.densities, jumps.errors
        arrays["jump_has_throw"] = jumps.has_throw.astype(float)
    return header, arrays


def read_link(
    header: Mapping[str, Any],
    floats: Floats,
    noise: np.ndarray | None,
    options: FitOptions,
    network: Network,
    width: int,
) -> tuple[Link, FitOptions]:
    """`noise` is that which was asked for. The options come back with what belongs to the link."""
    transform, period = check_transform(
        {
            "transform": header.get("transform"),
            "period": header.get("period"),
            "bounds": options.bounds,
        }
    )
    covariates = (
        _covariates(header, floats, len(network.points)) if "covariates" in header else None
    )
    options = replace(options, transform=transform, period=period, covariates=covariates)
    if "has_faults" in header:
        options = replace(options, faults=_lines(floats, "faults"))
    if "asked_tol" not in header:
        return Link(), options
    link = Link(
        _transform(header, floats, options, width),
        _drift(floats, covariates, width) if covariates and covariates.needed else None,
        Asked(noise, checks.real_number(header["asked_tol"], "asked_tol", 0, 1, strict=True)),
        checks.real_number(header["stretch"], "stretch", 0, np.inf),
    )
    if "jumps" in header:
        axes = options.map_axes(network.coordinates.dim)
        link = replace(link, jumps=_jumps(header["jumps"], floats, axes, options.geographic, width))
    return link, options


def _covariates(header: Mapping[str, Any], floats: Floats, rows: int) -> Covariates:
    columns = tuple(
        Covariate(str(name), tuple(map(str, classes)), checks.flag(is_used, "is_used"))
        for name, classes, is_used in header["covariates"]
    )
    is_named = checks.flag(header["covariates_are_named"], "covariates_are_named")
    return Covariates(columns, is_named, floats("covariates", rows, len(columns), finite=False))


def _transform(
    header: Mapping[str, Any], floats: Floats, options: FitOptions, width: int
) -> Transform:
    if options.period:
        return Circle(options.period, floats("turns", width / 2))
    if "orders" not in header:
        return Identity()
    orders = tuple(checks.whole_number(each, "orders", 0, 16) for each in header["orders"])
    sizes = floats("root", 2, width, finite=False)
    if len(orders) != width or not (sizes >= 0).all() or np.isinf(sizes[0]).any():
        raise ValueError("root does not match the values")
    return Root(orders, sizes[0], sizes[1])


def _drift(floats: Floats, covariates: Covariates, width: int) -> Drift:
    columns, codes, centres, sizes = floats("drift_terms", 4, None)
    possible = {
        (j, code)
        for j, each in enumerate(covariates.columns)
        for code in range(len(each.classes)) or [NUMBER]
    }
    if not set(zip(columns, codes, strict=True)) <= possible or (sizes <= 0).any():
        raise ValueError("drift_terms does not match the covariates")
    terms = Terms(columns.astype(np.int64), codes.astype(np.int64), centres, sizes)
    count = len(terms)
    return Drift(
        terms,
        floats("drift_coefficients", count, width),
        floats("drift_roots", width, count, count),
    )


def _lines(floats: Floats, name: str) -> Lines:
    lines = from_one_array(floats(name, None, 2, finite=False))
    if not lines or not all(len(line) > 1 and np.isfinite(line).all() for line in lines):
        raise ValueError(f"{name} has no lines, or broken ones")
    return lines


def _jumps(
    header: Mapping[str, Any], floats: Floats, axes: list[int], geographic: bool, width: int
) -> Jumps:
    unit, centre = checks.positive_number(header["unit"], "unit"), None
    if len(axes) < 2:
        raise ValueError("faults need two coordinates")
    if geographic:
        lon, lat = (checks.real_number(each, "centre", -90, 360) for each in header["centre"])
        centre = lon, lat
    flat = Coordinates(floats("jump_origin", 2), np.eye(2) / unit, unit, geographic, centre)
    lines = _lines(floats, "jump_lines")
    nodes = sum(map(len, lines))
    return Jumps(
        Plane(axes, flat),
        lines,
        floats("jump_densities", nodes, 2, width),
        floats("jump_errors", width, nodes, 2, None),
        checks.real_number(header["blur"], "blur", 0, np.inf),
        floats("jump_has_throw", len(lines)) > 0,
    )
