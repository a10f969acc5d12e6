"""Covariates from the columns of a table, or from rasters."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from .._formats.raster_layer import RasterLayer
from .._numbers import is_missing, without_nodata
from .._survey import Survey
from .._table import Table
from .columns import find_column

_KINDS = {"class": True, "number": False}


@dataclass(frozen=True)
class CovariateSource:
    """From [class:|number:][NAME=]RASTER_OR_COLUMN."""

    name: str
    place: str
    is_raster: bool
    is_class: bool | None  # None until the data have shown it

    @classmethod
    def parsed(cls, text: str) -> CovariateSource:
        kind, name, place = None, None, text
        if not os.path.isfile(place) and (found := re.fullmatch(r"(class|number):(.+)", place)):
            kind, place = _KINDS[found[1]], found[2]
        if not os.path.isfile(place) and (found := re.fullmatch(r"([^=/]+)=(.+)", place)):
            name, place = found.groups()
        is_raster = os.path.isfile(place)
        if not is_raster and re.search(r"\.(tiff?|nc|grd|asc|zmap)$", place, re.IGNORECASE):
            raise FileNotFoundError(f"The covariate {place} does not exist.")
        return cls(name or (Path(place).stem if is_raster else place), place, is_raster, kind)

    def settled(self, nodata: Sequence[float]) -> CovariateSource:
        if not self.is_raster or self.is_class is not None:
            return self
        return replace(self, is_class=self.layer(None, nodata).holds_classes())

    def layer(self, crs: Any, nodata: Sequence[float], time_axis: int | None = None) -> RasterLayer:
        """For points in that system."""
        return RasterLayer(
            self.name, os.path.abspath(self.place), crs, tuple(nodata), time_axis=time_axis
        )

    def doubts(self, crs: Any) -> list[str]:
        """Of a raster, for points in that system."""
        own = self.layer(None, ()).own_crs()
        if (own is None) == (crs is None):
            return []
        lacking = self.place if own is None else "the input"
        return [f"{lacking} has no CRS, so the points and {self.place} are taken to share one"]

    def cells(self, table: Table, nodata: Sequence[float]) -> np.ndarray:
        """Of a column: floats, or text with None where it is missing."""
        column = find_column(table, self.place)
        is_class = column not in table.numeric if self.is_class is None else self.is_class
        if column in table.dated:
            raise ValueError(f"The covariate {self.place!r} holds dates. Name it in --coords.")
        if not is_class:
            return without_nodata(table.numbers([column])[0], nodata)
        texts = (text.strip() for text in table.texts(column))
        return np.array([None if is_no_class(text) else text for text in texts], object)

    def sampled(
        self, points: np.ndarray, crs: Any, nodata: Sequence[float], time_axis: int | None
    ) -> np.ndarray:
        """Of a raster, in the form of `cells`."""
        numbers = self.layer(crs, nodata, time_axis)(points, bool(self.is_class))
        return _as_classes(numbers) if self.is_class else numbers


def sources_of(texts: Sequence[str | os.PathLike[str]]) -> list[CovariateSource]:
    found = [CovariateSource.parsed(os.fspath(text)) for text in texts]
    names = [each.name for each in found]
    if twice := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"Two covariates are called {twice[0]!r}. Name one, as in NAME=FILE.")
    return found


def with_all_covariates(
    survey: Survey, sources: Sequence[CovariateSource], nodata: Sequence[float]
) -> Survey:
    """Adds the rasters at the survey's points. All covariates keep their gaps."""
    columns, notes = {}, []
    for each in sources:
        if each.is_raster:
            columns[each.name] = each.sampled(survey.points, survey.crs, nodata, survey.time_axis)
            notes += each.doubts(survey.crs)
        else:
            columns[each.name] = (survey.covariates or {})[each.name]
    return replace(survey, covariates=columns, notes=(*survey.notes, *notes))


def _as_classes(numbers: np.ndarray) -> np.ndarray:
    """Text, with None for NaN."""
    distinct, of_rows = np.unique(numbers, return_inverse=True)
    return np.array([f"{each:.15g}" if each == each else None for each in distinct])[
        of_rows
    ].astype(object)


def is_no_class(text: str) -> bool:
    """Says whether a cell marks a gap. "none" and "Na" are more often classes than gaps."""
    return is_missing(text) and text.lower() != "none" and text != "Na"


def is_gap(cells: np.ndarray) -> np.ndarray:
    return ~cells.astype(bool) if cells.dtype == object else ~np.isfinite(cells)
