"""The local grain of all columns."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from .._data.point_set import PointSet
from .._data.settings import Settings
from .._prior.prior import Prior
from .._prior.problems import Problem
from .._runtime.archive import Archive
from .._runtime.frozen import frozen
from .choice import learn_patches
from .layout import Layout
from .patches import Patches


@frozen
class Grain:
    """What the grain adds to each column's field. The field itself is solved for what the grain
    leaves at the sites, so their sum still meets the data."""

    columns: tuple[Patches | None, ...] = ()  # None where no patch has a grain

    @classmethod
    def of(cls, prior: Prior, problems: Sequence[Problem], settings: Settings) -> Grain:
        """Contours get none: their equal values would always show a grain along the lines."""
        return cls(
            tuple(
                _patches_of(problem, settings) if field.contours is None else None
                for problem, field in zip(problems, prior.fields, strict=True)
            )
        )

    def __bool__(self) -> bool:
        return any(self.columns)

    def __call__(self, x: np.ndarray, threads: int) -> np.ndarray:
        """Returns (M, k)."""
        out = np.zeros((len(x), len(self.columns)))
        for rows, c, patches in self._in_order(x, threads):
            out[rows, c] = patches(x.take(rows, axis=0), threads)
        return out

    def at_sites(self, sites: PointSet, threads: int) -> np.ndarray:
        """Returns the values at the sites, (N, k). They are in tree order, and need no sort."""
        x, nothing = sites.span(threads), np.zeros(sites.size)
        return np.column_stack([each(x, threads) if each else nothing for each in self.columns])

    def gradient(self, x: np.ndarray, threads: int) -> np.ndarray:
        """Returns (M, D, k)."""
        out = np.zeros((*x.shape, len(self.columns)))
        for rows, c, patches in self._in_order(x, threads):
            out[rows, :, c] = patches.gradient(x.take(rows, axis=0), threads)
        return out

    def variance_ratio(self, c: int, x: np.ndarray, threads: int) -> np.ndarray | float:
        """The variance of column c's error, over that without the grain."""
        patches = self.columns[c] if self else None
        return 1 - patches.reduction(x, threads) if patches else 1.0

    def mean_stretch(self, x: np.ndarray, threads: int) -> np.ndarray:
        """`Patches.mean_stretch` of the first column."""
        patches = self.columns[0] if self else None
        return patches.mean_stretch(x, threads) if patches else np.zeros(len(x), complex)

    def _in_order(self, x: np.ndarray, threads: int) -> Iterator[tuple[np.ndarray, int, Patches]]:
        """Near targets share patches, so in tree order those stay in the cache."""
        rows = PointSet(x, threads).order if len(x) else np.arange(0)
        return ((rows, c, each) for c, each in enumerate(self.columns) if each)

    def save(self, archive: Archive) -> None:
        for c, patches in enumerate(self.columns):
            if patches:
                patches.save(archive, c)

    @classmethod
    def read(cls, archive: Archive, dim: int, width: int, threads: int) -> Grain:
        saved = {name.rpartition("_")[2] for name in archive.arrays if name.startswith("grain_")}
        columns = (
            Patches.read(archive, c, dim, threads) if str(c) in saved else None
            for c in range(width)
        )
        return cls(tuple(columns))


def _patches_of(problem: Problem, settings: Settings) -> Patches | None:
    variogram, threads = problem.variogram, settings.threads
    data = problem.averaged.kriging_data(variogram, settings.tol, threads)
    if not data.values.any():
        return None
    layout = Layout.of(data, problem.column.hierarchy, threads)
    layout = layout[layout.is_uncertain(variogram, threads)]
    return learn_patches(layout, variogram, threads) if len(layout) else None


def without(problem: Problem, added: np.ndarray, threads: int) -> Problem:
    """The problem of what is left when the grain's values at the sites, `added`, are taken off."""
    column = replace(problem.column, values=problem.column.values - added)
    return Problem.of(column, problem.variogram, problem.conflicts, threads)
