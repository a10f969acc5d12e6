"""The passes over the data: count, learn the metric, sketch, and shuffle into tiles."""

from __future__ import annotations

import inspect
import math
import os
import tempfile
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._data.axes import Axes
from .._data.coordinates import Coordinates
from .._data.covariates import Covariates
from .._data.globe import narrowest_longitudes
from .._data.observations import check_noise
from .._data.places import enclosed_places
from .._learning.link_learning import learn_link_and_metric, warn_of_unused_covariates, with_usage
from .._posterior import storage
from .._posterior.idle_options import noise_beside_variogram, warn_of_idle_options
from .._products.grids import Extent, usual_step
from .._request import Request
from .._runtime import checks
from .._runtime.dates import with_days
from .._runtime.extras import require
from .._runtime.progress import logger, progress_bar
from .._runtime.resources import check_workers, thread_count
from ..exceptions import ConvergenceWarning, DataWarning, _warn
from ..interpolator import MultiscaleInterpolator
from ..report import LevelReport, Report
from . import _folder
from ._binning import binned_frame
from ._classes import covariates_of
from ._interpolator import DistributedInterpolator, with_columns
from ._parts import Shared, TileSummary, assign_tiles, fit_coarse, fit_tile
from ._prior import learn_prior, patches_for_variogram
from ._source import source_of
from ._summaries import Census, Columns, Plan, Sketch
from ._tiling import Tiling

# Halos are fitted twice. Large tiles and fine global levels both keep their share small.
TILE_POINTS = 500_000
_MOST_CELLS = 300_000
# Of the sample that the tiles are cut by.
_LEAST_PER_TILE, _MOST_PER_TILE, _LARGEST_SAMPLE = 200, 2000, 300_000
_HALO_RADII = 4
_MOST_PIECES = 64


def fit(
    data: Any,
    *,
    coords: Sequence[str],
    value: str,
    tile_points: int = TILE_POINTS,
    store: str | os.PathLike[str] | None = None,
    **options: Any,
) -> DistributedInterpolator:
    """Fit a Dask DataFrame, whose rows may be in any order, on the current scheduler or client.

    Parameters
    ----------
    data : dask.dataframe.DataFrame
        It is read three times, and once or twice more to learn `anisotropy`. A transform,
        covariates or faults take up to three more. Dense, noisy rows are summed in bins on the
        second reading, and then only those are fitted. It must give the same rows each time.
    coords : list of str
    value : str
        The names of the columns. One may be the index.
    tile_points : int
        The points in a tile, without its halo. A task takes about 1 kB for each. Tiles are made
        smaller where their halos would take them well past both this and the default.
    store : folder, optional
        Where the workers write the model, ready for `load`. All of them and the client must see
        it. By default it is temporary: in the system's temporary folder if the cluster is on
        this machine, and otherwise in the working folder.
    **options
        Those of `samplets.MultiscaleInterpolator`. `noise` may also name a column, and
        `covariates` is a list of columns. `period` is not available. `workers`
        is the threads of one task, and defaults to 1.
    """
    return fit_frame(data, coords, value, tile_points, store, options)


