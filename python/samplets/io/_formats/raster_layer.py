"""A raster as a covariate. It is read in strips, and only where it is asked for."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._data.globe import longitudes_from
from ..._products.layers import interpolated
from ..._runtime.extras import require
from .._crs import moved, parse_crs
from .._source import Source, damaged
from .rasters import open_raster, read_band

_STRIP_PIXELS = 2**22
# A raster of whole numbers holds classes if it shows no more than this many.
_MOST_CLASSES, _SURVEYED_SIDE = 24, 1000


def _crs_of(file: Any) -> Any:
    return parse_crs(file.crs.to_wkt() if file.crs else None)


@dataclass(frozen=True)
class RasterLayer:
    name: str
    path: str
    crs: Any  # of the points. If they or the raster have none, they are taken to share one.
    nodata: tuple[float, ...] = ()
    role: str = "The covariate"

    def own_crs(self) -> Any:
        with self._opened() as file:
            return _crs_of(file)

    def holds_classes(self) -> bool:
        with self._opened() as file:
            if not file.dtypes[0].startswith(("int", "uint")) or file.scales[0] != 1:
                return False
            if file.colorinterp[0].name == "palette":
                return True
            shape = tuple(min(side, _SURVEYED_SIDE) for side in file.shape)
            return (
                len(np.unique(file.read(1, out_shape=shape, masked=True).compressed()))
                <= _MOST_CLASSES
            )

    def __call__(self, points: np.ndarray, is_class: bool) -> np.ndarray:
        if points.shape[1] < 2:
            raise ValueError(f"{self.role} {self.path} needs points with x and y.")
        out = np.full(len(points), np.nan)
        with self._opened() as file, np.errstate(invalid="ignore"):
            x, y = self._placed(file, points)
            a, b, c, d, e, f = (~file.transform)[:6]
            column, row = a * x + b * y + c, d * x + e * y + f
            # Rounding must not put a node on the edge outside.
            inside = np.flatnonzero(
                (abs(2 * column - file.width) <= file.width + 1e-6)
                & (abs(2 * row - file.height) <= file.height + 1e-6)
            )
            strip = row[inside].clip(0) // max(1, _STRIP_PIXELS // file.width)
            for number in np.unique(strip):
                some = inside[strip == number]
                out[some] = self._sampled(file, row[some] - 0.5, column[some] - 0.5, is_class)
        return out

    def _sampled(
        self, file: Any, row: np.ndarray, column: np.ndarray, is_class: bool
    ) -> np.ndarray:
        window = [
            (max(int(each.min()), 0), min(int(each.max()) + 2, size))
            for each, size in zip((row, column), file.shape, strict=True)
        ]
        cells = read_band(file, 0, tuple(window), self.nodata)
        return interpolated(cells, [row - window[0][0], column - window[1][0]], is_class)

    def _placed(self, file: Any, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """In the raster's system. What has no place there is NaN."""
        own, theirs = _crs_of(file), parse_crs(self.crs)
        x, y = moved(points[:, :2], theirs, own).T
        if (own or theirs) and (own or theirs).is_geographic:
            west = min(file.bounds.left, file.bounds.right) - 1e-9
            x = longitudes_from(west, x)
        return x, y

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        rasterio = require("rasterio", "io")
        try:
            with open_raster(Source(self.path), self.name) as file:
                bands = sum(each.name != "alpha" for each in file.colorinterp)
                if bands != 1 or file.transform.is_identity:
                    cause = (
                        "is not placed on a map"
                        if bands == 1
                        else f"has {bands or 'several'} bands"
                    )
                    raise ValueError(
                        f"{self.role} {self.path} {cause}. Give a placed raster of one band."
                    )
                yield file
        except rasterio.errors.RasterioError as error:
            raise damaged(self.path, error) from error
