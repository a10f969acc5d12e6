"""Two metrics predict sites across gaps like the map's own.

A site's own neighbours, along its track or in its station's series, would make that too easy. So it
loses all sites within twice the gap at a target of the map nearby. A site is lost if it is that
near under either metric.
"""

from __future__ import annotations

import numpy as np

from ..._algebra.neighbourhoods import ranking
from ..._algebra.trials import Trials
from ..._data.coordinates import times_matrix
from ..._data.places import nets_as_coarse_as
from ..likelihood import BLOCKS
from .estimate import NEIGHBOURS, estimate
from .view import View

_HOLE = 2.0  # the hole's radius, over the distance from the place to the nearest site
_FULL_GAIN = 0.17  # the fall of the error from which a metric's evidence counts in full


def credit(new: View, old: View, threads: int) -> float:
    """The share, from 0 to 1, of the evidence for a new metric that counts.

    It is clip(gain / _FULL_GAIN, 0, 1)^2 * clip(3 - 2 * stretch, 0, 1). The gain is the relative
    fall of the absolute error, in the mean over blocks of the survey. For the stretch see
    `_across_gaps`. A grain along the lines of a survey gets none, since errors that each line has
    of its own look just like it.
    """
    rows, places = _tests(new, threads)
    errors = np.abs([_errors(*pair, rows, places, threads) for pair in ((new, old), (old, new))])
    errors = np.sum(errors / errors.mean(axis=(0, 2), keepdims=True).clip(1e-300), axis=1)
    # The tests are in tree order, so runs of them lie together.
    blocks = np.array_split(errors, min(BLOCKS, len(rows)), axis=1)
    after, before = np.transpose([block.sum(axis=1) for block in blocks])
    gain = np.mean(2 * (before - after) / (before + after).clip(1e-300))
    # Lines may be only a part of the survey, and yet have most of its error.
    stretches = _across_gaps(new, old)
    stretch = max(stretches.mean(), np.average(stretches[places], weights=errors[1] + 1e-300))
    return float(np.clip(gain / _FULL_GAIN, 0, 1) ** 2 * np.clip(3 - 2 * stretch, 0, 1))


def _across_gaps(new: View, old: View) -> np.ndarray:
    """The squared stretch of the way from each place to its nearest site, over that of all
    directions. In the plane its mean is 1 for scattered sites, and 2 for a strong grain along
    lines."""
    ways = old.mapped[old.nearest] - old.places
    ways /= np.linalg.norm(ways, axis=1, keepdims=True).clip(1e-300)
    stretch = np.linalg.solve(old.coordinates.matrix, new.coordinates.matrix)
    return np.asarray(np.mean(times_matrix(ways, stretch) ** 2, axis=1) / np.mean(stretch**2))


def _tests(view: View, threads: int) -> tuple[np.ndarray, np.ndarray]:
    """Rows of the sample, and the place that each stands for. A wide gap is tested at few sites,
    those of a coarse net."""
    limits = nets_as_coarse_as(view.gaps, view.hierarchy) + 1
    order = ranking(view.sites.points, view.hierarchy.entry, None, threads)
    sites, places = np.unique(order.nearest(view.places, limits, 1, threads), return_index=True)
    return view.rows[sites], places


def _errors(
    view: View, other: View, rows: np.ndarray, places: np.ndarray, threads: int
) -> list[np.ndarray]:
    """The errors of the tests under the view's metric, for each column."""
    gaps, dim = view.gaps[places], view.sites.points.dim
    limits = nets_as_coarse_as(gaps, view.hierarchy) + 1
    order = ranking(view.sites.points, view.hierarchy.entry, None, threads)
    near = order.nearest_beyond(view.mapped[rows], limits, _HOLE * gaps, 2 * NEIGHBOURS, threads)
    offsets = other.mapped[view.rows[near]] - other.mapped[rows, None]
    is_out = np.linalg.norm(offsets, axis=2) <= _HOLE * other.gaps[places, None]
    first = np.argsort(is_out, axis=1, kind="stable")[:, :NEIGHBOURS]
    members = np.take_along_axis(np.where(is_out, -1, near), first, axis=1)
    sites = view.sites.site_of_rows()[rows]
    fitted = estimate(view, np.zeros((0, dim, dim)), threads)[0]
    return [
        Trials.given(column.at_all_sites(), sites, members)
        .misses(fitted.variogram(c), threads, fitted.noise_factor(c))
        .errors
        for c, column in enumerate(view.columns)
    ]
