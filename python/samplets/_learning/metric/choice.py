"""Starts from a metric without units, improves it in rounds, and puts it to the test."""

from __future__ import annotations

import numpy as np

from ..._data.coordinates import Coordinates
from ..._data.excerpts import PATCHES, Cut, Patches, Source
from ..._data.network import warn_of_uneven_axes
from ..._prior.link import Link
from ..._prior.metric import Metric
from ..._request import Request
from ..._runtime.ordered import has_few_values
from ..._runtime.progress import logger
from ..contours import contour_levels
from ..fields import FieldLearner
from .contest import Entrant, follows_lines
from .estimate import estimate
from .samples import Sample, Sampler
from .space import of_symmetric, ratio, shrunk
from .view import View

_FEWEST_SITES, _ROUNDS = 40, 6
# Two metrics within the first ratio give about the same map. Within the second, none is tested.
_ALIKE, _MILD = 1.5, 2.0
# Beyond this ratio the axes are taken to differ in their units.
_LIKE_UNITS = 30
_UNTOLD = "the data did not tell how the axes compare, so each was scaled by its spread"


def learn_metric(source: Source, link: Link, request: Request) -> tuple[Metric, tuple[str, ...]]:
    """The metric of what the link leaves, as given or learnt; and a note if it is only a guess."""
    axes, matrix, notes = source.axes, None, tuple[str, ...]()
    if request.learns_metric:
        sampler = Sampler(source, link)
        scaled = sampler.upright(sampler.start) if axes.are_unlike else None
        if not _are_contours(source, FieldLearner.under(link, request, axes, 1)):
            matrix = _best(sampler, np.eye(axes.dim) if scaled is None else scaled, request)
        if matrix is None and scaled is not None:
            matrix, notes = scaled, (_UNTOLD,)
    if matrix is not None:
        logger.info("anisotropy %s", (matrix := sampler.space.tidied(matrix)).tolist())
        return Metric(axes, matrix, Coordinates.around(source.box, matrix, axes.geographic)), notes
    if request.anisotropy is None and not axes.geographic:
        network = source.in_memory.under(source.coordinates).network
        warn_of_uneven_axes(network.kept(network.points))
    return Metric(axes, request.anisotropy, source.coordinates), notes


def _are_contours(source: Source, learner: FieldLearner) -> bool:
    """Contours show only among sites at their full density."""
    known, threads = source.in_memory.under(source.coordinates), source.threads
    if learner.contours is False:
        return False
    if source.in_memory is not source:
        if not any(map(has_few_values, known.used_values().T)):
            return False
        known = source.excerpt(
            Cut(patches=[Patches(source.coordinates(known.points[:PATCHES]))])
        ).observations
    sites = known.network.sites(threads)
    columns = sites.average(known.used_values(), threads=threads).T
    return any(contour_levels(sites.points, each, False, threads) is not None for each in columns)


def _best(sampler: Sampler, start: np.ndarray, request: Request) -> np.ndarray | None:
    """The likeliest metric's upright part, and then all of it, challenge the best so far. None if
    the data tell nothing that is better than the start."""
    space = sampler.space
    if sampler.count < _FEWEST_SITES or not len(space.changes()):
        return None
    if (found := _likeliest(sampler, request)) is None:
        return None
    (likeliest, sample), best, holder = found, start, None
    for candidate in sampler.upright(likeliest), likeliest:
        if candidate is None or ratio(candidate, best) < _MILD:
            continue
        metric = shrunk(candidate, best, _ALIKE)
        holder = holder or Entrant(_view(sampler, sample, best, request), request.threads)
        challenger = Entrant(_view(sampler, sample, metric, request), request.threads)
        has_one_unit = ratio(metric, best) < _LIKE_UNITS and not space.axes.are_unlike
        if not (has_one_unit and follows_lines(challenger.view, holder.view)) and challenger.beats(
            holder
        ):
            best, holder = metric, challenger
    is_confirmed = space.axes.are_unlike and ratio(likeliest, start) < _MILD
    return best if best is not start or is_confirmed else None


def _likeliest(sampler: Sampler, request: Request) -> tuple[np.ndarray, Sample] | None:
    """Each round chooses the neighbours anew. None if there is nothing to learn from."""
    space, metric, changes = sampler.space, sampler.start, sampler.space.changes()
    last, turns = np.zeros(changes.shape[1:]), 0
    for _ in range(_ROUNDS):
        sample = sampler.sample(metric)
        if not (sample.places.size and sample.values.size and len(sample.points) > 20):
            return None
        if request.robust:
            sample = sample.without_suspects(space.coordinates(metric), request.threads)
        change = estimate(_view(sampler, sample, metric, request), changes, request.threads).change
        step = of_symmetric(np.log, change.T @ change) / 2
        # Kesten's rule: steps that turn back are mostly noise, so later ones count for less.
        last, turns = step, turns + int(np.sum(step * last) < 0)
        metric, before = space.changed(metric, of_symmetric(np.exp, step / (1 + turns))), metric
        if ratio(metric, before) < _ALIKE or turns == 2:
            break
    return metric, sample


def _view(sampler: Sampler, sample: Sample, metric: np.ndarray, request: Request) -> View:
    return View(sample, sampler.space.coordinates(metric), request.degree, request.threads)