def fit_frame(
    data: Any,
    coords: Sequence[str],
    value: str,
    tile_points: int,
    store: str | os.PathLike[str] | None,
    given: dict[str, Any],
    check_extent: Callable[[Extent], Any] | None = None,
    labels: dict[str, Any] | None = None,
) -> DistributedInterpolator:
    given = _with_defaults(given)
    if given["groups"] is not None:
        raise ValueError(
            "groups is not available on Dask. Find the offsets on one machine, from every n-th row "
            "of each group, and take them off the values first."
        )
    if given["break_lines"] is not None:
        raise ValueError(
            "break_lines is not available on Dask. Fit on one machine, in overlapping parts if the "
            "data are too large for it."
        )
    if given["period"] is not None:
        raise ValueError(
            "period is not available on Dask. Fit on one machine; or fit the sine and the cosine "
            "of the directions, and join them with arctan2."
        )
    coords = [coords] if isinstance(coords, str) else list(coords)
    columns = _checked_columns(data, coords, value, given)
    tile_points = checks.whole_number(tile_points, "tile_points", 100, 10**9)
    data, workers = with_columns(data, columns.names), check_workers(given["workers"])
    folder = _folder.local(store or tempfile.mkdtemp(prefix="samplets-", dir=_scratch_place()))
    scratch = None if store else _folder.Scratch(folder)
    with (
        _folder.new_parts(folder) as parts,
        progress_bar(checks.flag(given["progress"], "progress"), "Fitting") as advance,
    ):
        summarise = partial(_summarise, data)
        if names := columns.covariate_names:
            columns = replace(columns, covariates=covariates_of(data, names, summarise))
        census = summarise(Census, columns)
        extent = _checked_extent(census, columns)
        if check_extent:
            check_extent(extent)
        if binned := binned_frame(columns, census.count, summarise):
            data, columns = binned
            summarise = partial(_summarise, data)
            census = summarise(Census, columns)
        threads, tiles = thread_count(workers), math.ceil(census.count / tile_points)
        request = replace(columns.request, threads=threads)
        source = source_of(census, columns, extent.box, summarise, threads)
        link, metric, notes = learn_link_and_metric(source, request)
        warn_of_unused_covariates(link, columns.covariates)
        columns = replace(columns, covariates=with_usage(columns.covariates, link), link=link)
        if not link.does_nothing:
            census = summarise(Census, columns)
        extent = replace(extent, anisotropy=metric.anisotropy)
        plan, scale = _plan(census, columns, metric.coordinates, extent.box, tiles)
        sketch = summarise(Sketch, plan)
        prior = learn_prior(census, sketch, plan, metric, notes, scale, threads)
        coarse, radius = fit_coarse(sketch, plan, prior, threads)
        storage.save(parts / _folder.COARSE, storage.to_arrays(coarse, {}))
        logger.info(
            "fitted the global levels, with nu %g and eta %g", prior.method.nu, prior.method.eta
        )
        advance(0.15)
        tiling = Tiling.bounded(
            plan.coordinates(sketch.sample[:, : columns.dim]),
            tiles,
            _HALO_RADII * radius,
            max(tile_points, TILE_POINTS) / census.count,
        )
        logger.info("fitting %d points in %d tiles", census.count, len(tiling))
        places = enclosed_places(coarse.observations.network.hierarchy(threads), threads)
        in_tasks = replace(columns, request=replace(request, threads=workers or 1))
        shared = Shared(in_tasks, prior, radius, places, parts)
        summaries = _fit_tiles(data, plan, tiling, shared, advance)
        report = _merged_report(coarse.report, summaries, census.count)
        if binned:
            report = replace(report, bin_count=census.count, binned_rows=extent.count)
        warn_of_idle_options(request, report, census.count)
        manifest = _folder.Manifest(parts, tiling, extent, report)
        metadata = {"coordinates": coords, "value": value}
        metadata |= labels or {}
        _folder.commit(manifest, metadata)
    return DistributedInterpolator(manifest, metadata, workers, scratch)


def _with_defaults(given: dict[str, Any]) -> dict[str, Any]:
    parameters = inspect.signature(MultiscaleInterpolator).parameters.values()
    defaults = {each.name: each.default for each in parameters if each.kind is each.KEYWORD_ONLY}
    if unknown := sorted(given.keys() - defaults.keys()):
        raise TypeError(f"{unknown[0]!r} is not an option. The options are: {', '.join(defaults)}.")
    return defaults | given


