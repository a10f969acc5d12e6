"""The result of a distributed fit."""

from __future__ import annotations

import math
import os
import shutil
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from .._data.covariates import Covariates, require_given, with_covariates
from .._posterior.posterior import Posterior
from .._posterior.thresholds import LawQuestions
from .._products.grids import Extent, Grid, Windows
from .._products.layers import map_grid
from .._products.masks import on_hull
from .._products.quantity import MAP, Quantity
from .._products.sampling import Sampling
from .._runtime import checks
from .._runtime.extras import require
from .._runtime.progress import progress_bar
from .._runtime.resources import check_workers, thread_count
from .._sums.methods import Sums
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


@dataclass(frozen=True)
class _Evaluation:
    """Of the caller's targets."""

    function: Callable[[np.ndarray], np.ndarray]
    extent: Extent
    covariates: Covariates | None
    drops_missing: bool

    def __call__(self, x: Any, covariates: Any = None) -> np.ndarray:
        points = checks.target_array(x, len(self.extent.box), self.extent.time_axis)
        return self.function(
            with_covariates(points, self.covariates, covariates, self.drops_missing)
        )

    def on_partition(self, frame: Any, covariates: Any, name: str) -> Any:
        pandas, found = require("pandas", "dask"), self(frame, covariates)
        if name == "gradient":
            return pandas.DataFrame(found, frame.index, frame.columns)
        return pandas.Series(found, frame.index, name=name)


def refuse_on_dask(name: str) -> NoReturn:
    raise ValueError(
        f"{name} does not work on Dask, since it needs the sites of several tiles at once. Fit the "
        "part of the survey that you need on one machine."
    )


def _are_aligned(x: Any, covariates: Any) -> bool:
    if hasattr(x, "map_partitions"):
        return hasattr(covariates, "map_partitions") and covariates.npartitions == x.npartitions
    return hasattr(covariates, "rechunk") and covariates.chunks[0] == x.chunks[0]


def _on_window(
    blend: Blend,
    grid: Grid,
    sampling: Sampling,
    quantity: Quantity,
    layer: int,
    block_info: Any = None,
) -> np.ndarray:
    window = [slice(*ends) for ends in block_info[None]["array-location"]]
    return blend.window(grid, window, sampling, quantity, layer)


