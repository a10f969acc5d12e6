"""Finds the rows that are more likely blunders than measurements.

A row is predicted from the trusted sites around it. Its error is either of the kind that the other
rows show, a t distribution in units of kriging's own error, or else anywhere in the range.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._algebra.neighbourhoods import Neighbourhoods
from .._algebra.variogram import power_law
from .._data.observations import Observations
from .._data.point_set import PointSet
from .._data.sites import Sites
from .._prior.prior import Fields, noise_of
from .._prior.residuals import Residuals
from .._runtime.progress import logger
from .fields import FieldLearner
from .tracks import shifted_tracks

FEWEST_SITES = 30
_PRIOR = 0.005  # that a row is a blunder
_MOST_BLUNDERS = (
    0.05  # if more rows than this stand out of an otherwise flat field, they are signal
)
_NEIGHBOURS, _CLOSEST, _CHUNK = 16, 6, 2**16
# Each round starts from the rows that the last one trusted.
_ROUNDS = 4
_UNEXPLAINED = 0.4  # the share of its error that a row may keep, and count as borne out


def without_blunders(rest: Observations, learner: FieldLearner) -> Observations:
    """The observations without the rows that are a blunder in any column."""
    network, threads = rest.network, learner.threads
    sites = network.sites(threads)
    if sites.points.size < FEWEST_SITES:
        return rest
    whole = learner.residuals(rest)
    rows, means = rest.used_values(), whole.means
    mapped = network.coordinates(network.kept(network.points))
    noise = rest.used_noise() if rest.has_noise_by_row else None

    def without(is_out: np.ndarray) -> Observations:
        return replace(rest, network=network.without_blunders(is_out)) if is_out.any() else rest

    is_out = suspects(sites, means, rows, threads)
    trusted = without(is_out)
    residuals, fields = learner.learn(trusted)
    is_on_bad_track = sites.spread(_on_bad_tracks(sites.points, means, residuals, fields))
    if is_on_bad_track.any():
        trusted = without(is_out := is_out | is_on_bad_track)
        residuals, fields = learner.learn(trusted)
    for turn in range(_ROUNDS):
        if turn:
            residuals, fields = learner.learn(trusted, [each.variogram for each in fields])
        is_improbable, errors = _improbable(mapped, rows, noise, residuals, fields)
        is_improbable[is_improbable] = ~_are_supported(whole, is_improbable, errors)
        found = is_on_bad_track | is_improbable
        if np.array_equal(found, is_out) or found.mean() > 0.5:
            break
        trusted = without(is_out := found)
    logger.info("%d rows are blunders", np.count_nonzero(is_out))
    return trusted


def _chunks(size: int) -> Iterator[slice]:
    return (slice(begin, begin + _CHUNK) for begin in range(0, size, _CHUNK))


def are_suspect(observations: Observations, threads: int) -> np.ndarray:
    """The `suspects` among the used rows. They are left out where the link and the metric are
    learnt, since the blunders themselves are only known afterwards."""
    sites, rows = observations.network.sites(threads), observations.used_values()
    if sites.points.size < FEWEST_SITES:
        return np.zeros(len(rows), bool)
    return suspects(sites, sites.average(rows), rows, threads)


def suspects(of_rows: Sites, values: np.ndarray, rows: np.ndarray, threads: int) -> np.ndarray:
    """The rows that are far from the median around them. Blunders could not be told by a variogram
    that was learnt with them, nor by neighbours that are blunders too."""
    sites, medians = of_rows.points, np.empty(values.shape)
    for part in _chunks(sites.size):
        near = sites.tree.nearest(sites.span(threads, part), 9, threads)[0]
        medians[part] = np.sort(values[near], axis=1)[:, 4]
    # Along a slope a site is its own median, so the steps between sites set the scale.
    steps = np.abs(np.diff(medians, axis=0))
    usual = np.sort(steps, axis=0)[len(steps) * 3 // 4]
    distances = np.abs(rows - of_rows.spread(medians))
    scatter = np.array([_usual_distance(each) for each in distances.T])
    is_far = (distances > np.maximum(2 * usual, 4 * scatter)).any(axis=1)
    return is_far if is_far.mean() < 0.5 else np.zeros(len(rows), bool)


def _usual_distance(distances: np.ndarray) -> float:
    """The upper quartile of the rows' distances from the medians around them. Where many values
    are equal, as on dry ground, those say nothing of how the others vary, and are left out."""
    varying = distances[distances > 0]
    least = _MOST_BLUNDERS * len(distances)
    if len(varying) > least and len(varying) - len(distances) / 2 < least:
        distances = varying
    return float(np.sort(distances)[len(distances) * 3 // 4])


def _on_bad_tracks(
    sites: PointSet, means: np.ndarray, trusted: Residuals, fields: Fields
) -> np.ndarray:
    """Whether each site is on a bad track. The suspect sites are included, since they show the
    mismatch at a crossing."""
    values, threads = (means - trusted.trend(sites.points)) / trusted.scale, trusted.threads
    if (noise := trusted.noise.variances) is not None:
        noise = noise[trusted.sites.points.tree.nearest(sites.span(threads), 1, threads)[0][:, 0]]
    columns = [
        (values[:, c], None if noise is None else noise[:, c], field.variogram)
        for c, field in enumerate(fields)
        if field.contours is None
    ]
    return shifted_tracks(sites, columns, threads)


def _improbable(
    mapped: np.ndarray,
    rows: np.ndarray,
    noise: np.ndarray | None,
    trusted: Residuals,
    fields: Fields,
) -> tuple[np.ndarray, np.ndarray]:
    """Flags for the rows that differ too much from their prediction by the trusted sites; and the
    differences of all rows, in the values' units."""
    sites, threads = trusted.sites.points, trusted.threads
    errors = (rows - trusted.trend(mapped)) / trusted.scale
    columns = [trusted.column(c) for c in range(len(fields))]
    variances, rises = np.empty((2, *rows.shape))
    for part in _chunks(len(rows)):
        near, gaps = sites.tree.nearest(mapped[part], min(_NEIGHBOURS + 1, sites.size), threads)
        members = np.where(gaps > 0, near, -1)
        closest = np.where(gaps[:, :1] > 0, near[:, :_CLOSEST], near[:, 1 : _CLOSEST + 1])
        for c, (column, field) in enumerate(zip(columns, fields, strict=True)):
            around = Neighbourhoods.of(
                sites, mapped[part], members, column.values, column.variances
            )
            found = around.predict(field.variogram, threads)
            errors[part, c] -= found.mean[:, 0]
            # One crossing that disagrees inflates the amplitude, and would hide a spike nearby.
            model, spread = found.variance[:, 0], around.values[closest].var(axis=1) / 4
            variances[part, c] = np.minimum(model * found.amplitude()[:, 0], model + spread)
            rises[part, c] = found.mean[:, 0] - np.median(around.values[near], axis=1)
    nuggets = noise_of(fields) * trusted.scale
    own = trusted.noise.deviation if noise is None else np.hypot(noise[:, None], nuggets)
    with np.errstate(over="ignore"):
        variances += np.minimum(own / trusted.scale, 1e60) ** 2 + trusted.tol**2
    deviations = np.sqrt(variances)
    flags = np.array([_is_blunder(*each) for each in zip(errors.T, deviations.T, strict=True)])
    # Toward the top of a narrow hill, the neighbours rise by more than the top exceeds them.
    flags &= (np.sign(errors) * rises < np.abs(errors)).T
    return np.any(flags, axis=0), errors * trusted.scale


