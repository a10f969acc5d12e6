"""Starts from a metric without units, improves it in rounds, and puts it to the test."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._runtime.progress import logger
from ..._sample.fit_options import FitOptions
from . import contest
from .estimate import estimate
from .excerpt import Excerpt, View
from .source import Source
from .space import of_symmetric, ratio, shrunk

_FEWEST_SITES, _ROUNDS = 40, 6
# Two metrics within this ratio give about the same map.
_ALIKE = 1.5
# Beyond this ratio the axes are taken to differ in their units.
_LIKE_UNITS = 30
_UNTOLD = "the data did not tell how the axes compare, so each was scaled by its spread"


def with_learnt_metric(source: Source, options: FitOptions) -> FitOptions:
    options, space = replace(options, learns_metric=False), source.space
    scaled = space.upright(source.start, source.series) if space.has_unlike_axes else None
    metric = _best(source, np.eye(len(space.box)) if scaled is None else scaled, options)
    if metric is None and scaled is not None:
        metric, options = scaled, replace(options, fallbacks=(*options.fallbacks, _UNTOLD))
    if metric is None:
        return options
    logger.info("anisotropy %s", (metric := space.tidied(metric)).tolist())
    return replace(options, anisotropy=metric)


def _best(source: Source, holder: np.ndarray, options: FitOptions) -> np.ndarray | None:
    """None unless the likeliest metric beats the holder. It must beat its own upright part too, or
    else that is taken."""
    space = source.space
    if source.count < _FEWEST_SITES or not len(space.changes()) or source.is_of_contours():
        return None
    if (found := _likeliest(source, options)) is None:
        return None
    likeliest, excerpt = found

    def beating(rival: np.ndarray) -> np.ndarray | None:
        if ratio(likeliest, rival) < _ALIKE:
            return None
        metric = shrunk(likeliest, rival, _ALIKE)
        views = [_view(source, excerpt, each, options) for each in (metric, rival)]
        has_one_unit = ratio(metric, rival) < _LIKE_UNITS and not space.has_unlike_axes
        if has_one_unit and contest.follows_lines(*views):
            return None
        return metric if contest.beats(views[0], views[1], options.threads) else None

    metric, upright = beating(holder), space.upright(likeliest, source.series)
    if metric is None:
        is_alike = ratio(likeliest, holder) < _ALIKE
        return holder if is_alike and space.has_unlike_axes else None
    if upright is None or ratio(upright, holder) < _ALIKE:
        return metric
    return upright if (metric := beating(upright)) is None else metric


def _likeliest(source: Source, options: FitOptions) -> tuple[np.ndarray, Excerpt] | None:
    """Each round chooses the neighbours anew. None if there is nothing to learn from."""
    space, metric, changes = source.space, source.start, source.space.changes()
    last, turns = np.zeros(changes.shape[1:]), 0
    for _ in range(_ROUNDS):
        excerpt = source.excerpt(metric)
        if not (excerpt.places.size and excerpt.values.size and len(excerpt.points) > 20):
            return None
        if options.robust:
            excerpt = excerpt.without_suspects(space.coordinates(metric), options.threads)
        change = estimate(_view(source, excerpt, metric, options), changes, options.threads).change
        step = of_symmetric(np.log, change.T @ change) / 2
        # Kesten's rule: steps that turn back are mostly noise, so later ones count for less.
        last, turns = step, turns + int(np.sum(step * last) < 0)
        metric, before = space.changed(metric, of_symmetric(np.exp, step / (1 + turns))), metric
        if ratio(metric, before) < _ALIKE:
            break
    return metric, excerpt


def _view(source: Source, excerpt: Excerpt, metric: np.ndarray, options: FitOptions) -> View:
    return View(excerpt, source.space.coordinates(metric), options.degree, options.threads)
