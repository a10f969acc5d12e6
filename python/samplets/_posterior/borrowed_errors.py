"""The errors of columns that borrow from each other.

Each column's posterior has an error of its own, and those are independent. They are called sources.
A column's whole error is its own source, plus the errors of its helpers times their gains.

Where a helper was not measured at a column's sites, its error there is in what the column's field
was fitted to. So the column's own variance has that much already, and it is not counted twice:

    error^2 = own^2 + max(borrowed^2 - (borrowed at the nearest sites)^2, 0)

All are standard deviations. In a draw, min(borrowed, error) comes from the helpers' sources, and so
is correlated with them. The rest comes from the column's own source.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._data.places import shepard_mean
from .._runtime.frozen import frozen
from .output import Targets
from .posterior import Posterior


@frozen
class Sources:
    """At M targets, for k columns. Deviations are those of the latent values."""

    targets: Sequence[Targets]  # as each column's posterior takes them
    factors: np.ndarray  # (M, k, k): column c errs by the sum of factors[:, c, m] * source m
    errors: np.ndarray  # (M, k): the deviation of that sum
    borrowed: np.ndarray  # (M, k): the deviation of the helpers' errors times their gains


def mixed_errors(
    parts: Sequence[Posterior],
    order: Sequence[int],
    gains: np.ndarray,
    targets: Sequence[Targets],
    at_sites: Sequence[np.ndarray],
    threads: int,
) -> Sources:
    """`order` has each column after its helpers. `at_sites` has what each column borrows at its own
    sites, as a deviation; it is empty for none."""
    own, errors, borrowed = np.zeros((3, len(targets[0].given), len(parts)))
    factors = np.zeros((*own.shape, len(parts)))
    for c in order:
        part, at = parts[c], targets[c]
        own[:, c] = part.deviations(at, False, part.settings(threads)).error[:, 0]
        factors[:, c] = np.einsum("h,mhs->ms", gains[c], factors)
        borrowed[:, c] = np.hypot.reduce(factors[:, c] * own, axis=1)
        counted: np.ndarray | float = 0.0
        if at_sites[c].any():
            sites = part.observations.network.sites(threads).points
            counted = shepard_mean(sites, at_sites[c], at.mapped, threads)
        errors[:, c] = np.hypot(own[:, c], _less(borrowed[:, c], counted))
        shared = np.minimum(borrowed[:, c], errors[:, c])
        factors[:, c] *= _ratio(shared, borrowed[:, c])[:, None]
        factors[:, c, c] = _ratio(_less(errors[:, c], shared), own[:, c])
    return Sources(targets, factors, errors, borrowed)


def _less(deviation: np.ndarray, other: np.ndarray | float) -> np.ndarray:
    """sqrt(max(deviation^2 - other^2, 0)), without squares that might overflow."""
    return np.asarray(np.sqrt(np.maximum(deviation - other, 0)) * np.sqrt(deviation + other))


def _ratio(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """1 where both are zero."""
    return np.divide(part, whole, out=np.ones(len(part)), where=whole > 0)
