"""The command that sums the values over polygons."""

from __future__ import annotations

import math
from argparse import Namespace
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from .._posterior.thresholds import Thresholds
from .._products.grid_planning import checked_steps
from .._products.grids import Extent, check_max_distance
from .._runtime.atomic import check_writable
from .._runtime.extras import require
from .._sums.methods import Where, take_covariates
from .._sums.question import Question
from ..estimate import Estimate
from ..io._crs import is_same_map, parse_crs
from ..io._survey import Survey
from ..io._writing.layers import DRIVERS, layer_driver, write_layer
from ._arguments import DASK_FLAGS, FITTING_FLAGS, changed_flags, default_flags, spacing_of
from ._covariates import node_layers
from ._fitting import fitted, is_model, labels, say, shows_bar
from ._outlines import ground_of, named_areas_of
from ._tables import table_suffix, write_table

# A shapefile's fields have at most ten letters.
_SHORT_NAMES = {"average_std": "avg_std", "from_errors": "from_err", "error_share": "err_share"}


def total(flags: Namespace) -> None:
    levels, is_layer = _checked(flags)

    def check(extent: Extent, survey: Survey) -> None:
        crs = labels(flags, survey).crs
        if flags.within:
            named_areas_of(flags, crs)
        if flags.block:
            checked_steps(spacing_of(flags, extent, "block") or (), extent)
        if is_layer:
            layer_driver(flags.output, crs)
        ground_of(flags, crs)

    with ExitStack() as stack:
        s, survey = stack.enter_context(fitted(_for_input(flags, flags.input), None, check))
        crs, other = labels(flags, survey).crs, None
        if flags.minus is not None:
            other = _other_survey(flags, crs, stack)
        s._summed_output("total")  # it refuses a tiled model before its hull is sought
        areas: Any
        names, areas = named_areas_of(flags, crs) if flags.within else (["hull"], "hull")
        s._progress = shows_bar()
        if s._global_posterior().layout.width != 1:
            raise ValueError("samplets total needs one column of real values. Use total in Python.")
        layers, ground = _layers(flags, s, other, crs), ground_of(flags, crs)
        where = Where(areas, flags.between, layers, flags.max_distance, ground)
        question, block = (
            Question(levels, ("total", "area")),
            spacing_of(flags, s._extent(), "block"),
        )
        found = s._summed("total", question, block, other, where)
        columns = _level_columns(found, levels) if levels else _plain_columns(found)
    each = len(levels.numbers) if levels else 1
    columns = {"name": np.repeat(np.array(names, object), each)} | columns
    frame = require("pandas", "io").DataFrame(columns)
    if flags.output != "-":
        print(_as_text(frame))
    if is_layer:
        _write_polygons(
            flags.output, areas if flags.within else [s._shared_hull(other)], columns, crs
        )
    elif flags.output is not None:
        write_table(flags.output, frame, [], has_header=True)
    _explain(columns, survey, s._extent())
    if flags.output not in (None, "-"):
        say(f"wrote {flags.output}")


def _checked(flags: Namespace) -> tuple[Thresholds | None, bool]:
    """Refuses what is bound to fail. Returns the levels, and whether the output is a GIS layer."""
    if unused := changed_flags(flags, DASK_FLAGS):
        raise ValueError(f"samplets total does not work on Dask, so {unused[0]} does not apply.")
    levels = Thresholds.checked(flags.above, flags.below)
    if flags.block and levels is None:
        raise ValueError("--block says what a level applies to. Give --above or --below.")
    if flags.name and not flags.within:
        raise ValueError("--name is a column of --within. Give that too.")
    if flags.period:
        raise ValueError("Directions have no sum, so samplets total does not take --period.")
    if flags.minus is not None and (
        unused := changed_flags(flags, "outliers offsets levelled gradients")
    ):
        raise ValueError(f"{unused[0]} is for one survey, so it does not apply with --minus.")
    check_max_distance(flags.max_distance)
    is_layer = flags.output is not None and table_suffix(flags.output, list(DRIVERS)) in DRIVERS
    if is_layer:
        layer_driver(flags.output)
    elif flags.output not in (None, "-"):
        check_writable(flags.output)
    return levels, is_layer


def _for_input(flags: Namespace, files: list[str]) -> Namespace:
    """The flags for one of the surveys. Beside a saved model, the fitting flags are for the
    other."""
    own = vars(flags) | {"input": files}
    both = [*flags.input, *[flags.minus] * (flags.minus is not None)]
    if is_model(files[0]) and not all(map(is_model, both)):
        defaults = default_flags("total")
        own |= {name: getattr(defaults, name) for name in f"{FITTING_FLAGS} coords".split()}
    return Namespace(**own)


