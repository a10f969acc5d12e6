"""The faults, the break lines and the mask of a command, in the system of its points."""

from __future__ import annotations

import os
from argparse import Namespace
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..io._formats.raster_layer import RasterLayer
from ..io._parts import file_and_layer
from ..io._reading.covariates import sources_of
from ..io._reading.outlines import read_areas, read_lines, read_mask


def lines_of(files: Sequence[str], crs: Any, heights: bool = False) -> list[np.ndarray] | None:
    lines = []
    for path, layer in map(file_and_layer, files):
        lines += read_lines(path, crs=crs, layer=layer, heights=heights)
    return lines or None


def mask_of(flags: Namespace, crs: Any) -> Any:
    if flags.mask in (None, "hull"):
        return flags.mask
    path, layer = file_and_layer(flags.mask)
    return read_mask(path, crs=crs, layer=layer)


def named_areas_of(flags: Namespace, crs: Any) -> tuple[list[str], list[Any]]:
    path, layer = file_and_layer(flags.within)
    return read_areas(path, crs, layer, flags.name)


def ground_of(flags: Namespace, crs: Any) -> Callable[[np.ndarray], np.ndarray] | None:
    if flags.ground is None:
        return None
    if not os.path.isfile(flags.ground):
        raise FileNotFoundError(f"The ground {flags.ground} does not exist.")
    layer = RasterLayer("ground", flags.ground, crs, tuple(flags.nodata), "The ground")
    layer.own_crs()  # it refuses a file that is no placed raster
    return partial(layer, is_class=False)


def other_inputs(flags: Namespace) -> list[str]:
    """The files that a command reads beside its points."""
    names = "mask", "within", "collar", "survey", "gradients"
    named = (getattr(flags, name, None) or "" for name in names)
    outlines = [*getattr(flags, "faults", ()), *getattr(flags, "break_lines", ()), *named]
    rasters = [each.place for each in sources_of(flags.covariate)]
    return [
        *(file_and_layer(each)[0] for each in outlines),
        *rasters,
        *(getattr(flags, name, None) or "" for name in ("like", "ground", "minus")),
    ]
