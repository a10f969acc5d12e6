"""Solves for the offsets of the groups, by generalised least squares with a normal prior.

The equations are whitened as in `drift.py`. A trial's neighbours belong to few groups, so the
normal equations are sparse. Unlike the terms, the offsets are solved from all the data, since
each is known only from the places where its own group meets others.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from .._algebra.trials import Trials
from .._algebra.variogram import Scales, power_law
from .._prior.offsets import Offsets
from .._prior.prior import Fields
from .._prior.residuals import Residuals
from .._runtime.frozen import frozen
from .normal_equations import solve_normal_equations

# The trials are the sites of the finest net with up to _COARSE_TRIALS, and the sites beside another
# group. Of the latter, a group has at most _TRIALS_OF_GROUP or its share of _COARSE_TRIALS.
_COARSE_TRIALS, _TRIALS_OF_GROUP = 30_000, 10
_ROUNDS = 5  # of weighting the equations, and of learning the spread
_FREEDOM = 4  # of the errors' t distribution, so that one bad crossing does not decide an offset
_PROBES = 16  # random vectors that stand for the covariance of the offsets
_LEAST = 1e-6  # of the range: the least spread of the offsets, and the least noise of a row
_FIRST_SPREAD = 0.1  # of the range; only the start of the iteration
_SMALLEST_BIN = 30  # of equations, for a steady median
_MEDIAN_SQUARE = 0.455  # of a standard normal number


@frozen
class _Equations:
    """design @ offsets = values + errors of about variance 1, in units of the column's range."""

    design: Any  # a sparse array, (equations, G)
    values: np.ndarray
    least_deviation: float  # of the errors, so that exact agreement gets no infinite weight


def solve_offsets(
    residuals: Residuals,
    fields: Fields,
    before: Offsets | None,
    is_robust: bool,
    keeps_spread: bool = False,
) -> Offsets:
    """The `residuals` have their noise, and any offsets `before` were taken off them.

    The prior makes the offsets' mean about zero. If the fit `is_robust`, their median is zero
    instead, so that one wild group does not shift the whole map.
    """
    groups, network, found = residuals.rest.groups, residuals.network, []
    assert groups
    codes, count = network.kept(groups.codes), len(groups.labels)
    for c, (field, scale) in enumerate(zip(fields, residuals.scale, strict=True)):
        parts = _equations(residuals, field.variogram, c, codes, count, uses_amplitude=bool(before))
        start = before.values[:, c] / scale if before else np.zeros(count)
        spread = max(before.spread[c] / scale, _LEAST) if before else _FIRST_SPREAD
        relative = _regression(parts, start, spread, keeps_spread, residuals.threads)
        found.append([each * scale for each in relative])
    values, standard_errors, errors, spreads = map(np.array, zip(*found, strict=True))
    if is_robust:
        present = np.unique(codes)
        values[:, present] -= np.median(values[:, present], axis=1, keepdims=True)
    return Offsets(groups.labels, values.T, standard_errors.T, errors, spreads)


def _equations(
    residuals: Residuals,
    variogram: Scales,
    c: int,
    codes: np.ndarray,
    count: int,
    uses_amplitude: bool,
) -> list[_Equations]:
    """Returns one equation for each trial. Where groups share a site, each row adds one for its
    difference from the site's mean. The first solve does without the local amplitude, since the
    offsets still inflate it."""
    from scipy.sparse import csr_array

    sites, site, noise = (
        residuals.sites,
        residuals.sites.site_of_rows(),
        residuals.rest.used_noise(),
    )
    variances = np.full(len(codes), _LEAST**2)
    variances += 0 if noise is None else (noise / residuals.scale[c]).clip(0, 1e6) ** 2
    shares = 1 / variances / np.bincount(site, 1 / variances)[site]
    at_sites = csr_array((shares, (site, codes)), (sites.points.size, count))
    trials = _trials(residuals, c, codes[sites.rows_of(np.arange(sites.points.size))], count)
    whitening = trials.whitening(variogram, residuals.tol, residuals.threads, uses_amplitude)
    # Constants must not count, or the field's mean would be taken for a shift of all offsets.
    whiten = whitening.ignoring_constants().matrix(sites.points.size)
    design = whiten @ at_sites
    # Within one group the weights cancel, and their rounding must not pass for a coefficient.
    own_weights = whitening.weights[:, 0].repeat(np.diff(design.indptr))
    design.data[abs(design.data) < 1e-10 * own_weights] = 0
    design.eliminate_zeros()
    parts = [_Equations(design, whiten @ residuals.values[:, c], 1e-3)]
    if len(rows := np.flatnonzero(np.diff(at_sites.indptr)[site] > 1)):
        own = csr_array(
            (np.ones(len(rows)), (np.arange(len(rows)), codes[rows])), (len(rows), count)
        )
        misses = residuals.rest.used_values()[rows, c] - residuals.means[site[rows], c]
        factors = variances[rows] ** -0.5
        design = (own - at_sites[site[rows]]) * factors[:, None]
        parts.append(_Equations(csr_array(design), misses / residuals.scale[c] * factors, 1.0))
    return [each for each in parts if len(each.values)]


