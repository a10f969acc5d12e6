"""A raster whose pixels and CRS a map is to have."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._products.grids import Extent, Grid, Marks
from ..._runtime.extras import require
from .._crs import is_same_map, moved, parse_crs
from .._formats.rasters import open_raster
from .._source import Source, damaged
from .._table import FIRST_VARIABLE


@dataclass(frozen=True)
class Template:
    name: str
    width: int
    height: int
    transform: Any  # GDAL's, from column and row
    crs: Any
    # A GeoTIFF can have any transform, so its grid counts pixels from the lower left.
    is_in_pixels: bool
    model_crs: Any = None

    @classmethod
    def read(cls, path: str | os.PathLike[str], is_in_pixels: bool) -> Template:
        rasterio = require("rasterio", "io")
        try:
            with open_raster(Source(path), FIRST_VARIABLE) as file:
                crs = parse_crs(file.crs.to_wkt(version="WKT2_2019") if file.crs else None)
                template = cls(
                    str(path), file.width, file.height, file.transform, crs, is_in_pixels
                )
        except rasterio.errors.RasterioError as error:
            raise damaged(str(path), error) from error
        if template.transform.is_identity:
            raise ValueError(f"{path} is not placed on a map, so a map cannot be made like it.")
        if (template.transform.b or template.transform.d) and not is_in_pixels:
            raise ValueError(f"{path} is rotated, which only a GeoTIFF can be. Write a .tif.")
        return template

    def for_model_in(self, crs: Any) -> Template:
        """If either has no system, they are taken to share one."""
        return replace(self, crs=self.crs or crs, model_crs=crs)

    def grid(self, extent: Extent) -> Grid:
        if len(extent.box) != 2 or extent.time_axis is not None:
            raise ValueError(
                f"A map like {self.name} needs points with x and y alone. Give its region and "
                "spacing instead."
            )
        size, (a, _, west, _, e, north) = (self.width, self.height), self.transform[:6]
        if self.is_in_pixels:
            return Grid(np.array([(0.0, each) for each in size]), size, False, True)
        region = np.sort([(west, west + a * self.width), (north, north + e * self.height)])
        return Grid(region, size, self.crs.is_geographic if self.crs else extent.geographic, True)

    def placed(self, nodes: np.ndarray) -> np.ndarray:
        """In the model's system."""
        if self.is_in_pixels:
            (a, b, c, d, e, f), column, row = (
                self.transform[:6],
                nodes[:, 0],
                self.height - nodes[:, 1],
            )
            nodes = np.column_stack([a * column + b * row + c, d * column + e * row + f])
        return moved(nodes, self.crs, self.model_crs)

    def drawn(self, points: np.ndarray) -> np.ndarray:
        """From the model's system."""
        return moved(points, self.model_crs, self.crs)

    def marked(self, marks: Marks) -> Marks:
        if not (self.crs and self.model_crs) or is_same_map(self.crs, self.model_crs):
            return marks
        faults, breaks = (tuple(map(self.drawn, each)) for each in (marks.faults, marks.breaks))
        return Marks(marks.period, faults, breaks)
