"""The kriging system of values and slopes. A slope's source in the sum is a dipole."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from .._algebra.cg import Iterate, conjugate_gradient
from .._algebra.sloped import SlopedData
from .._algebra.stand_ins import StandIns
from .._algebra.variogram import Scales
from .._data.settings import Settings
from .._data.workload import SMALLER_FIT
from .._runtime.native import core
from .._runtime.resources import require_memory
from .field import KrigedColumn
from .system import LATTICE_TOLERANCE, STRICT_TOLERANCE, SolvedColumn, exact_goal

# If more sites than this have no value among their neighbours, the preconditioner takes stand-ins.
_FEW_SITES, _SAMPLED = 200, 2000


def solve_with_slopes(
    data: SlopedData, variogram: Scales, ladders: Sequence[Scales], settings: Settings
) -> SolvedColumn:
    """Solves (K + noise) weights = values, where K has the covariances of all rows. With `ladders`,
    K is the sum of theirs, and the `variogram` only preconditions it."""
    threads, hierarchy = settings.threads, data.hierarchy
    needed = len(data.values) * (16.0 * data.neighbours + 200)  # a low estimate
    require_memory(needed, f"Kriging {len(data.values):,} values and slopes", SMALLER_FIT)
    lattices = STRICT_TOLERANCE if settings.is_strict else LATTICE_TOLERANCE, 1.0
    # A slope's misfit counts by what it adds up to between two sites.
    goal = exact_goal(settings) / np.where(data.is_slope, hierarchy.spacing, 1)
    goal += core.NOISE_SHARE * np.sqrt(data.variances)
    ladders = ladders or [variogram]
    noise = data.noise(variogram) / len(ladders)
    matrices = [core.SlopedMatrix(x.native, data.native, noise, lattices, threads) for x in ladders]
    has_few_values = _count_far_from_values(data, threads) > _FEW_SITES
    factor = (
        StandIns(data, variogram, threads) if has_few_values else data.factor(variogram, threads)
    )
    solution = _iterate(matrices, factor, data.values, goal, settings)
    weights, entries = matrices[0].site_weights(solution.x[:, 0]), sum(x.nnz for x in matrices)
    del matrices, factor
    sources = hierarchy.sites.span(threads)
    widest, *others = (
        KrigedColumn(
            each, lattices, core.DipoleSum(each.native, sources, weights, lattices, threads)
        )
        for each in ladders
    )
    left, first = (
        float(np.abs(each / goal).max()) for each in (solution.residual[:, 0], data.values)
    )
    return SolvedColumn(
        replace(widest, others=tuple(others)),
        np.bincount(data.entry[np.diff(data.starts) > 0]),
        solution.iterations,
        entries,
        left <= 10,
        left / max(first, 1),
    )


def _count_far_from_values(data: SlopedData, threads: int) -> int:
    """About how many sites have no value, neither of their own nor among their neighbours."""
    if len(lacking := data.without_value) <= _FEW_SITES:
        return 0
    step, sites = 1 + len(lacking) // _SAMPLED, data.hierarchy.sites
    near = sites.tree.nearest(sites.rows(lacking[::step]), data.neighbours, threads)[0]
    return step * int(np.count_nonzero(~data.has_value[near].any(axis=1)))


def _iterate(
    matrices: Sequence[core.SlopedMatrix],
    factor: core.SlopedFactor | StandIns,
    values: np.ndarray,
    goal: np.ndarray,
    settings: Settings,
) -> Iterate:
    """Runs CG until no row's residual exceeds its `goal`."""
    threads = settings.threads
    return conjugate_gradient(
        lambda x: reduce(np.add, (each.multiply(x[:, 0], threads) for each in matrices))[:, None],
        lambda r: factor.apply(r[:, 0], threads)[:, None],
        values[:, None],
        norm=lambda r, threads: core.column_maxima(r / goal[:, None], threads),
        reduction=1 / max(float(np.abs(values / goal).max()), 1),
        max_iterations=settings.solver.max_iterations,
        threads=threads,
    )