def _other_survey(flags: Namespace, crs: Any, stack: ExitStack) -> Any:
    def check(_: Extent, survey: Survey) -> None:
        theirs = parse_crs(labels(flags, survey).crs)
        if crs and theirs and not is_same_map(crs, theirs):
            raise ValueError(
                f"{flags.minus} is in {theirs.name}, and {flags.input[0]} in {crs.name}. Fit both "
                "in one system, with --to-crs."
            )

    say(f"minus {flags.minus}:")
    other = stack.enter_context(fitted(_for_input(flags, [flags.minus]), None, check))[0]
    other.metadata.pop("crs", None)  # checked above, also where two texts name one system
    return other


def _layers(flags: Namespace, s: Any, other: Any, crs: Any) -> Any:
    """Each survey's model has covariates of its own, which read the same rasters."""
    surveys = [s] if other is None else [s, other]
    pairs = zip(surveys, take_covariates(surveys), strict=True)
    return [node_layers(flags, each, crs) if takes else None for each, takes in pairs]


def _plain_columns(found: Estimate) -> dict[str, np.ndarray]:
    size, value, std = map(np.ravel, (found.size, found.value, found.std))
    known = np.where(size > 0, size, np.nan)
    return {
        "size": size,
        "total": value,
        "total_std": std,
        "average": value / known,
        "average_std": std / known,
    }


def _level_columns(found: Estimate, levels: Thresholds) -> dict[str, np.ndarray]:
    """A row for each region and level. `average` is that of the values beyond the level."""

    def by_measure(array: np.ndarray) -> np.ndarray:
        return array.reshape(-1, 2, len(levels.numbers)).swapaxes(0, 1).reshape(2, -1)

    (value, area), (value_std, area_std) = by_measure(found.value), by_measure(found.std)
    level = np.resize(levels.numbers, len(value))
    columns = {
        "size": np.repeat(found.size, len(levels.numbers)),
        "above" if levels.side > 0 else "below": level,
        "total": value,
        "total_std": value_std,
        "area": area,
        "area_std": area_std,
        "average": level + levels.side * value / np.where(area > 0, area, np.nan),
    }
    if found.from_errors is not None:
        columns["from_errors"] = alone = by_measure(found.from_errors)[0]
        columns["error_share"] = alone / np.maximum(value, alone).clip(1e-300)
    return columns


def _as_text(frame: Any) -> str:
    shown = frame.copy()
    shown["name"] = ["".join(c if c.isprintable() else " " for c in x) for x in frame["name"]]
    for name in frame.columns[1:].difference(["above", "below"]):
        errors = frame.get(
            f"{name}_std", frame[name] * {"size": 1e-4, "average": 1e-2}.get(name, 1)
        )
        is_large = frame[name].abs().max() >= 1e8
        pairs = zip(frame[name], errors.abs(), strict=True)
        shown[name] = [_figure(number, error, is_large) for number, error in pairs]
    return str(shown.to_string(index=False))


def _figure(number: float, error: float, has_exponent: bool) -> str:
    """The number down to the second digit of its error, with three to ten digits."""
    digits = 2 + math.ceil(math.log10(abs(number) / error)) if abs(number) > 0 < error else 0
    digits = min(max(digits, 3), 10)
    if has_exponent:
        return f"{number:.{digits - 1}e}"
    rounded = float(f"{number:.{digits}g}")
    return f"{rounded:.0f}" if abs(rounded) >= 10**digits else f"{number:.{digits}g}"


def _explain(columns: dict[str, np.ndarray], survey: Survey, extent: Extent) -> None:
    if extent.geographic:
        say("note: areas are in square metres")
    elif survey.is_degrees:
        say("warning: areas are in square degrees. For square metres, fit with --geographic.")
    if extent.time_axis is not None:
        say("note: time counts in days")
    if "error_share" in columns:
        shares = sorted(
            {f"{each:.0%}" for each in columns["error_share"]}, key=lambda x: int(x[:-1])
        )
        told = shares[0] if len(shares) == 1 else f"{shares[0]} to {shares[-1]}"
        say(
            f"note: if nothing had changed, the two maps' errors alone would give {told} of this "
            "total"
        )


def _write_polygons(path: str, areas: list[Any], columns: dict[str, np.ndarray], crs: Any) -> None:
    shapely, each = require("shapely", "io"), len(columns["name"]) // len(areas)
    shapes = [shapely.multipolygons(shapely.get_parts(area)) for area in areas for _ in range(each)]
    if Path(path).suffix.lower() == ".shp":
        columns = {_SHORT_NAMES.get(name, name): cells for name, cells in columns.items()}
    write_layer(path, "totals", "MultiPolygon", shapes, columns, crs)
