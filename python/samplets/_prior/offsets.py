"""The offset of each group of rows. It is in the measurements, but not in the map."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .._data.observations import Observations
from .._runtime.archive import Archive
from .._runtime.frozen import frozen
from ..report import Offset, Report


@frozen
class Offsets:
    """All are in the units of the transformed values, for G groups and k columns."""

    labels: tuple[Any, ...]
    values: np.ndarray  # (G, k)
    standard_errors: np.ndarray  # (G, k)
    errors: np.ndarray  # (k, G, q): a column's errors are these times q standard normal numbers
    spread: np.ndarray  # (k,): the standard deviation of the offsets' normal prior

    def of_rows(self, observations: Observations) -> np.ndarray:
        """(rows, k)"""
        assert observations.groups
        return self.values[observations.groups.codes]

    def described(self, report: Report) -> Report:
        is_single = self.values.shape[1] == 1
        columns = (
            each[:, 0].tolist() if is_single else map(tuple, each.tolist())
            for each in (self.values, self.standard_errors)
        )
        offsets = dict(zip(self.labels, map(Offset, *columns), strict=True))
        return replace(report, offsets=offsets, offset_spread=tuple(self.spread.tolist()))

    def save(self, archive: Archive) -> None:
        archive.put(
            offsets=[self.values, self.standard_errors],
            offset_errors=self.errors,
            offset_spread=self.spread,
        )

    @classmethod
    def read(cls, archive: Archive, observations: Observations, width: int) -> Offsets | None:
        if observations.groups is None:
            return None
        labels = observations.groups.labels
        values, standard_errors = archive.floats("offsets", 2, len(labels), width)
        errors = archive.floats("offset_errors", width, len(labels), None)
        return cls(labels, values, standard_errors, errors, archive.floats("offset_spread", width))
