"""The covariates of a command, at the nodes of a grid or at the rows of a table."""

from __future__ import annotations

import os
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._data.covariates import Covariates
from .._products.layers import NO_LAYERS, Layers
from ..io._reading.columns import find_column, has_column
from ..io._reading.covariates import CovariateSource, sources_of
from ..io._reading.opening import open_table
from ..io._table import ReadOptions, Table


def fitting_sources(flags: Namespace) -> list[CovariateSource]:
    sources = sources_of(flags.covariate)
    if flags.command not in ("fit", "validate"):
        _require_rasters(sources)
    return [each.settled(flags.nodata) for each in sources]


def named_by_header(
    sources: list[CovariateSource], path: str, options: ReadOptions
) -> list[CovariateSource]:
    """Gives a column that was picked by its position the name that it has in the file."""
    is_position = [x.name == x.place and x.name.isdecimal() and not x.is_raster for x in sources]
    if not any(is_position) or not os.path.isfile(path):  # a pipe can be read only once
        return sources
    table, named = open_table(path, options), list(sources)
    for i in np.flatnonzero(is_position) if table.has_header else ():
        name = table.names[find_column(table, sources[i].place)]
        if name and name not in [each.name for each in named]:
            named[i] = replace(sources[i], name=name)
    return named


def _given_sources(flags: Namespace, s: Any) -> list[CovariateSource]:
    """A covariate that was fitted by its position may be given by that again."""
    names = s.metadata.get("covariate_positions", {})
    return [replace(x, name=names.get(x.name, x.name)) for x in sources_of(flags.covariate)]


def node_layers(flags: Namespace, s: Any, crs: Any) -> Layers:
    sources, known = _given_sources(flags, s), s._global_posterior().observations.covariates
    _require_rasters(sources)
    found = _matched(sources, known, "--covariate {0}.tif, or --covariate {0}=FILE")
    if known is None:
        return NO_LAYERS
    time_axis = s._extent().time_axis
    return Layers(
        known.columns,
        [each.layer(crs, flags.nodata, time_axis) if each else None for each in found],
    )


def target_covariates(flags: Namespace, s: Any, table: Table, points: np.ndarray) -> np.ndarray:
    """(rows, k), with NaN for the gaps. The points are in the model's system."""
    sources, known = _given_sources(flags, s), s._global_posterior().observations.covariates
    named = {each.name for each in sources}
    for name in known.needed if known else ():
        if name not in named and has_column(table, name):
            sources.append(CovariateSource(name, name, False, None))
    found = _matched(sources, known, "a column of that name, or --covariate {0}=RASTER_OR_COLUMN")
    out = np.zeros((len(points), len(found)))
    for j, (each, source) in enumerate(zip(known.columns if known else (), found, strict=True)):
        if source:
            source = replace(source, is_class=bool(each.classes))
            out[:, j] = each.numbers(
                source.sampled(points, s.metadata.get("crs"), flags.nodata, s._extent().time_axis)
                if source.is_raster
                else source.cells(table, flags.nodata)
            )
    return out


def _require_rasters(sources: Sequence[CovariateSource]) -> None:
    if columns := [each.place for each in sources if not each.is_raster]:
        raise ValueError(
            f"A map needs the covariate {columns[0]!r} at its nodes, but that is no file. Give a "
            "raster; a column serves samplets fit, validate and predict."
        )


def _matched(
    sources: Sequence[CovariateSource], known: Covariates | None, way_out: str
) -> list[CovariateSource | None]:
    """For each of the model's covariates; None for one that it left out."""
    columns, by_name = known.columns if known else (), {each.name: each for each in sources}
    if lacking := [each.name for each in columns if each.is_used and each.name not in by_name]:
        raise ValueError(
            f"The model needs the covariates {', '.join(known.needed if known else ())}, and "
            f"{lacking[0]!r} is not given. Give {way_out.format(lacking[0])}."
        )
    if strange := sorted(by_name.keys() - {each.name for each in columns}):
        raise ValueError(
            f"The model has no covariate {strange[0]!r}. Leave that out, or fit again."
        )
    return [by_name[each.name] if each.is_used else None for each in columns]
