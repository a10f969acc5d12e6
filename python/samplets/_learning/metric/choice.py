"""Starts from a metric without units, improves it in rounds, and shrinks it by its evidence."""

from __future__ import annotations

import numpy as np

from ..._algebra.evidence import CHANCE, DOUBT, supported_share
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
from ..likelihood import covariance_of_changes
from .contest import credit
from .estimate import estimate
from .of_classes import with_best_layers
from .samples import Sample, Sampler
from .space import between, of_symmetric, ratio
from .view import View

_FEWEST_SITES, _ROUNDS, _REPEATS = 40, 6, 3
_ALIKE = 1.5  # two metrics within this ratio give about the same map
# If the axes' spreads differ by more, their units may differ too.
_LIKE_UNITS = 30
# Steps and shares of the metric are rounded to so many decimals. On a grid of sites its last bits
# decide between equal distances, so they must not follow the last bits of the values.
_DECIMALS = 4
_UNTOLD = "the data did not tell how the axes compare, so each was scaled by its spread"


def learn_metric(source: Source, link: Link, request: Request) -> tuple[Metric, tuple[str, ...]]:
    """Returns the metric, as given or learnt, for the transformed values less the terms; and a note
    if it is only a guess."""
    axes, matrix, notes = source.axes, None, tuple[str, ...]()
    if request.learns_metric:
        sampler = Sampler(source, link)
        scaled = sampler.upright(sampler.start) if axes.are_unlike else None
        if not _are_contours(source, FieldLearner.under(link, request, axes, 1)):
            matrix = _supported(sampler, np.eye(axes.dim) if scaled is None else scaled, request)
        if request.has_classes and axes.dim == 3 and not axes.are_unlike:
            matrix = with_best_layers(matrix, source.under(source.coordinates), request.threads)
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


def _supported(sampler: Sampler, plain: np.ndarray, request: Request) -> np.ndarray | None:
    """The likeliest metric, shrunk toward the plain one by its evidence. The factors on the axes
    are judged first, and then the rest. None if the plain metric stays."""
    space = sampler.space
    if sampler.count < _FEWEST_SITES or not len(space.changes()):
        return None
    units_may_differ = space.axes.are_unlike or ratio(sampler.start, plain) > _LIKE_UNITS
    if (found := _likeliest(sampler, plain, request)) is None:
        return None
    (likeliest, covariance), best = found, plain
    if (factors := sampler.upright(likeliest)) is None and units_may_differ:
        factors = np.diag(np.linalg.norm(likeliest, axis=0))
    # Layers are common, so a factor on the third axis meets half the doubt.
    for candidate, doubt in (
        (factors, CHANCE if units_may_differ else DOUBT / 2),
        (likeliest, DOUBT),
    ):
        if candidate is None:
            continue
        amounts = space.amounts(likeliest, best) - space.amounts(likeliest, candidate)
        evidence = float(amounts @ np.linalg.solve(covariance, amounts))
        needs_contest = doubt > CHANCE
        if needs_contest and (share := round(supported_share(evidence, doubt), _DECIMALS)):
            # The contest tries a metric halfway between the candidate and its supported share.
            evidence *= _credit(sampler, between(best, candidate, (1 + share) / 2), best, request)
        if share := round(supported_share(evidence, doubt), _DECIMALS):
            best = between(best, candidate, share)
    is_confirmed = space.axes.are_unlike and ratio(likeliest, plain) < _ALIKE**2
    return best if best is not plain or is_confirmed else None


def _credit(sampler: Sampler, new: np.ndarray, old: np.ndarray, request: Request) -> float:
    """The mean `credit` of the new metric, over two kinds of nets."""
    if (sample := _sample(sampler, new, request)) is None:
        return 0.0
    found = []
    for phase in 0.0, 0.5:
        views = (
            View(sample, sampler.space.coordinates(each), request.degree, request.threads, phase)
            for each in (new, old)
        )
        found.append(credit(next(views), next(views), request.threads))
    return sum(found) / 2


def _likeliest(
    sampler: Sampler, plain: np.ndarray, request: Request
) -> tuple[np.ndarray, np.ndarray] | None:
    """The likeliest metric, and the covariance of the amounts of its changes. Each round chooses
    the neighbours anew. None if there is nothing to learn from."""
    space, metric = sampler.space, sampler.start
    last, turns = np.zeros(space.changes().shape[1:]), 0
    for _ in range(_ROUNDS):
        if (found := _step(sampler, metric, request)) is None:
            return None
        step, covariance = found
        # Kesten's rule: steps that turn back are mostly noise, so later ones count for less.
        last, turns = step, turns + int(np.sum(step * last) < 0)
        metric, before = space.changed(metric, of_symmetric(np.exp, step / (1 + turns))), metric
        if ratio(metric, before) < _ALIKE or turns == 2:
            break
    amounts = space.amounts(metric, plain)
    if not 0.4 < amounts @ np.linalg.solve(covariance, amounts) / DOUBT < 12:
        return metric, covariance
    # Both depend on which sites the nets happen to have. Where that may matter, take their means.
    again = [
        _step(sampler, metric, request, (i + 0.5) / _REPEATS) or found for i in range(_REPEATS)
    ]
    step, covariance = (np.mean(each, axis=0) for each in zip(*again, strict=True))
    return space.changed(metric, of_symmetric(np.exp, step)), covariance


def _step(
    sampler: Sampler, metric: np.ndarray, request: Request, phase: float = 0.0
) -> tuple[np.ndarray, np.ndarray] | None:
    """The logarithm of the likeliest change of a metric, and the covariance of its amounts."""
    if (sample := _sample(sampler, metric, request)) is None:
        return None
    space, threads = sampler.space, request.threads
    view = View(sample, space.coordinates(metric), request.degree, threads, phase)
    found, trials = estimate(view, space.changes(), threads)
    columns = [trials.with_values(each.values) for each in view.columns]
    covariance = covariance_of_changes(found, columns, space.changes(), threads)
    step = of_symmetric(np.log, found.change.T @ found.change) / 2
    return step.round(_DECIMALS), covariance


def _sample(sampler: Sampler, metric: np.ndarray, request: Request) -> Sample | None:
    """None if it has nothing to learn from."""
    sample = sampler.sample(metric)
    if not (sample.places.size and sample.values.size and len(sample.points) > 20):
        return None
    if request.robust:
        return sample.without_suspects(sampler.space.coordinates(metric), request.threads)
    return sample
