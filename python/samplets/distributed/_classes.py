"""The classes of a Dask DataFrame's covariates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._data.covariates import (
    Covariate,
    Covariates,
    classes_of,
    in_order,
    require_few_terms,
    warn_of_similar_labels,
)
from ._source import Summarise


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
    for each in columns:
        warn_of_similar_labels(each.classes, f"The covariate {each.name!r}")
    return Covariates(columns, True, np.zeros((0, len(names))))
