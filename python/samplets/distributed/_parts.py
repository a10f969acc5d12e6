"""The fits that make up a distributed model. Each is an ordinary fit, in shared coordinates."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from .._data.network import Network
from .._fit import Part, fit
from .._learning.findings import Findings
from .._posterior import storage
from .._posterior.model import Model
from ..report import Report
from ._folder import COARSE, load_part, tile_name
from ._summaries import Columns, Plan, Sketch
from ._tiling import Tiling

# A tile's widest scale, in radii of the last global level. Wider ones add only to the cost.
_TILE_SCALES = 8


@dataclass(frozen=True)
class Shared:
    """What all tiles have in common."""

    columns: Columns  # whose options have no "auto" left
    part: Part
    radius: float  # of the last global level
    places: np.ndarray  # where the map's error is estimated
    parts: Path


@dataclass(frozen=True)
class TileSummary:
    report: Report
    warnings: list[str]
    rows: int  # in the core, as are the following
    repeats: int
    places: int


def fit_coarse(sketch: Sketch, plan: Plan, choices: Findings, scale: float) -> tuple[Model, float]:
    """The levels down to the size of the cells; and the radius of the last of them."""
    options = choices.options
    dim, threads, cell = plan.columns.dim, options.threads, plan.side / 2**sketch.depth
    points, values = sketch.chosen[:, :dim], sketch.chosen[:, dim]
    if plan.columns.has_noise or np.any(options.noise):
        # A cell's mean has less noise than one of its rows, and the same signal at this scale.
        total = sketch.sums[:, 0]
        points = plan.coordinates.inverse(sketch.sums[:, 1:-3] / total[:, None])
        values = sketch.sums[:, -3] / total
        own = plan.scatter * np.sqrt(sketch.sums[:, -1])
        options = options.with_noise(
            np.hypot(own, options.noise * np.sqrt(sketch.sums[:, -2])) / total
        )
        network = Network(points, None, plan.coordinates)
    else:
        cells = Network(points, None, plan.coordinates)
        hierarchy = cells.hierarchy(threads)
        last = max(0, sum(radius >= 0.7 * cell for radius in hierarchy.radii) - 1)
        kept = cells.sites(threads).spread(hierarchy.entry <= last)
        network, values = (
            Network(points[kept], None, plan.coordinates, hierarchy.radii[0]),
            values[kept],
        )
    # No error is asked of these levels, so the covariates of their sites do not matter.
    options = options.with_covariates(np.zeros((len(values), len(plan.columns.covariate_names))))
    model = fit(
        network, values, options, plan.columns.link, part=Part(scale, choices.variograms[0])
    ).model
    # Cells can be far smaller than the spacing, when the data are few or repeat.
    radii = [radius for radius in model.network.hierarchy(threads).radii if radius >= 0.7 * cell]
    return model, min(radii, default=cell)


def assign_tiles(
    frame: Any, plan: Plan, tiling: Tiling, partition_info: dict[str, int] | None = None
) -> Any:
    """Each row once for every tile that sees it."""
    table = plan.columns.table(frame, partition_info["number"] if partition_info else 0)[0]
    found = list(tiling.seen(plan.coordinates(table[:, : plan.columns.dim])))
    rows = np.concatenate([np.zeros(0, np.intp), *(rows for _, rows in found)])
    tiles = np.repeat([tile for tile, _ in found], [len(rows) for _, rows in found]).astype(
        np.int64
    )
    return type(frame)(
        {"tile": tiles} | {f"c{i}": column[rows] for i, column in enumerate(table.T)}
    )


def fit_tile(frame: Any, tile: int, tiling: Tiling, shared: Shared) -> TileSummary:
    """Fits what the global levels leave, and writes the result where all workers can read it."""
    if not (shared.parts / COARSE).exists():
        raise OSError(
            f"A worker cannot see {shared.parts.parent}. "
            "Pass store= with a folder that the client and all workers share."
        )
    threads = shared.columns.options.threads
    coarse = load_part(shared.parts / COARSE, threads)
    coordinates, table = coarse.function.coordinates, frame.to_numpy(np.float64)
    dim = coordinates.dim
    # A shuffle delivers rows in any order, and sums over repeated sites would show it.
    table = table[np.argsort(table[:, dim])]
    points, values = np.ascontiguousarray(table[:, :dim]), table[:, dim]
    options, link = shared.columns.for_rows(table, shared.columns.options), shared.columns.link
    places = shared.places[tiling.owns(tile, shared.places)]
    part = replace(shared.part, beneath=coarse, widest=_TILE_SCALES * shared.radius, places=places)
    done = fit(
        Network(points, None, coordinates, shared.radius / 2), values, options, link, part=part
    )
    model, network = done.model, done.model.network
    storage.save(shared.parts / tile_name(tile), storage.to_arrays(model, {}))
    sites = network.sites(threads)
    owned = tiling.owns(tile, sites.points.points)
    rows, outliers = int(np.count_nonzero(sites.spread(owned))), 0
    if network.outliers is not None:
        outliers = int(np.count_nonzero(tiling.owns(tile, coordinates(points[network.outliers]))))
    conflicts = sites.spread(owned) & model.required_evidence().disagrees
    return TileSummary(
        replace(model.report, outlier_count=outliers, conflict_count=int(conflicts.sum())),
        done.troubles,
        rows + outliers,
        rows - int(owned.sum()),
        len(places),
    )
