"""The "auto" choices, made once on an excerpt of the data, in the way that one machine would."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._data.coordinates import Coordinates
from .._data.fit_options import FitOptions
from .._data.network import Network
from .._data.sample import Sample
from .._fit import make_sample
from .._learning.findings import Findings, learn
from ._summaries import Census, Plan, Sketch

_PATCHES, _PATCH_SIZE = 48, 500


def patch_layout(census: Census, coordinates: Coordinates) -> tuple[np.ndarray, int]:
    """The centres, and the rows around each. Drawn rows are too sparse for the fine scales."""
    count = min(max(census.count // (3 * _PATCH_SIZE), 1), _PATCHES)
    return coordinates(census.drawn[:count, : coordinates.dim]), _PATCH_SIZE


def _excerpt(table: np.ndarray, plan: Plan, options: FitOptions, scale: float) -> Sample:
    dim = plan.columns.dim
    network = Network(table[:, :dim], None, plan.coordinates)
    return make_sample(network, table[:, dim], plan.columns.for_rows(table, options), scale)


def settle_choices(
    census: Census, sketch: Sketch, plan: Plan, scale: float, threads: int
) -> Findings:
    """Only the options, the variogram and the contour levels hold for all the data."""
    options = replace(plan.columns.options, threads=threads)
    # Noise and contours show only where the excerpt has all the rows.
    if options.noise is None or options.contours is None:
        close = learn(_excerpt(sketch.patches, plan, options, scale), options)
        noise = np.array(close.noise.deviation[0]) if options.noise is None else options.noise
        options = replace(options, noise=noise, contours=close.contours[0] is not None)
    table = np.unique(np.concatenate([sketch.patches, census.drawn]), axis=0)
    return learn(_excerpt(table, plan, options, scale), options)
