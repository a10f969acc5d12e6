"""A raster as a covariate. It is read in strips, and only where it is asked for."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._data.globe import longitudes_from
from ..._products.layers import interpolated, places_among
from ..._runtime.extras import require
from ..._runtime.marks import suspected_marks
from ...exceptions import DataWarning, _warn
from .._crs import moved, parse_crs
from .._source import Source, damaged
from .rasters import open_raster, read_band

_STRIP_PIXELS = 2**22
# A raster of whole numbers holds classes if it shows no more than this many.
_MOST_CLASSES, _SURVEYED_SIDE = 24, 1000
_PATCHES, _PATCH_SIDE = 100, 32


def _crs_of(file: Any) -> Any:
    return parse_crs(file.crs.to_wkt() if file.crs else None)


def _days_of(file: Any) -> list[float]:
    """The time of each band, if it is a netCDF grid with several."""
    return [float(file.tags(i)["day"]) for i in file.indexes] if "day" in file.tags(1) else []


def _some_pixels(file: Any) -> np.ndarray:
    """A coarse reading comes from the overviews, if there are any, and those may hold means of
    classes. It then only shows where to read some patches in full."""
    shape = tuple(min(side, _SURVEYED_SIDE) for side in file.shape)
    coarse = file.read(1, out_shape=shape, masked=True)
    if not file.overviews(1) or not coarse.count():
        return np.asarray(coarse.compressed())
    known = np.argwhere(~np.ma.getmaskarray(coarse)) * file.shape // shape
    corners = np.random.default_rng(0).choice(known, _PATCHES)
    windows = (tuple((at, at + _PATCH_SIDE) for at in corner) for corner in corners.tolist())
    return np.concatenate([file.read(1, window=x, masked=True).compressed() for x in windows])


@dataclass(frozen=True)
class RasterLayer:
    name: str
    path: str
    crs: Any  # of the points. If they or the raster have none, they are taken to share one.
    nodata: tuple[float, ...] = ()
    role: str = "The covariate"
    time_axis: int | None = None  # of the points
    _marks: set[float] = field(default_factory=set, compare=False)  # that have had their warning

    def own_crs(self) -> Any:
        with self._opened() as file:
            return _crs_of(file)

    def holds_classes(self) -> bool:
        with self._opened() as file:
            if not file.dtypes[0].startswith(("int", "uint")) or file.scales[0] != 1:
                return False
            if file.colorinterp[0].name == "palette" or "flag_values" in file.tags(1):
                return True
            return len(np.unique(_some_pixels(file))) <= _MOST_CLASSES

    def __call__(self, points: np.ndarray, is_class: bool) -> np.ndarray:
        if points.shape[1] - (self.time_axis is not None) < 2:
            raise ValueError(f"{self.role} {self.path} needs points with x and y.")
        out = np.full(len(points), np.nan)
        with self._opened() as file, np.errstate(invalid="ignore"):
            x, y = self._placed(file, points)
            a, b, c, d, e, f = (~file.transform)[:6]
            column, row = a * x + b * y + c, d * x + e * y + f
            band = self._bands_at(file, points)
            # Rounding must not put a node on the edge outside.
            inside = np.flatnonzero(
                (abs(2 * column - file.width) <= file.width + 1e-6)
                & (abs(2 * row - file.height) <= file.height + 1e-6)
                & ~np.isnan(band)
            )
            strip = row[inside].clip(0) // max(1, _STRIP_PIXELS // file.width)
            for number in np.unique(strip):
                some = inside[strip == number]
                places = [band[some], row[some] - 0.5, column[some] - 0.5]
                out[some] = self._sampled(file, places, is_class)
        return out

    def _bands_at(self, file: Any, points: np.ndarray) -> np.ndarray:
        """The fractional index of each point's time among the bands."""
        if not (days := _days_of(file)):
            return np.zeros(len(points))
        if self.time_axis is None:
            raise ValueError(
                f"{self.role} {self.path} has {len(days)} times, but the points have no dates. "
                "Give a raster of one time, or name the dates in --coords."
            )
        return places_among(np.array(days), points[:, self.time_axis])

    def _sampled(self, file: Any, places: list[np.ndarray], is_class: bool) -> np.ndarray:
        """`places` are the fractional band, row and column."""
        bands, *window = [
            (max(int(each.min()), 0), min(int(each.max()) + 2, size))
            for each, size in zip(
                places, (file.count if _days_of(file) else 1, *file.shape), strict=True
            )
        ]
        cells = np.array([read_band(file, i, tuple(window), self.nodata) for i in range(*bands)])
        for mark in set() if is_class else {*suspected_marks(cells)} - self._marks:
            self._marks.add(mark)
            stored = (mark - file.offsets[0]) / file.scales[0]
            _warn(
                f"{self.role} {self.path} has the value {stored:.8g}. If that marks a gap, give "
                f"--nodata {stored:.8g}.",
                DataWarning,
            )
        within = [each - ends[0] for each, ends in zip(places, (bands, *window), strict=True)]
        return (
            interpolated(cells, within, is_class)
            if len(cells) > 1
            else interpolated(cells[0], within[1:], is_class)
        )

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
                bands = (
                    1 if _days_of(file) else sum(each.name != "alpha" for each in file.colorinterp)
                )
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
