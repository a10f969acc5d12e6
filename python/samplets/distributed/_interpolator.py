"""The result of a distributed fit."""

from __future__ import annotations

import math
import os
import shutil
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._products.grid_planning import make_grid
from .._products.grids import Extent, Grid, check_max_distance
from .._products.shapes import Shapes
from .._runtime import checks
from .._runtime.extras import require
from .._runtime.resources import check_workers, thread_count
from ..report import Report
from . import _folder
from ._blend import Blend

_MAX_NODES = 10**12
_CHUNK_NODES = 2**20


def with_columns(frame: Any, names: Sequence[Any]) -> Any:
    """Just these, of which one may be the index. That stays, for results to align with."""
    if set(names) <= set(frame.columns):
        return frame[list(names)]
    if hasattr(frame, "map_partitions"):
        return frame.map_partitions(with_columns, names, enforce_metadata=False)
    index = {name: frame.index for name in names if name not in frame.columns}
    return type(frame)(
        {name: index[name] if name in index else frame[name].array for name in names}, frame.index
    )


def _on_block(
    block: np.ndarray, function: Callable[[np.ndarray], np.ndarray], extent: Extent
) -> np.ndarray:
    return function(checks.target_array(block, len(extent.box), extent.time_axis))


def _on_partition(
    frame: Any, function: Callable[[np.ndarray], np.ndarray], extent: Extent, name: str
) -> Any:
    pandas, found = require("pandas", "dask"), _on_block(frame, function, extent)
    if name == "gradient":
        return pandas.DataFrame(found, frame.index, frame.columns)
    return pandas.Series(found, frame.index, name=name)


def _on_window(
    blend: Blend, grid: Grid, distance: float | None, of_std: bool, block_info: Any = None
) -> np.ndarray:
    return blend.block(
        grid, [slice(*ends) for ends in block_info[None]["array-location"]], distance, of_std
    )


