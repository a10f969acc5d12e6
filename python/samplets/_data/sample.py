"""The measurements of a fit, made ready."""

from __future__ import annotations

import numpy as np

from .._runtime.columns import Layout, real_columns
from .._runtime.frozen import frozen
from .._runtime.resources import require_memory
from .fit_options import FitOptions
from .hierarchy import Hierarchy
from .network import Network, usable_network
from .site_values import Noise, Repeats, site_values
from .sites import Sites

SMALLER_FIT = "Use fewer points or value columns, a larger machine, or samplets.distributed.fit."


@frozen
class Sample:
    network: Network
    sites: Sites
    hierarchy: Hierarchy
    layout: Layout
    values: np.ndarray  # (sites, k)
    scale: np.ndarray  # (k,), the range
    noise: Noise | Repeats

    @classmethod
    def on(
        cls, network: Network, values: np.ndarray, options: FitOptions, span: float | None = None
    ) -> Sample:
        """`span` is the range of the values, where these are a part of a larger fit."""
        sites, noise = network.sites(options.threads), options.noise
        if noise is not None and noise.ndim:
            noise = network.kept(noise)
        columns = real_columns(np.ascontiguousarray(network.kept(values)))
        means, scale, known = site_values(sites, columns, noise, span, options.threads)
        hierarchy = network.hierarchy(options.threads)
        return cls(network, sites, hierarchy, Layout.of(values), means, scale, known)


def prepare(
    points: np.ndarray, values: np.ndarray, options: FitOptions, earlier: Network | None
) -> Network:
    """Checks the caller's rows. `earlier` has the same points, if this is a refit."""
    require_fit_memory(points, values)
    return usable_network(points if earlier else points.copy(), values, options, earlier)


def require_fit_memory(points: np.ndarray, values: np.ndarray) -> None:
    """A low estimate. Kriging asks again, once it knows how many sites it needs."""
    (rows, dim), width = points.shape, Layout.of(values).width
    per_row = 60 + 40 * dim + 60 * width
    require_memory(float(rows) * per_row, f"A fit of {rows:,} points", SMALLER_FIT)