def _are_supported(whole: Residuals, is_improbable: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """For each improbable row, whether the other improbable sites around it bear it out.

    The errors of those sites are kriged to the row, with zeros at the other sites. On a real hill
    or bank that explains most of the row's own error. Beside a spike it explains none.
    """
    sites, threads = whole.sites, whole.threads
    own, errors = errors[is_improbable], np.where(is_improbable[:, None], errors, 0)
    site = sites.site_of_rows()[is_improbable]
    x, at_sites, left = sites.points.rows(site), sites.average(errors), own.copy()
    members = np.ascontiguousarray(sites.points.tree.nearest(x, _NEIGHBOURS + 1, threads)[0][:, 1:])
    rough = power_law(whole.hierarchy)  # a smoother variogram would swing beside a spike
    for c, values in enumerate(at_sites.T):
        around = Neighbourhoods.of(sites.points, x, members, np.ascontiguousarray(values), None)
        left[:, c] -= around.predict(rough, threads).mean[:, 0]
    after, before = (np.abs(each / whole.scale).max(axis=1, initial=0) for each in (left, own))
    return np.asarray(after < _UNEXPLAINED * before)


def _is_blunder(errors: np.ndarray, deviations: np.ndarray) -> np.ndarray:
    def log_odds(tail: tuple[float, float], some: slice) -> np.ndarray:
        freedom, width = tail[0], tail[1] * deviations[some]
        top = math.lgamma((freedom + 1) / 2) - math.lgamma(freedom / 2)
        fall = (freedom + 1) * np.log(np.hypot(1, errors[some] / width / math.sqrt(freedom)))
        # A blunder's error may have either sign, and a size of up to the range.
        return top - fall - np.log(width * math.sqrt(math.pi * freedom) * _PRIOR / 2)

    some = slice(None, None, 1 + len(errors) // 5000)
    tails = [(freedom, 2 ** (k / 2)) for freedom in (1, 2, 3, 4, 6, 12) for k in range(-2, 3)]
    tail = max(tails, key=lambda each: float(np.logaddexp(log_odds(each, some), 0).sum()))
    return (log_odds(tail, slice(None)) < 0) & (np.abs(errors) > 3 * deviations)