def _checked_columns(data: Any, coords: list[str], value: str, given: dict[str, Any]) -> Columns:
    if not isinstance(data, require("dask.dataframe", "dask").DataFrame):
        raise TypeError(
            f"data must be a Dask DataFrame, not {type(data).__name__}. "
            "See dask.dataframe.from_pandas."
        )
    names, noise = [*coords, value], given["noise"]
    if isinstance(noise, str) and noise != "auto":
        names, noise = [*names, noise], 0.0
    if np.ndim(noise) or not isinstance(value, (str, int)):
        raise TypeError("value must name one column; noise per point must name one too.")
    covariates = given["covariates"]
    covariates = [covariates] if isinstance(covariates, str) else covariates
    if covariates is not None:
        if not (isinstance(covariates, (list, tuple)) and all(map(np.isscalar, covariates))):
            raise TypeError("On Dask, covariates must be a list of the names of columns.")
        names, covariates = [*names, *covariates], {str(name): [0.0] for name in covariates}
    for name in names:
        if name not in data.columns and name != data.index.name:
            raise ValueError(
                f"data has no column {name!r}. Its columns are: "
                f"{', '.join(map(str, data.columns))}."
            )
    if not coords or len(set(names)) < len(names):
        raise ValueError(
            "coords, value, noise and covariates must name different columns, and coords at least "
            "one."
        )
    frame = with_columns(data, coords)
    has_objects = any(dtype.kind == "O" for dtype in frame.dtypes)  # only their cells tell
    time_axis = with_days(frame.head(100, -1) if has_objects else frame._meta, "data")[1]
    origin = checks.point_array(np.zeros((1, len(coords))))
    axes = Axes.checked(origin, given["geographic"], time_axis)
    request, known = Request.checked(axes, 1, **given), Covariates.checked(covariates, 1)
    request.variograms_for(1)
    if given["gradients"] is not None:
        raise ValueError("gradients does not work on Dask. Fit them on one machine.")
    if request.cokriges:
        raise ValueError(
            'on_missing="cokrige" does not work on Dask, which fits one column. Map the helping '
            "column first, and give that map as a covariate."
        )
    return Columns(
        tuple(names), axes, request, noise_beside_variogram(check_noise(noise, 1), request), known
    )


def current_client() -> Any:
    try:
        return require("distributed", "dask").get_client()
    except (ValueError, ImportError):
        return None


def _scratch_place() -> str | None:
    """Batch systems share the working folder between nodes, but not the temporary one."""
    client = current_client()
    is_local = client is None or any(
        place in client.scheduler.address for place in ("//127.", "//localhost", "inproc:")
    )
    return None if is_local else os.getcwd()


def _summarise(data: Any, kind: Any, context: Any) -> Any:
    delayed = require("dask", "dask").delayed
    context = delayed(context, traverse=False)
    parts = [
        delayed(kind.of)(part, number, context) for number, part in enumerate(data.to_delayed())
    ]
    while len(parts) > 1:
        parts = [delayed(kind.merged)(parts[i : i + 3], context) for i in range(0, len(parts), 3)]
    return parts[0].compute()


def _checked_extent(census: Census, columns: Columns) -> Extent:
    if census.count == 0:
        raise ValueError(
            f"data is empty, with {census.dropped:,} rows dropped. At least one point is needed."
        )
    if census.dropped:
        _warn(f"Dropped {census.dropped:,} rows with NaN or masked entries.", DataWarning)
    box, axes = census.ranges[: columns.dim].copy(), columns.axes
    if axes.geographic:
        box[0] = narrowest_longitudes(census.ranges[-3:])
    step = usual_step(census.drawn, axes.time_axis)
    return Extent(
        box, census.count, axes.geographic, columns.request.anisotropy, axes.time_axis, step
    )


