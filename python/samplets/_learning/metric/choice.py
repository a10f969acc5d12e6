"""Starts from a metric without units, improves it in rounds, and puts it to the test."""

from __future__ import annotations

import numpy as np

from ..._request import Request
from ..._runtime.progress import logger
from .contest import Entrant, follows_lines
from .estimate import estimate
from .excerpt import Excerpt, View
from .source import Source
from .space import of_symmetric, ratio, shrunk

_FEWEST_SITES, _ROUNDS = 40, 6
# Two metrics within the first ratio give about the same map. Within the second, none is tested.
_ALIKE, _MILD = 1.5, 2.0
# Beyond this ratio the axes are taken to differ in their units.
_LIKE_UNITS = 30
_UNTOLD = "the data did not tell how the axes compare, so each was scaled by its spread"


def learn_anisotropy(source: Source, request: Request) -> tuple[np.ndarray | None, tuple[str, ...]]:
    """The matrix, or None to keep the axes as given; and a note if it is only a guess."""
    space, notes = source.space, tuple[str, ...]()
    scaled = space.upright(source.start, source.series) if space.has_unlike_axes else None
    metric = _best(source, np.eye(len(space.box)) if scaled is None else scaled, request)
    if metric is None and scaled is not None:
        metric, notes = scaled, (_UNTOLD,)
    if metric is not None:
        logger.info("anisotropy %s", (metric := space.tidied(metric)).tolist())
    return metric, notes


def _best(source: Source, start: np.ndarray, request: Request) -> np.ndarray | None:
    """The likeliest metric's upright part, and then all of it, challenge the best so far. None if
    the data tell nothing that is better than the start."""
    space = source.space
    if source.count < _FEWEST_SITES or not len(space.changes()) or source.is_of_contours():
        return None
    if (found := _likeliest(source, request)) is None:
        return None
    (likeliest, excerpt), best, holder = found, start, None
    for candidate in space.upright(likeliest, source.series), likeliest:
        if candidate is None or ratio(candidate, best) < _MILD:
            continue
        metric = shrunk(candidate, best, _ALIKE)
        holder = holder or Entrant(_view(source, excerpt, best, request), request.threads)
        challenger = Entrant(_view(source, excerpt, metric, request), request.threads)
        has_one_unit = ratio(metric, best) < _LIKE_UNITS and not space.has_unlike_axes
        if not (has_one_unit and follows_lines(challenger.view, holder.view)) and challenger.beats(
            holder
        ):
            best, holder = metric, challenger
    is_confirmed = space.has_unlike_axes and ratio(likeliest, start) < _MILD
    return best if best is not start or is_confirmed else None


def _likeliest(source: Source, request: Request) -> tuple[np.ndarray, Excerpt] | None:
    """Each round chooses the neighbours anew. None if there is nothing to learn from."""
    space, metric, changes = source.space, source.start, source.space.changes()
    last, turns = np.zeros(changes.shape[1:]), 0
    for _ in range(_ROUNDS):
        excerpt = source.excerpt(metric)
        if not (excerpt.places.size and excerpt.values.size and len(excerpt.points) > 20):
            return None
        if request.robust:
            excerpt = excerpt.without_suspects(space.coordinates(metric), request.threads)
        change = estimate(_view(source, excerpt, metric, request), changes, request.threads).change
        step = of_symmetric(np.log, change.T @ change) / 2
        # Kesten's rule: steps that turn back are mostly noise, so later ones count for less.
        last, turns = step, turns + int(np.sum(step * last) < 0)
        metric, before = space.changed(metric, of_symmetric(np.exp, step / (1 + turns))), metric
        if ratio(metric, before) < _ALIKE or turns == 2:
            break
    return metric, excerpt


def _view(source: Source, excerpt: Excerpt, metric: np.ndarray, request: Request) -> View:
    return View(excerpt, source.space.coordinates(metric), request.degree, request.threads)
