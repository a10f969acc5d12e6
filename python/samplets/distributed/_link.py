"""The link of a Dask DataFrame, which is learnt once for all tiles."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._data.coordinates import Coordinates
from .._data.covariates import Covariate, Covariates, classes_of, in_order, require_few_terms
from .._learning.link_learning import Linked, learn_link_and_metric, warn_of_unused_covariates
from .._learning.metric.excerpt import PATCHES
from .._terms.design import FAULT_PATCH_SIZE, SPREAD_SITES, Whole, extreme_rows
from .._terms.faults.traces import Traces
from ._metric import FEW_ROWS, AllRows, Patches, Search
from ._summaries import Census, Columns

# From a kind of summary and its context to that summary of all partitions.
Summarise = Callable[[Any, Any], Any]


@dataclass(frozen=True)
class Classes:
    """Of each covariate, in the rows that have no gap."""

    columns: tuple[Covariate, ...]

    @classmethod
    def of(cls, frame: Any, partition: int, names: Sequence[Any]) -> Classes:
        frame = frame.dropna()
        found = tuple(Covariate(str(name), classes_of(frame[name], str(name))) for name in names)
        require_few_terms(found)
        return cls(found)

    @classmethod
    def merged(cls, parts: list[Classes], names: Sequence[Any]) -> Classes:
        found = tuple(
            replace(alike[0], classes=in_order([c for each in alike for c in each.classes]))
            for alike in zip(*(part.columns for part in parts), strict=True)
        )
        require_few_terms(found)
        return cls(found)


def covariates_of(data: Any, names: Sequence[Any], summarise: Summarise) -> Covariates:
    """Only classes need a pass over the data."""
    columns = tuple(Covariate(str(name)) for name in names)
    if any(data[name].dtype.kind not in "biuf" for name in names):
        columns = summarise(Classes, names).columns
    return Covariates(columns, True, np.zeros((0, len(names))))


@dataclass(frozen=True)
class Excerpt:
    """Patches at full density for each search, and the rows at the ends of the covariates."""

    patches: list[Patches]
    extremes: np.ndarray

    @classmethod
    def of(cls, frame: Any, partition: int, searches: list[Search]) -> Excerpt:
        table = searches[0].columns.table(frame, partition)[0]
        return cls.merged([cls([Patches([table])] * len(searches), table)], searches)

    @classmethod
    def merged(cls, parts: list[Excerpt], searches: list[Search]) -> Excerpt:
        patches = [
            Patches.merged([part.patches[i] for part in parts], each)
            for i, each in enumerate(searches)
        ]
        extremes = np.concatenate([part.extremes for part in parts])
        return cls(patches, _extremes(extremes, searches[0].columns))


def _extremes(table: np.ndarray, columns: Columns) -> np.ndarray:
    known, numbers = columns.covariates, table[:, columns.width - len(columns.covariate_names) :]
    return table[extreme_rows(known.columns, numbers)] if known else table[:0]


def with_link(
    census: Census, columns: Columns, box: np.ndarray, threads: int, summarise: Summarise
) -> tuple[Columns, Linked | None]:
    """A small frame is taken whole, and then gets its metric here too."""
    request, dim, axes = replace(columns.request, threads=threads), columns.dim, columns.axes
    coordinates = Coordinates.around(box, request.anisotropy, axes.geographic)
    if census.count <= FEW_ROWS:
        table, whole = summarise(AllRows, columns).table, None
    else:
        drawn, traces = census.drawn[:SPREAD_SITES], None
        if request.faults:
            traces = Traces.of(drawn[:, :dim], census.count, axes, request.faults, threads)
        searches = [Search(columns, coordinates, coordinates(drawn[:PATCHES, :dim]), 1)]
        if traces and traces.lines:
            centres = coordinates(traces.patch_centres(threads))
            searches.append(Search(columns, coordinates, centres, 1, FAULT_PATCH_SIZE))
        found, whole = summarise(Excerpt, searches), Whole(census.ranges[dim, :1], traces)
        tables = drawn, found.extremes, *(each.tables[0] for each in found.patches)
        table = np.unique(np.concatenate(tables), axis=0)
    table = table[np.argsort(table[:, dim], kind="stable")]
    linked = learn_link_and_metric(columns.observations(table, coordinates), request, whole)
    known = linked.observations.covariates
    warn_of_unused_covariates(linked.link, known)
    known = known and replace(known, table=known.table[:0])
    return replace(columns, covariates=known, link=linked.link), None if whole else linked
