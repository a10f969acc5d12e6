"""What each command does. All but its results goes to standard error."""

from __future__ import annotations

import math
from argparse import Namespace
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from .._products.contours import check_levels
from .._products.grids import Extent, Grid, bounds_text, check_max_distance
from .._products.quantity import Quantity
from .._runtime.atomic import is_stream
from .._runtime.dates import duration_text
from ..io._survey import Survey
from ..io._writing.grids import check_quantity, grid_format, plan_grid, template_for, write_strips
from ..io._writing.tables import SEPARATORS
from ._arguments import as_flags, changed_flags, names_time, spacing_of
from ._covariates import node_layers
from ._fitting import fitted, input_is_model, is_model, labels, load_model, metadata, say, shows_bar
from ._outlines import mask_of
from ._predict import predict
from ._shapes import contour, mesh
from ._streaming import advice_on_exact_rows
from ._total import total
from ._validate import validate


def _planned(flags: Namespace, extent: Extent, survey: Survey | None) -> Grid:
    """A raster keeps its own pixels, as far as the flags leave them."""
    spacing, region = (None, None) if survey is None else (survey.spacing, survey.region)
    registration = flags.registration or ("pixel" if region else "node")
    return plan_grid(
        flags.output,
        extent,
        spacing_of(flags, extent) or spacing,
        None,
        flags.region or region,
        registration,
        template=template_for(flags.output, flags.like),
    )


def _check(flags: Namespace, extent: Extent, survey: Survey) -> None:
    nodes = math.prod(_planned(flags, extent, survey).counts)
    mask_of(flags, labels(flags, survey).crs)
    if input_is_model(flags):
        return
    if advice := advice_on_exact_rows(flags, survey, extent.count, nodes):
        say(advice)


def grid(flags: Namespace) -> None:
    flags.output = "/dev/stdout" if flags.output == "-" else flags.output
    dim = 2 if grid_format(flags.output).is_flat else None
    check_max_distance(flags.max_distance)
    seed = 0 if flags.simulate is not None and flags.seed is None else flags.seed
    with as_flags("std block probability_above quantile simulate seed derivative"):
        asked = flags.probability_above, flags.quantile, flags.simulate, seed, flags.derivative
        quantity = Quantity.checked(flags.std, flags.block, *asked)
    check_quantity(flags.output, quantity)
    drawn = changed_flags(flags, "shade sites grain interval levels")
    if drawn and Path(flags.output).suffix.lower() != ".png":
        advice = " For lines in a GIS, use samplets contour." * (drawn[0] != "--grain")
        raise ValueError(f"{drawn[0]} is for a .png.{advice}")
    if flags.derivative and flags.covariate:
        raise ValueError(
            "--derivative does not work with --covariate, since it would lack the covariates' own "
            "slopes. Take differences of the grid instead."
        )
    if flags.shade and flags.period:
        raise ValueError("Directions have no relief, so --shade does not apply with --period.")
    if flags.levels or flags.interval is not None:
        check_levels(flags.levels, flags.interval)
    if template := template_for(flags.output, flags.like):
        dim = 2
        if unused := changed_flags(flags, "spacing region registration"):
            raise ValueError(f"--like gives the grid, so {unused[0]} does not apply. Leave it out.")
        if flags.grain:
            raise ValueError("--grain does not work with --like. Use --region and --spacing.")
    bounds = [each for each in flags.region or () if not isinstance(each, str)]
    if len(bounds) in (2, 4, 6):
        dim = len(bounds) // 2
        # An absurd grid can be refused even before a long read.
        if flags.spacing and not names_time(flags) and len(flags.spacing) in (1, dim):
            _planned(flags, Extent(np.zeros((dim, 2)), 0, flags.geographic), None)
    with fitted(flags, dim, partial(_check, flags)) as (s, survey):
        nodes, names = (
            _planned(flags, s._extent(), survey),
            replace(labels(flags, survey), quantity=quantity),
        )
        is_in_degrees = survey.is_degrees or (names.crs and names.crs.is_geographic)
        if flags.derivative and is_in_degrees and not s._extent().geographic:
            say(
                "warning: the derivative is per degree. A fit with --geographic gives it per metre."
            )
        picture = {"shade": flags.shade, "contours": flags.levels or flags.interval}
        picture["grain"] = flags.grain and s
        if quantity.is_probability:
            picture |= {"vmin": 0, "vmax": 1}
        names = replace(names, picture=picture | {"sites": flags.sites and s._sites()[:, :2]})
        progress = shows_bar(math.prod(nodes.counts) // 20)
        layers, mask = node_layers(flags, s, names.crs), mask_of(flags, names.crs)
        sampling = s._sampling(flags.max_distance, layers, mask)
        write_strips(flags.output, s, nodes, sampling, names, progress, template)
    if template:
        if bool(template.crs) != bool(names.crs):
            say(f"warning: the points or {flags.like} have no CRS, and are taken to share one")
        say(f"wrote {flags.output}: {template.width} x {template.height} pixels, like {flags.like}")
        return
    region, spacing = (
        bounds_text(nodes.region, nodes.time_axis),
        "/".join(
            duration_text(step) if axis == nodes.time_axis else f"{step:.10g}"
            for axis, step in enumerate(nodes.spacings)
        ),
    )
    say(
        f"wrote {flags.output}: "
        f"{' x '.join(map(str, nodes.counts))} nodes, spacing {spacing}, region {region}"
    )


def fit(flags: Namespace) -> None:
    if (
        Path(flags.output).suffix.lower() in (*SEPARATORS, ".nc", ".tif", ".tiff", ".png")
        or flags.output == "-"
    ):
        raise ValueError(
            f"A model is an .npz file, not {flags.output}. For a map, use samplets grid."
        )
    old = Path(flags.output)
    is_other_file = (
        old.is_file() and not is_stream(old) and old.stat().st_size and not is_model(flags.output)
    )
    if is_other_file and old.suffix.lower() != ".npz":
        raise FileExistsError(
            f"{flags.output} exists and is no model, so it is kept. Give a name that ends in .npz."
        )
    with fitted(flags, None, lambda *_: None) as (s, survey):
        s.metadata.update(metadata(flags, survey))
        s.save(flags.output)
    say(f"wrote {flags.output}")


def info(flags: Namespace) -> None:
    s = load_model(flags.model, flags.workers)
    extent = s._extent()
    print(f"{extent.count:,} points in {s.dim}D{', on the sphere' if extent.geographic else ''}")
    print("region:", bounds_text(extent.box, extent.time_axis))
    for key, value in s.metadata.items():
        if value is not None:
            print(f"{key}: {', '.join(map(str, value)) if isinstance(value, list) else value}")
    if (covariates := s._global_posterior().observations.covariates) and covariates.needed:
        print("covariates:", ", ".join(covariates.needed))
    if hasattr(s, "classes"):
        print("classes:", ", ".join(map(str, s.classes)))
    print(s.report)


COMMANDS = {
    "grid": grid,
    "fit": fit,
    "predict": predict,
    "validate": validate,
    "info": info,
    "contour": contour,
    "mesh": mesh,
    "total": total,
}