class DistributedInterpolator(Shapes):
    """A function whose tiles are files in a folder, made by `fit` or `load`.

    Attributes
    ----------
    metadata : dict
        Saved with the model. `fit` puts the names of the columns there.
    """

    def __init__(
        self,
        manifest: _folder.Manifest,
        metadata: dict[str, Any],
        workers: int | None,
        scratch: _folder.Scratch | None = None,
    ) -> None:
        self._manifest, self._workers, self._scratch = manifest, check_workers(workers), scratch
        self.metadata = metadata

    @property
    def report(self) -> Report:
        """The global levels, then those of the tiles, summed by length scale."""
        return self._manifest.report

    @property
    def dim(self) -> int:
        """The number of coordinates of a point."""
        return len(self._manifest.extent.box)

    @property
    def tile_count(self) -> int:
        """The number of tiles."""
        return len(self._manifest.tiling)

    def __call__(self, x: Any) -> Any:
        """The values at x: NumPy for NumPy, and lazily for a Dask array or DataFrame.

        Of a DataFrame, the columns named like those of the fit are taken, or else all.
        """
        return self._evaluate(x, Blend.values, "prediction")

    def gradient(self, x: Any) -> Any:
        """The derivatives, (M, d), by the coordinates as given. Lazy for a Dask collection."""
        return self._evaluate(x, Blend.gradient, "gradient")

    def std(self, x: Any, include_noise: bool = False) -> Any:
        """The standard deviation of the error, as on one machine. Lazy for a Dask collection."""
        include_noise = checks.flag(include_noise, "include_noise")
        return self._evaluate(x, partial(Blend.std, include_noise=include_noise), "std")

    def grid(
        self,
        spacing: ArrayLike | None = None,
        *,
        shape: Sequence[int] | None = None,
        region: ArrayLike | None = None,
        max_distance: float | None = None,
        std: bool = False,
        registration: str = "node",
    ) -> Any:
        """As `MultiscaleInterpolator.grid`, but lazy."""
        grid = make_grid(self._extent(), spacing, shape, region, _MAX_NODES, registration)
        kinds = (False, True) if checks.flag(std, "std") else (False,)
        return grid.labelled(*(self._lazy_values(grid, max_distance, each) for each in kinds))

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Copy the model to a folder that is new, empty, or holds an older model."""
        manifest = self._manifest
        if os.path.exists(folder) and os.path.samefile(folder, manifest.parts.parent):
            _folder.commit(manifest, self.metadata)
            return
        with _folder.new_parts(folder) as parts:
            for name in manifest.files:
                shutil.copyfile(manifest.parts / name, parts / name)
            _folder.commit(replace(manifest, parts=parts), self.metadata)

    def __repr__(self) -> str:
        count = self._extent().count
        size = f"{count:,} points in {self.tile_count:,} tiles"
        return f"<DistributedInterpolator of {size}: {self.report._headline()}>"

    def _blend(self, in_tasks: bool) -> Blend:
        """Dask runs one task per core, so a task takes one thread unless told otherwise."""
        threads = (self._workers or 1) if in_tasks else thread_count(self._workers)
        return Blend(self._manifest.parts, self._manifest.tiling, threads, self._scratch)

    def _evaluate(self, x: Any, method: Callable[..., np.ndarray], name: str) -> Any:
        is_lazy, names = hasattr(x, "__dask_graph__"), self.metadata.get("coordinates", ())
        function, is_gradient = partial(method, self._blend(is_lazy)), name == "gradient"
        if hasattr(x, "columns") and names and set(names) <= {*x.columns, x.index.name}:
            x = with_columns(x, names)
        if not is_lazy:
            return _on_block(x, function, self._extent())
        if hasattr(x, "map_partitions"):
            x = x if hasattr(x, "columns") else x.to_frame()
            checks.target_array(np.zeros((1, len(x.columns))), self.dim)
            meta = dict.fromkeys(x.columns, "f8") if is_gradient else (name, "f8")
            return x.map_partitions(_on_partition, function, self._extent(), name, meta=meta)
        x = x[:, None] if x.ndim == 1 else x
        checks.target_array(np.zeros((1, *x.shape[1:])), self.dim)
        empty = np.zeros((0, self.dim) if is_gradient else 0)
        task = partial(_on_block, function=function, extent=self._extent())
        return x.rechunk({1: -1}).map_blocks(task, drop_axis=None if is_gradient else 1, meta=empty)

    def _values(self, x: np.ndarray) -> np.ndarray:
        return self._blend(in_tasks=False).values(x)

    def _extent(self) -> Extent:
        return self._manifest.extent

    def _sites(self) -> np.ndarray:
        return _folder.load_part(self._manifest.parts / _folder.COARSE, 1).network.points

    def _lazy_values(self, grid: Grid, max_distance: float | None, of_std: bool) -> Any:
        """A chunk spans a few tiles, so that few chunks have to load the same one."""
        array = require("dask.array", "dask")
        nodes = min(max(4 * math.prod(grid.counts) // self.tile_count, 2**16), _CHUNK_NODES)
        side = round(nodes ** (1 / max(1, sum(count > 1 for count in grid.counts))))
        # A sliver at the edge would load its tiles for very few nodes.
        sides = [math.ceil(count / max(1, int(count / side + 0.75))) for count in grid.shape]
        task = partial(
            _on_window, self._blend(in_tasks=True), grid, check_max_distance(max_distance), of_std
        )
        chunks = array.core.normalize_chunks(tuple(sides), grid.shape)
        return array.map_blocks(task, chunks=chunks, meta=np.zeros((0,) * len(grid.shape)))

    def _blocks(
        self, grid: Grid, max_distance: float | None, of_std: bool = False
    ) -> Callable[[Sequence[slice]], np.ndarray]:
        """For writers on the client, which ask for strips. One row of chunks is kept."""
        values = self._lazy_values(grid, max_distance, of_std)
        held: dict[tuple[int, int], np.ndarray] = {}

        def block(window: Sequence[slice]) -> np.ndarray:
            step, rows = values.chunksize[0], window[0]
            start, stop = next(iter(held), (0, 0))
            if not start <= rows.start < rows.stop <= stop:
                start, stop = rows.start // step * step, -(-rows.stop // step) * step
                held.clear()
                held[start, stop] = values[start:stop].compute()
            return held[start, stop][(slice(rows.start - start, rows.stop - start), *window[1:])]

        return block


def load(folder: str | os.PathLike[str], *, workers: int | None = None) -> DistributedInterpolator:
    """Open a saved model. Each tile is read only when a point needs it."""
    return DistributedInterpolator(*_folder.read(folder), workers)
