"""The transform and the drift of a Dask DataFrame, which are learnt once for all tiles."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._fit import with_link_and_metric
from .._sample.coordinates import Coordinates
from .._sample.covariates import Covariate, Covariates, classes_of, in_order, require_few_terms
from .._sample.network import Network
from .._statistics.link_learning import SPREAD_SITES, extreme_rows, warn_of_terms_left_out
from .._statistics.metric.excerpt import PATCHES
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
    """Patches at full density, and the rows at the ends of the covariates."""

    patches: Patches
    extremes: np.ndarray

    @classmethod
    def of(cls, frame: Any, partition: int, search: Search) -> Excerpt:
        table = search.columns.table(frame, partition)[0]
        return cls(Patches.merged([Patches([table])], search), _extremes(table, search.columns))

    @classmethod
    def merged(cls, parts: list[Excerpt], search: Search) -> Excerpt:
        extremes = _extremes(np.concatenate([part.extremes for part in parts]), search.columns)
        return cls(Patches.merged([part.patches for part in parts], search), extremes)


def _extremes(table: np.ndarray, columns: Columns) -> np.ndarray:
    known = columns.for_rows(table, columns.options).covariates
    return table[extreme_rows(known.columns, known.table)] if known else table[:0]


def with_link(
    census: Census, columns: Columns, box: np.ndarray, threads: int, summarise: Summarise
) -> Columns:
    """A small frame is taken whole, and then gets its metric here too."""
    options, dim = replace(columns.options, threads=threads), columns.dim
    coordinates = Coordinates.around(box, options.anisotropy, options.geographic)
    if is_whole := census.count <= FEW_ROWS:
        table = summarise(AllRows, columns).table
    else:
        drawn = census.drawn[:SPREAD_SITES]
        found = summarise(
            Excerpt, Search(columns, coordinates, coordinates(drawn[:PATCHES, :dim]), 1)
        )
        table = np.unique(np.concatenate([drawn, *found.patches.tables, found.extremes]), axis=0)
    table = table[np.argsort(table[:, dim], kind="stable")]
    _, link, learnt = with_link_and_metric(
        Network(np.ascontiguousarray(table[:, :dim]), None, coordinates),
        np.ascontiguousarray(table[:, dim]),
        columns.for_rows(table, options),
        lowest=census.ranges[dim, :1],
    )
    warn_of_terms_left_out(link, learnt.covariates)
    if link.asked:
        link = replace(link, asked=replace(link.asked, noise=options.noise))
    learnt = replace(learnt, noise=options.noise, tol=link.tol(options.tol), threads=1)
    if not is_whole:
        learnt = replace(learnt, anisotropy=options.anisotropy, learns_metric=options.learns_metric)
    empty = np.zeros((0, len(columns.covariate_names)))
    return replace(columns, options=learnt.with_covariates(empty), link=link)
