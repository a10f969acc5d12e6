"""The "auto" choices, made once on an excerpt of the data, in the way that one machine would."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._sample.coordinates import Coordinates
from .._sample.fit_options import FitOptions
from .._sample.network import Network
from .._sample.sample import Sample
from .._sample.sites import Sites
from .._statistics.choice import choose
from .._statistics.noise_level import settle_noise
from .._statistics.patches import difficulty, error_floor, hard_places
from ._summaries import Census, Plan, Sketch

_SMALLEST_PATCH = 200


def patch_centres(
    census: Census, coordinates: Coordinates, options: FitOptions, count: int, scale: float
) -> np.ndarray:
    """Where the drawn rows are hard to predict."""
    mapped = coordinates(census.drawn[:, : coordinates.dim])
    sites = Sites(mapped, 1)
    # The noise must be estimated at typical places.
    if options.noise is None or sites.points.size < 3:
        return mapped[:count]
    values = sites.average(census.drawn[:, coordinates.dim, None] / scale)
    surveyed = difficulty(sites.points, values, np.arange(sites.points.size), 1)
    return sites.points.rows(hard_places(surveyed, count, error_floor(options.tol)))


def _excerpt(table: np.ndarray, plan: Plan, options: FitOptions, scale: float) -> Sample:
    dim = plan.columns.dim
    if table.shape[1] > dim + 1:
        options = options.with_noise(table[:, -1])
    return Sample.on(Network(table[:, :dim], None, plan.coordinates), table[:, dim], options, scale)


def _patches(sites: Sites, sketch: Sketch, plan: Plan, threads: int) -> np.ndarray | None:
    """None if the sites are so few that all must be used."""
    if sites.points.size < 5 * _SMALLEST_PATCH:
        return None
    # Repeated rows leave a patch with fewer sites than rows.
    share = len(np.unique(sketch.patches[:, : plan.columns.dim], axis=0)) / len(sketch.patches)
    size = max(_SMALLEST_PATCH, int(share * plan.patch_size))
    return sites.points.tree.nearest(plan.centres, size, threads)[0]


def settle_choices(
    census: Census, sketch: Sketch, plan: Plan, scale: float, threads: int
) -> tuple[FitOptions, dict[tuple[float, float], float]]:
    """Also returns each candidate's error over a local prediction's."""
    options = replace(plan.columns.options, threads=threads)
    if options.noise is None:
        noise = settle_noise(_excerpt(sketch.patches, plan, options, scale), threads)
        options = replace(options, noise=np.array(noise.deviation[0]))
    table = np.unique(np.concatenate([sketch.patches, census.drawn]), axis=0)
    sample = _excerpt(table, plan, options, scale)
    choice = choose(
        sample.hierarchy,
        (sample.values - sample.values.mean()) / scale,
        settle_noise(sample, threads).variances,
        options,
        copies=census.count / len(table),
        patches=_patches(sample.sites, sketch, plan, threads),
    )
    return replace(options, nu=choice.nu, eta=choice.eta), choice.ratios