def _plan(
    census: Census, columns: Columns, coordinates: Coordinates, box: np.ndarray, tiles: int
) -> tuple[Plan, float]:
    """Also returns the range of the values."""
    least, most = census.ranges[columns.dim]
    scale = float(most - least or abs(most) or 1)
    corner, far = coordinates.bounds(box).T
    side = (far - corner).max() or 1.0
    plan = Plan(
        columns,
        coordinates,
        corner,
        float(side),
        patches=patches_for_variogram(census, coordinates),
        sample_size=max(_LEAST_PER_TILE * tiles, min(_MOST_PER_TILE * tiles, _LARGEST_SAMPLE)),
        cell_count=min(_MOST_CELLS, max(64, census.count // 6)),
        scatter=0.01 * scale,
    )
    return plan, scale


def _fit_tiles(
    data: Any, plan: Plan, tiling: Tiling, shared: Shared, advance: Callable[[float], None]
) -> list[TileSummary]:
    dask, count = require("dask", "dask"), len(tiling)
    meta = {"tile": "i8"} | {f"c{i}": "f8" for i in range(plan.columns.width)}
    rows = data.map_partitions(assign_tiles, plan, tiling, meta=meta, clear_divisions=True)
    # The shuffle makes many copies of what it sends, so it gets about half a tile at a time.
    pieces = min(2 * count // data.npartitions, _MOST_PIECES)
    if pieces > 1:
        rows = rows.repartition(npartitions=pieces * data.npartitions)
    # One more division than tiles, so that the last tile has a partition to itself.
    frames = rows.set_index("tile", divisions=list(range(count + 1))).to_delayed()
    context = [dask.delayed(each, traverse=False) for each in (tiling, shared)]
    tasks = [dask.delayed(fit_tile)(frame, tile, *context) for tile, frame in enumerate(frames)]
    if (client := current_client()) is None:
        return list(dask.compute(*tasks))
    futures = client.compute(tasks)
    try:
        for done, future in enumerate(
            require("distributed", "dask").as_completed(futures, loop=client.loop), 1
        ):
            future.result()
            logger.info("fitted %d of %d tiles", done, count)
            advance(0.15 + 0.85 * done / count)
        return list(client.gather(futures))
    except BaseException:
        client.cancel(futures)
        raise


def _merged_report(
    coarse: Report,
    tiles: list[TileSummary],
    count: int,
) -> Report:
    if sum(tile.rows for tile in tiles) != count:
        raise ValueError(
            "data gave different rows each time it was read. Write it to Parquet first."
        )
    noise = math.hypot(*(tile.report.noise * math.sqrt(tile.rows / count) for tile in tiles))
    if (repeats := sum(tile.repeats for tile in tiles)) and not noise:
        _warn(
            f"{repeats:,} rows repeat the site of another. The values at each site were averaged.",
            DataWarning,
        )
    if troubled := [(number, text) for number, tile in enumerate(tiles) for text in tile.warnings]:
        _warn(
            f"In tile {troubled[0][0]}, of {len({n for n, _ in troubled})} with warnings: "
            f"{troubled[0][1]}",
            ConvergenceWarning,
        )
    by_scale: dict[tuple[bool, float], list[LevelReport]] = defaultdict(list)
    for tile in tiles:
        for level in tile.report.levels:
            by_scale[level.operator == "lattice", level.length_scale].append(level)
    levels = [
        replace(
            alike[0],
            size=sum(level.size for level in alike),
            iterations=max(level.iterations for level in alike),
            stored_entries=sum(level.stored_entries for level in alike),
            residual=max(level.residual for level in alike),
            seconds=sum(level.seconds for level in alike),
        )
        for _, alike in sorted(by_scale.items(), reverse=True)
    ]
    holdout = _pooled([(tile.report.holdout_error, tile.rows) for tile in tiles])
    return replace(
        coarse,
        noise=noise,
        misfit=max(tile.report.misfit for tile in tiles),
        holdout_error=holdout,
        levels=(*coarse.levels, *levels),
        trials=((coarse.nu, coarse.eta, holdout),) if tiles[0].report.trials else (),
        map_error=_pooled([(tile.report.map_error, tile.places) for tile in tiles]),
        contour_interval=tiles[0].report.contour_interval,
        exponent=tiles[0].report.exponent,
        fallbacks=tuple(
            dict.fromkeys(
                text
                for each in (coarse, *(tile.report for tile in tiles))
                for text in each.fallbacks
            )
        ),
        grain_gain=_pooled_gain(tiles),
        _follows_grain=tiles[0].report._follows_grain,
        outlier_count=sum(tile.report.outlier_count for tile in tiles),
        conflict_count=sum(tile.report.conflict_count for tile in tiles),
        conflict_places=_worst_places([tile.report for tile in tiles]),
    )


def _worst_places(reports: list[Report]) -> tuple[tuple[float, ...], ...]:
    """One from each of the tiles with the most conflicts."""
    worst = sorted(reports, key=lambda each: -each.conflict_count)[:3]
    return tuple(dict.fromkeys(each.conflict_places[0] for each in worst if each.conflict_count))


def _pooled_gain(tiles: list[TileSummary]) -> float | None:
    """The mean of the tiles' gains, each weighted by its share of the map's squared error."""
    gains = [tile.report.grain_gain for tile in tiles]
    weights = np.nan_to_num([tile.report.map_error for tile in tiles])
    weights = (weights / (weights.max() or 1)) ** 2 * [tile.places for tile in tiles]
    return None if None in gains else float(np.sum(weights * gains) / (weights.sum() or 1))


def _pooled(errors: list[tuple[float, int]]) -> float:
    """The root mean square of those that are known, by their counts."""
    known = [(error, count) for error, count in errors if count and not math.isnan(error)]
    total = sum(count for _, count in known)
    return (
        math.hypot(*(error * math.sqrt(count / total) for error, count in known))
        if known
        else math.nan
    )