class DistributedInterpolator(Sums):
    """A function whose tiles are files in a folder, made by `fit` or `load`.

    Attributes
    ----------
    metadata : dict
        Saved with the model. `fit` puts the names of the columns there.
    """

    _has_all_sites = False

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

    def __call__(self, x: Any, *, covariates: Any = None) -> Any:
        """The values at x: NumPy for NumPy, and lazily for a Dask array or DataFrame.

        Of a DataFrame, the columns named like those of the fit are taken, or else all. Any
        `covariates` are further columns of it, or a collection with the same partitions.
        """
        return self._evaluate(x, covariates, Blend.values, "prediction")

    def gradient(self, x: Any, *, covariates: Any = None) -> Any:
        """The derivatives, (M, d), by the coordinates as given, with any covariates held fixed.
        Lazy for a Dask collection."""
        return self._evaluate(x, covariates, Blend.gradient, "gradient")

    def std(self, x: Any, include_noise: bool = False, *, covariates: Any = None) -> Any:
        """The standard deviation of the error, as on one machine. Lazy for a Dask collection."""
        include_noise = checks.flag(include_noise, "include_noise")
        return self._evaluate(x, covariates, partial(Blend.std, include_noise=include_noise), "std")

    def probability(
        self,
        x: Any,
        above: float | None = None,
        below: float | None = None,
        *,
        include_noise: bool = False,
        covariates: Any = None,
    ) -> Any:
        """As on one machine, but for one level. Lazy for a Dask collection."""
        return self._from_law(x, covariates, LawQuestions.probability(above, below, include_noise))

    def quantile(
        self, x: Any, q: float, *, include_noise: bool = False, covariates: Any = None
    ) -> Any:
        """As on one machine, but for one q. Lazy for a Dask collection."""
        return self._from_law(x, covariates, LawQuestions.quantile(q, include_noise))

    def grid(
        self,
        spacing: ArrayLike | None = None,
        *,
        shape: Sequence[int] | None = None,
        region: ArrayLike | None = None,
        max_distance: float | None = None,
        std: bool = False,
        registration: str = "node",
        covariates: Any = None,
        mask: Any = None,
        block: bool = False,
        probability_above: float | None = None,
        quantile: float | None = None,
        simulate: int | None = None,
        seed: Any = None,
        derivative: str | None = None,
    ) -> Any:
        """As `MultiscaleInterpolator.grid`, but lazy, and without `block` and `simulate`."""
        quantity = Quantity.checked(
            std, block, probability_above, quantile, simulate, seed, derivative
        )
        sampling = self._sampling(max_distance, covariates, mask)
        grid = map_grid(
            self._extent(), sampling.layers, spacing, shape, region, _MAX_NODES, registration
        )
        sampling.require_a_node(grid)
        return quantity.labelled(grid, self._lazy_layers(grid, sampling, quantity), self._marks())

    def cross_validate(self, groups: Any = None, folds: int = 10, seed: Any = 0) -> NoReturn:
        """Refused: a tiled model does not keep its values."""
        raise ValueError(
            "cross_validate does not work on Dask. Validate a part of the survey that one machine "
            "can fit, with MultiscaleInterpolator(points, values).cross_validate()."
        )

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

    def __getstate__(self) -> dict[str, Any]:
        return {name: each for name, each in vars(self).items() if name != "_global_levels"}

    def __repr__(self) -> str:
        count = self._extent().count
        size = f"{count:,} points in {self.tile_count:,} tiles"
        return f"<DistributedInterpolator of {size}: {self.report._headline()}>"

    def _blend(self, in_tasks: bool) -> Blend:
        """Dask runs one task per core, so a task takes one thread unless told otherwise."""
        threads = (self._workers or 1) if in_tasks else thread_count(self._workers)
        return Blend(self._manifest.parts, self._manifest.tiling, threads, self._scratch)

    def _evaluate(
        self, x: Any, covariates: Any, method: Callable[..., np.ndarray], name: str
    ) -> Any:
        is_lazy, names = hasattr(x, "__dask_graph__"), self.metadata.get("coordinates", ())
        coarse, is_gradient = self._global_posterior(), name == "gradient"
        known, function = coarse.observations.covariates, partial(method, self._blend(is_lazy))
        known = known and replace(known, table=known.table[:0].copy())  # it goes with every task
        evaluation = _Evaluation(function, self._extent(), known, coarse.request.drops_missing)
        if covariates is None and known and set(known.needed) <= set(getattr(x, "columns", ())):
            covariates = x[known.needed] if known.needed else None
        require_given(known, covariates)
        if hasattr(x, "columns") and names and set(names) <= {*x.columns, x.index.name}:
            x = with_columns(x, names)
        x = checks.by_name(x, names)
        if not is_lazy:
            return evaluation(x, covariates)
        if covariates is not None and not _are_aligned(x, covariates):
            raise TypeError(
                "covariates must be a Dask collection like x, with the same partitions."
            )
        if hasattr(x, "map_partitions"):
            x = x if hasattr(x, "columns") else x.to_frame()
            checks.target_array(np.zeros((1, len(x.columns))), self.dim)
            meta = dict.fromkeys(x.columns, "f8") if is_gradient else (name, "f8")
            return x.map_partitions(evaluation.on_partition, covariates, name, meta=meta)
        x, *more = (
            each[:, None] if each.ndim == 1 else each
            for each in (x, covariates)
            if each is not None
        )
        checks.target_array(np.zeros((1, *x.shape[1:])), self.dim)
        empty = np.zeros((0, self.dim) if is_gradient else 0)
        x, *more = (each.rechunk({1: -1}) for each in (x, *more))
        shape = {"chunks": x.chunks} if is_gradient else {"drop_axis": 1}
        return x.map_blocks(evaluation, *more, meta=empty, **shape)

    def _from_law(self, x: Any, covariates: Any, questions: LawQuestions) -> Any:
        if not questions.is_single:
            raise ValueError(f"On Dask, {questions.name} takes one number. Call it for each.")
        method = partial(Blend.from_law, questions=questions)
        return self._evaluate(x, covariates, method, questions.name)

    def _answers(self, x: np.ndarray, questions: LawQuestions) -> np.ndarray:
        return self._blend(in_tasks=False).from_law(x, questions)

    def _summed_output(self, name: str) -> NoReturn:
        refuse_on_dask(name)

    def _footprint(self, distance: float) -> NoReturn:
        refuse_on_dask("max_distance for a solid")

    def _progress_bar(self, label: str) -> AbstractContextManager[Callable[[float], None]]:
        return progress_bar(False, label)

    def _values(self, x: np.ndarray) -> np.ndarray:
        return self._blend(in_tasks=False).values(x)

    def _std(self, x: np.ndarray) -> np.ndarray:
        return self._blend(in_tasks=False).std(x)

    def _extent(self) -> Extent:
        return self._manifest.extent

    def _sites(self) -> np.ndarray:
        return self._global_posterior().observations.points

    @property
    def _follows_grain(self) -> bool:
        return self.report._follows_grain

    def _mean_stretch(self, x: np.ndarray) -> np.ndarray:
        return self._blend(in_tasks=False).mean_stretch(x)

    def _outer_sites(self) -> np.ndarray:
        manifest, observations = self._manifest, self._global_posterior().observations
        found = (
            [observations.bins.outline[:, observations.axes.of_map]] if observations.bins else []
        )
        for tile in range(self.tile_count):
            model = _folder.load_part(manifest.parts / _folder.tile_name(tile), 1)
            network = model.observations.network
            points = network.kept(network.points)[:, model.axes.of_map]
            found.append(on_hull(points, manifest.extent))
        return np.vstack(found)

    def _global_posterior(self) -> Posterior:
        return self._global_levels

    @cached_property
    def _global_levels(self) -> Posterior:
        return _folder.load_part(self._manifest.parts / _folder.COARSE, 1)

    def _lazy_layers(self, grid: Grid, sampling: Sampling, quantity: Quantity) -> list[Any]:
        """A chunk spans a few tiles, so that few chunks have to load the same one."""
        if quantity.is_block or quantity.draws:
            refuse_on_dask("block" if quantity.is_block else "simulate")
        array = require("dask.array", "dask")
        nodes = min(max(4 * math.prod(grid.counts) // self.tile_count, 2**16), _CHUNK_NODES)
        side = round(nodes ** (1 / max(1, sum(count > 1 for count in grid.counts))))
        # A sliver at the edge would load its tiles for very few nodes.
        sides = [math.ceil(count / max(1, int(count / side + 0.75))) for count in grid.shape]
        task = partial(_on_window, self._blend(in_tasks=True), grid, sampling, quantity)
        chunks = array.core.normalize_chunks(tuple(sides), grid.shape)
        return [
            array.map_blocks(partial(task, layer), chunks=chunks, meta=np.zeros((0,) * len(sides)))
            for layer in range(len(quantity.names))
        ]

    def _windows(self, grid: Grid, sampling: Sampling, quantity: Quantity = MAP) -> Windows:
        """For writers on the client, which ask for strips. One row of chunks is kept."""
        layers = self._lazy_layers(grid, sampling, quantity)
        held: dict[tuple[int, int], list[np.ndarray]] = {}

        def of_window(window: Sequence[slice]) -> list[np.ndarray]:
            step, rows = layers[0].chunksize[0], window[0]
            start, stop = next(iter(held), (0, 0))
            if not start <= rows.start < rows.stop <= stop:
                start, stop = rows.start // step * step, -(-rows.stop // step) * step
                held.clear()
                held[start, stop] = [each[start:stop].compute() for each in layers]
            within = slice(rows.start - start, rows.stop - start), *window[1:]
            return [each[within] for each in held[start, stop]]

        return of_window


def load(folder: str | os.PathLike[str], *, workers: int | None = None) -> DistributedInterpolator:
    """Open a saved model. Each tile is read only when a point needs it."""
    return DistributedInterpolator(*_folder.read(folder), workers)
