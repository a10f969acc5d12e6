"""The link of a Dask DataFrame, which is learnt once for all tiles."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._data.coordinates import Coordinates
from .._data.covariates import Covariate, Covariates, classes_of, in_order, require_few_terms
from .._data.network import Network
from .._fit import with_link_and_metric
from .._learning.faults.traces import Traces
from .._learning.link_excerpt import FAULT_PATCH_SIZE, SPREAD_SITES, Whole, extreme_rows
from .._learning.link_learning import warn_of_terms_left_out
from .._learning.metric.excerpt import PATCHES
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
    known = columns.for_rows(table, columns.options).covariates
    return table[extreme_rows(known.columns, known.table)] if known else table[:0]


def with_link(
    census: Census, columns: Columns, box: np.ndarray, threads: int, summarise: Summarise
) -> Columns:
    """A small frame is taken whole, and then gets its metric here too."""
    options, dim = replace(columns.options, threads=threads), columns.dim
    coordinates = Coordinates.around(box, options.anisotropy, options.geographic)
    if census.count <= FEW_ROWS:
        table, whole = summarise(AllRows, columns).table, None
    else:
        drawn = census.drawn[:SPREAD_SITES]
        traces = Traces.of(drawn[:, :dim], census.count, options) if options.faults else None
        searches = [Search(columns, coordinates, coordinates(drawn[:PATCHES, :dim]), 1)]
        if traces and traces.lines:
            centres = coordinates(traces.patch_centres(threads))
            searches.append(Search(columns, coordinates, centres, 1, FAULT_PATCH_SIZE))
        found, whole = summarise(Excerpt, searches), Whole(census.ranges[dim, :1], traces)
        tables = drawn, found.extremes, *(each.tables[0] for each in found.patches)
        table = np.unique(np.concatenate(tables), axis=0)
    table = table[np.argsort(table[:, dim], kind="stable")]
    linked = with_link_and_metric(
        Network(np.ascontiguousarray(table[:, :dim]), None, coordinates),
        np.ascontiguousarray(table[:, dim]),
        columns.for_rows(table, options),
        whole,
    )
    link, learnt = linked.link, linked.options
    warn_of_terms_left_out(link, learnt.covariates)
    if link.asked:
        link = replace(link, asked=replace(link.asked, noise=options.noise))
    learnt = replace(learnt, noise=options.noise, threads=1)
    if whole:
        learnt = replace(learnt, anisotropy=options.anisotropy, learns_metric=options.learns_metric)
    empty = np.zeros((0, len(columns.covariate_names)))
    return replace(columns, options=learnt.with_covariates(empty), link=link)
