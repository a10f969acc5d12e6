"""What the sites around a patch say of its stretches, by Bayes' rule."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._algebra.variogram import Scales
from .._runtime.native import core
from . import stretches as st
from .layout import Layout

_RUN = 4  # neighbouring sites that share a weight; kMembersPerRun in C++
_PRIOR_STEPS = 30
# Pseudo-counts for each family. None is then ruled out, and a survey of few patches needs clear
# evidence for a grain.
_PSEUDO_COUNTS = np.r_[10, np.full(len(st.FAMILY_SIZES) - 1, 0.5)]
# A rival along lines has its probability multiplied by this power of the size of the heading.
_LINE_POWER = 8


class Window(NamedTuple):
    """The sites that give evidence. The i-th nearest counts by weight / (1 + (i / half)^2), since
    the grain turns with distance."""

    coarser: int  # by how many steps its net is coarser than the patch's own
    sites: int
    weight: float
    half: float

    @property
    def weights(self) -> np.ndarray:
        """One for each run of sites."""
        return self.weight / (1 + (np.arange(_RUN / 2, self.sites, _RUN) / self.half) ** 2)

    def log_likelihoods(
        self, layout: Layout, variogram: Scales, threads: int, tried: np.ndarray
    ) -> np.ndarray:
        """The log likelihoods of the stretches in each patch's row of `tried`."""
        data, members = layout.data, layout.nearest(self.sites, self.coarser, threads)
        given = variogram.native, data.points.points, data.values, data.variances, variogram.ridge
        return core.stretch_likelihoods(
            *given, layout.centres, members, st.STRETCHES, tried, self.weights, threads
        )


# A patch's log likelihood is the sum of those of both windows. The fine one finds the direction,
# and the coarse one whether that holds across the gap. The sizes trade a few tenths of a percent of
# the error on the benchmark's surveys for time.
FINE, COARSE = Window(0, 48, 1.0, 28), Window(1, 16, 0.9, 16)
_COUNTED_SITES = _RUN * FINE.weights.sum()  # the coarse window sees many of the same sites


def coarse_evidence(
    layout: Layout, variogram: Scales, threads: int
) -> tuple[np.ndarray, np.ndarray]:
    """Returns each patch's candidates, and their log likelihoods from the coarse window. The rivals
    along lines are less likely where the sites do not lie in lines."""
    tried = st.candidates(headings := layout.headings())
    logs = COARSE.log_likelihoods(layout, variogram, threads, tried)
    logs[:, st.OF_LINES] += _LINE_POWER * np.log(np.abs(headings).clip(1e-9))[:, None]
    return tried, logs


def whole_log_likelihoods(layout: Layout, variogram: Scales, threads: int) -> np.ndarray:
    """The log likelihoods of all candidates of each patch, from both windows."""
    tried, logs = coarse_evidence(layout, variogram, threads)
    return np.asarray(logs + FINE.log_likelihoods(layout, variogram, threads, tried))


def likeliest_prior(logs: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Returns the prior probability of each stretch, from the `whole_log_likelihoods` of a sample.
    Each patch of the sample counts so many times. All directions of a family are alike.

    The families' probabilities are those that make the sample likeliest, and are found by
    expectation maximisation. So in a survey without a grain, few patches take one by chance.
    """
    sizes = st.FAMILY_SIZES
    likelihoods = np.add.reduceat(normalised(logs), sizes.cumsum() - sizes, axis=1) / sizes
    prior = np.ones(len(sizes))
    for _ in range(_PRIOR_STEPS):
        totals = np.einsum("pf,f->p", likelihoods, prior)
        prior = _PSEUDO_COUNTS + prior * np.einsum("p,pf->f", counts / totals, likelihoods)
    return np.asarray(np.repeat(prior / sizes, sizes) / prior.sum())


def normalised(logs: np.ndarray) -> np.ndarray:
    """Turns each row of logarithms into probabilities that sum to 1."""
    relative = np.exp(logs - logs.max(axis=1, keepdims=True))
    return np.asarray(relative / relative.sum(axis=1, keepdims=True))


def variance_reductions(chance_of_none: np.ndarray, prior: np.ndarray) -> np.ndarray:
    """Returns the fraction by which the grain lowers the variance of the error in each patch.

    `chance_of_none` is the posterior probability that the patch has no grain. Its prior probability
    over that is the Bayes factor B: how much likelier the n sites are if a grain is allowed. A
    likelihood falls like variance^(-n / 2), so the variance falls to B^(-2 / n) of what it was.
    """
    inverse_factors = chance_of_none / prior[: st.RIVALS].sum()
    return np.asarray(1 - inverse_factors.clip(1e-300, 1) ** (2 / _COUNTED_SITES))