def _trials(residuals: Residuals, c: int, group: np.ndarray, count: int) -> Trials:
    """Chooses the trials: a coarse net, and a random sample of the finer sites that lie beside
    another group. `group` is each site's group."""
    column, threads = residuals.column(c), residuals.threads
    hierarchy = column.hierarchy
    last = hierarchy.last_net(power_law(hierarchy).resolution)
    is_taken = hierarchy.entry <= min(hierarchy.net_of_at_most(_COARSE_TRIALS), last)
    if len(finer := np.flatnonzero(~is_taken & (hierarchy.entry <= last))):
        near = hierarchy.sites.tree.nearest(hierarchy.sites.rows(finer), 3, threads)[0]
        beside = finer[(group[near] != group[finer, None]).any(axis=1)]
        wanted = max(_TRIALS_OF_GROUP, _COARSE_TRIALS / count)
        chances = wanted / np.bincount(group[beside])[group[beside]]
        is_taken[beside[np.random.default_rng(0).random(len(beside)) < chances]] = True
    return Trials.at_rows(column.at_all_sites(), np.flatnonzero(is_taken), threads)


def _regression(
    parts: list[_Equations], start: np.ndarray, spread: float, keeps_spread: bool, threads: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """Returns the offsets, their standard errors, their error terms, and their spread.

    With the weights W, the offsets b solve (X' W X + 1 / spread^2) b = X' W y.
    """
    from scipy.sparse import csr_array, vstack

    count, rng = len(start), np.random.default_rng(0)
    design = csr_array(vstack([csr_array((0, count)), *(each.design for each in parts)]))
    values = np.concatenate([[], *(each.values for each in parts)]) + design @ start
    signs = rng.choice([-1.0, 1.0], (len(values) + count, _PROBES)) / np.sqrt(_PROBES)
    # The first column has the offsets, and the others their error terms.
    solved = np.pad(start[:, None], ((0, 0), (0, _PROBES)))
    for _ in range(_ROUNDS):
        # What the offsets may have absorbed counts as an error too.
        fitted = design @ solved
        squares = (values - fitted[:, 0]) ** 2 + np.sum(fitted[:, 1:] ** 2, axis=1)
        roots = np.sqrt(_weights(parts, squares))
        weighted = csr_array(design * roots[:, None])
        side, diagonal = weighted.T @ (roots * values), weighted.power(2).sum(axis=0)
        if not keeps_spread:
            # The probes give the sum of the squares in each row of X' W X, off its diagonal.
            beside = weighted.T @ (weighted @ signs[:count]) - diagonal[:, None] * signs[:count]
            spread = _likeliest_spread(side, diagonal, np.sum(beside**2, axis=1), spread)
        # Beside very exact equations, rounding would lose the prior, and the matrix be singular.
        prior = np.maximum(spread**-2, 1e-13 * diagonal)
        # The solutions for these random right-hand sides have the covariance of the offsets.
        random = weighted.T @ signs[count:] + signs[:count] / spread
        sides = np.column_stack([side, random])
        solved = solve_normal_equations(weighted, prior, sides, solved, threads)
    # Only the prior says anything of the offsets' mean.
    if tied := np.count_nonzero(is_tied := diagonal > 0):
        of_prior = np.r_[0, signs[0] * spread / np.sqrt(tied)]
        solved[is_tied] += of_prior - solved[is_tied].mean(axis=0)
    offsets, errors, diagonal = solved[:, 0], solved[:, 1:], diagonal + prior
    # Given the other offsets, the variance is 1 / diagonal. The probes estimate what they add.
    variances = 1 / diagonal + np.sum((errors - random / diagonal[:, None]) ** 2, axis=1)
    return offsets, np.sqrt(variances).clip(0, spread), errors, spread


def _likeliest_spread(
    side: np.ndarray, diagonal: np.ndarray, off_diagonal: np.ndarray, spread: float
) -> float:
    """With A = X' W X, entry g of the `side` X' W y says how far group g stands out from its
    neighbours. Its variance is spread^2 (A_gg^2 + `off_diagonal`) + A_gg, and the entries are taken
    as independent.

    The full likelihood would also count offsets that vary smoothly over many groups. But the field
    can imitate those, and the spread would then grow until the offsets had taken its relief.
    """
    if not (is_tied := diagonal > 0).any():
        return _LEAST
    of_offsets = (diagonal**2 + off_diagonal)[is_tied].clip(1e-300)
    squares, noise = side[is_tied] ** 2 / of_offsets, diagonal[is_tied] / of_offsets
    for _ in range(20):  # Fisher scoring
        weights = (1 + noise / spread**2) ** -2.0 + 1e-300
        spread = np.sqrt(max(np.average(squares - noise, weights=weights), _LEAST**2))
    return float(spread)


def _weights(parts: list[_Equations], squared_errors: np.ndarray) -> np.ndarray:
    """The weights of a t distribution: (freedom + 1) / (freedom * s^2 + error^2), where s^2 is the
    median squared error of each of the `parts`, over _MEDIAN_SQUARE.

    The equations with the largest coefficients are those where groups cross. Real crossings also
    differ by errors of position and height, which the variogram lacks. So the equations are sorted
    by their largest coefficient into bins that double in size, and each bin uses the larger of its
    own s^2 and the overall one.
    """
    weights, begin = np.empty(len(squared_errors)), 0
    for each in parts:
        squares = squared_errors[(rows := slice(begin, begin := begin + len(each.values)))]
        least = max(np.median(squares) / _MEDIAN_SQUARE, each.least_deviation**2)
        ranked = np.argsort(-abs(each.design).max(axis=1).toarray().ravel(), kind="stable")
        cuts, variances = len(ranked) >> np.arange(20, 0, -1), np.empty(len(ranked))
        for members in np.split(ranked, cuts[cuts >= _SMALLEST_BIN]):
            variances[members] = max(np.median(squares[members]) / _MEDIAN_SQUARE, least)
        weights[rows] = (_FREEDOM + 1) / (_FREEDOM * variances + squares)
    return weights
