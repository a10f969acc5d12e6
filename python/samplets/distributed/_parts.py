"""The fits that make up a distributed model. Each conditions the same prior on other rows."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from .._data.hierarchy import Hierarchy, first_radius
from .._data.network import Network
from .._data.observations import Observations
from .._fit import settle
from .._learning.draft import Draft
from .._learning.fields import FieldLearner
from .._posterior import storage
from .._posterior.conditioning import Tile
from .._posterior.posterior import Posterior
from .._prior.prior import Prior
from .._prior.residuals import Residuals
from .._request import Request
from ..report import Report
from ._folder import COARSE, load_part, tile_name
from ._prior import screened
from ._summaries import Columns, Plan, Sketch
from ._tiling import Tiling

# A tile's widest scale, in radii of the last global level. Wider ones add only to the cost.
_TILE_SCALES = 8


@dataclass(frozen=True)
class Shared:
    """What all tiles have in common."""

    columns: Columns
    prior: Prior
    radius: float  # of the last global level
    places: np.ndarray  # where the map's error is estimated
    parts: Path


@dataclass(frozen=True)
class TileSummary:
    report: Report
    warnings: tuple[str, ...]
    rows: int  # in the core, as are the following
    repeats: int
    places: int


def _residuals(rest: Observations, prior: Prior, request: Request, degree: int) -> Residuals:
    """The residuals of a part of the rows, without its blunders."""
    contours = prior.fields[0].contours is not None
    tol, span = prior.link.tolerance(request.tol), float(prior.scale[0])
    learner = FieldLearner(degree, tol, request.threads, contours, span)
    return learner.residuals(screened(rest, learner, request))


def _with_nugget(own: np.ndarray | None, prior: Prior) -> np.ndarray:
    """The whole noise of some rows: their own, if that is known, and the model's."""
    return np.asarray(np.hypot(0.0 if own is None else own, prior.noise[0]))


def _as_given(rest: Observations, columns: Columns) -> Observations:
    """What a saved part keeps of its rows: no values, and the noise as the caller gave it."""
    noise = rest.noise if columns.link.does_nothing else columns.noise
    return replace(rest, values=np.zeros(0), noise=noise)


def fit_coarse(sketch: Sketch, plan: Plan, prior: Prior, threads: int) -> tuple[Posterior, float]:
    """The levels down to the size of the cells; and the radius of the last of them."""
    columns, cell = plan.columns, plan.side / 2**sketch.depth
    # The tiles follow any local grain, since they have all the sites.
    request = replace(columns.request, threads=threads, follows_grain=False)
    # Where the rows have a column of noise, the sketch has summed that.
    noise = _with_nugget(None if columns.has_noise else columns.noise, prior)
    points, values = sketch.chosen[:, : columns.dim], sketch.chosen[:, columns.dim]
    if columns.has_noise or noise:
        # A cell's mean has less noise than one of its rows, and the same signal at this scale.
        total = sketch.sums[:, 0]
        points = plan.coordinates.inverse(sketch.sums[:, 1:-3] / total[:, None])
        values = sketch.sums[:, -3] / total
        own = plan.scatter * np.sqrt(sketch.sums[:, -1])
        noise = np.hypot(own, noise * np.sqrt(sketch.sums[:, -2])) / total
        network = Network(points, None, plan.coordinates)
    else:
        cells = Network(points, None, plan.coordinates)
        hierarchy = cells.hierarchy(threads)
        last = max(0, sum(radius >= 0.7 * cell for radius in hierarchy.radii) - 1)
        kept = cells.sites(threads).spread(hierarchy.entry <= last)
        network = Network(points[kept], None, plan.coordinates, hierarchy.radii[0])
        values = values[kept]
    # No error is asked of these levels, so the covariates of their sites do not matter.
    zeros, known = np.zeros((len(values), len(columns.covariate_names))), columns.covariates
    rest = Observations(network, columns.axes, values, noise, known and replace(known, table=zeros))
    residuals = _residuals(rest, prior, request, prior.degree)
    # Only the tiles keep the map between contours.
    prior = replace(prior, fields=(replace(prior.fields[0], contours=None),))
    # A tiled model reads the sides and the outline of any bins from this part. Its counts are idle.
    bins = columns.bins and replace(columns.bins, counts=np.ones(len(values)))
    saved = replace(_as_given(rest, columns), bins=bins)
    coarse = settle(Draft(prior, saved, residuals, request), request)
    # Cells can be far smaller than the spacing, when the data are few or repeat.
    radii = [radius for radius in residuals.hierarchy.radii if radius >= 0.7 * cell]
    return replace(coarse, assessment=None), min(radii, default=cell)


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
    columns, prior, request = shared.columns, shared.prior, shared.columns.request
    threads, coordinates = request.threads, prior.metric.coordinates
    table = frame.to_numpy(np.float64)
    # A shuffle delivers rows in any order, and sums over repeated sites would show it.
    table = table[np.argsort(table[:, columns.dim])]
    rest = columns.observations(table, coordinates, shared.radius / 2)
    own, rest = rest, replace(rest, noise=_with_nugget(rest.noise, prior))
    residuals = _residuals(rest, prior, request, 0)
    places = shared.places[tiling.owns(tile, shared.places)]
    coarse = load_part(shared.parts / COARSE, threads)
    above = Tile.above(coarse, residuals, _TILE_SCALES * shared.radius, places)
    nets = _all_nets(residuals.hierarchy, threads)
    model = settle(
        Draft(prior, _as_given(own, columns), residuals, request, None, nets), request, above
    )
    network, points = residuals.network, rest.points
    storage.save(shared.parts / tile_name(tile), storage.to_arrays(model, {}))
    sites = network.sites(threads)
    owned = tiling.owns(tile, sites.points.points)
    rows, outliers = int(np.count_nonzero(sites.spread(owned))), 0
    if network.outliers is not None:
        outliers = int(np.count_nonzero(tiling.owns(tile, coordinates(points[network.outliers]))))
    conflicts = sites.spread(owned) & model.required_evidence().disagrees
    counts = network.kept(columns.counts_in(table))
    return TileSummary(
        replace(model.report, outlier_count=outliers, conflict_count=int(counts[conflicts].sum())),
        model.troubles,
        rows + outliers,
        rows - int(owned.sum()),
        len(places),
    )


def _all_nets(own: Hierarchy, threads: int) -> Hierarchy:
    """A tile's own nets begin below the global levels, but its gaps may be wider than that."""
    doublings = max(0, math.floor(math.log2(first_radius(own.sites) / own.radii[0])))
    return Hierarchy(own.sites, threads, own.radii[0] * 2**doublings, own.on_sphere)
