"""The rows that the link is learnt from."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._data.covariates import Covariate
from .._data.observations import Observations
from .._prior.drift import CovariateColumns
from .._prior.trend import Trend
from .._request import Request
from .._runtime.frozen import frozen
from .drift import DriftSolver
from .faults.solver import JumpSolver
from .faults.traces import Traces
from .solving import Solver, left_by

# Beyond twice the first number of sites, an excerpt has that many that are spread over all, patches
# at full density, smaller ones along any faults, and the rows at each end of every covariate.
SPREAD_SITES, _PATCHES, _PATCH_SIZE, FAULT_PATCH_SIZE, _EXTREMES = 6000, 32, 125, 16, 20


@frozen
class Whole:
    """What is known of all rows."""

    lowest: np.ndarray  # of each column of the values
    traces: Traces | None


@frozen
class Design:
    """The rows that the terms are solved from, and what their columns are made of."""

    excerpt: Observations
    lowest: np.ndarray  # the least value of each column, over all rows
    columns: CovariateColumns
    traces: Traces | None
    degree: int  # of the polynomial that is fitted beside the covariates

    @classmethod
    def of(cls, observations: Observations, request: Request, whole: Whole | None = None) -> Design:
        excerpt, whole = excerpt_of(observations, request, whole)
        known, degree = excerpt.covariates, max(request.degree, 0)
        trend = _trend_columns(excerpt, degree)
        columns = CovariateColumns.of(
            known.columns if known else (), excerpt.covariate_table, trend
        )
        return cls(excerpt, whole.lowest, columns, whole.traces, degree)

    def solvers(
        self, latent: Observations, threads: int, blur: float | None = None
    ) -> list[Solver]:
        """One for each term. `latent` has the transformed values of some rows of the excerpt."""
        found: list[Solver] = []
        if len(self.columns):
            trend = _trend_columns(latent, self.degree)
            found.append(DriftSolver(latent, self.columns, trend, threads))
        if self.traces and self.traces.lines:
            found.append(JumpSolver(left_by(found, latent), self.traces, blur, threads))
        return found


def _trend_columns(observations: Observations, degree: int) -> np.ndarray:
    mapped = observations.network.coordinates(observations.points)
    return Trend.unfitted(mapped, degree).design(mapped)


def excerpt_of(
    observations: Observations, request: Request, whole: Whole | None
) -> tuple[Observations, Whole]:
    """Of whole sites, and without dropped rows. With a `whole`, the rows are an excerpt already."""
    network, values, threads = observations.network, observations.values, request.threads
    rows = network.kept(np.arange(len(values)))
    if whole is None:
        sites, size = network.sites(threads), network.sites(threads).points.size
        is_large, rng = size > 2 * SPREAD_SITES, np.random.default_rng(0)
        spread = rng.choice(size, SPREAD_SITES, replace=False) if is_large else np.arange(size)
        points, traces = network.points[rows[sites.rows_of(spread)]], None
        if request.faults:
            traces = Traces.of(points, size, observations.axes, request.faults, threads)
        whole = Whole(np.atleast_1d(network.kept(values).min(axis=0)), traces)
        if is_large:
            rows = rows[_are_taken(observations, spread, traces, threads)]
    return observations.take(rows), whole


def _are_taken(
    observations: Observations, spread: np.ndarray, traces: Traces | None, threads: int
) -> np.ndarray:
    """For each row that is used."""
    network = observations.network
    sites = network.sites(threads)
    tree, is_taken = sites.points.tree, np.zeros(sites.points.size, bool)
    is_taken[spread] = True
    is_taken[tree.nearest(sites.points.rows(spread[:_PATCHES]), _PATCH_SIZE, threads)[0]] = True
    if traces:
        centres = network.coordinates(traces.patch_centres(threads))
        is_taken[tree.nearest(centres, FAULT_PATCH_SIZE, threads)[0]] = True
    is_taken = sites.spread(is_taken)
    if covariates := observations.covariates:
        is_taken[extreme_rows(covariates.columns, network.kept(covariates.table))] = True
    return is_taken


def extreme_rows(covariates: Sequence[Covariate], table: np.ndarray) -> np.ndarray:
    """Some of each class, and the least and the largest of each number. A draw may miss them."""
    found = [np.zeros(0, np.intp)]
    for each, column in zip(covariates, table.T, strict=True):
        if each.classes:
            groups = [np.flatnonzero(column == code) for code in range(len(each.classes))]
        elif len(column):
            # One row of each slice, since a sort of all would take longer than the regression.
            parts = np.array_split(column, min(_EXTREMES, len(column)))
            starts = np.cumsum([0, *map(len, parts[:-1])])
            groups = [starts + [end(part) for part in parts] for end in (np.argmin, np.argmax)]
        found += [rows[:: 1 + len(rows) // (_EXTREMES + 1)] for rows in groups if len(column)]
    return np.unique(np.concatenate(found))
