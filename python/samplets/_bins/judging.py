"""Says which bins may stand for their rows. Within those, the field departs from a plane by far
less than the noise of their mean.

Three tests look for more than a plane. A bin that fails one is *open*.

1. Curvature. The bins within one box of twice their side, their parent, should share one plane. So
   should the parents within theirs, which shows a faint curvature better.
2. Scatter. A bin's rows should scatter about its plane no more than the noise explains.
3. Close pairs. Two close rows should differ as much as any two of their bin. If they differ less,
   the scatter is detail of the field, and no noise.

One bin shows only gross failures. So the evidence of tests 1 and 3 is also summed over ever larger
regions, and a region that fails is open as a whole.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .._runtime.frozen import frozen
from .sums import BinSums, Findings

FEWEST_ROWS_PER_BIN = 8  # in the mean. With fewer, the tests see little and the fit gains little.
# The curvature of a box is, with S for a sum of squared residuals,
#
#     (S about one plane - S about a plane for each part - what noise explains) / noise's variance
#
# These are the limits for a bin's parent, and for its grandparent per axis. At them the bins raise
# the map's error by about 1.5%, for any variogram from rough to smooth.
_OF_PARENT, _OF_GRANDPARENT = 0.15, 0.6
# By a cautious bound, this is the chance that noise alone fails any bin or region of one tier. A
# false alarm costs time, but no accuracy.
_FALSE_ALARM = 0.05
_NEIGHBOURHOOD = 64  # bins, from which the local noise is taken
_QUICK_FIT = 20_000  # bins. Merging them further would save little time.


@frozen
class Verdict:
    kept: list[Findings]  # the bins that stand for their rows; some of them are merged
    widest: np.ndarray  # the sides of the largest of those
    is_open: np.ndarray  # for each of the judged bins
    opened: Findings  # the open ones


@frozen
class _Tier:
    """The bins of one lattice. The next tier has bins of twice the side."""

    found: Findings
    parents: np.ndarray  # the number of each bin's parent in the next tier

    def by_parent(self, numbers: np.ndarray) -> np.ndarray:
        return np.bincount(self.parents, numbers)

    def mean_by_parent(self, numbers: np.ndarray) -> np.ndarray:
        return np.asarray(self.by_parent(numbers) / np.bincount(self.parents))


def judge(sums: BinSums, given: float | None) -> Verdict:
    """Tests each bin. `given` is the noise's variance for a row of weight 1, if it is known."""
    tiers = _tiers(sums)
    with np.errstate(all="ignore"):  # exact rows and huge values give NaN, which fails each test
        found, noise = tiers[0].found, _local_noise(tiers)
        is_open = _is_curved(tiers, noise) | _has_close_pairs_alike(tiers, noise)
        is_open |= _is_significant(found.squares / (given or noise) - found.freedom, found.freedom)
        is_open &= found.counts > 1
        kept = _merged(tiers, ~is_open, noise)
    sizes = [2.0**k for k, bins in enumerate(kept) if (bins.counts > 1).any()]
    return Verdict(kept, sums.sides * max(sizes, default=0), is_open, found[is_open])


def _tiers(sums: BinSums) -> list[_Tier]:
    """These bins and all coarser ones, up to a tier with a handful. There are at least three."""
    tiers: list[_Tier] = []
    while len(tiers) < 3 or len(tiers[-1].found) > 2 ** len(sums.exponents):
        above = sums.coarser()
        tiers.append(_Tier(sums.findings(), above.find(sums.anchors())))
        sums = above
    return tiers


def _local_noise(tiers: Sequence[_Tier]) -> np.ndarray:
    """The variance of the noise around each of the finest bins. It is the geometric mean of the
    bins' scatter there, which a cliff or a spike in some of them hardly moves."""
    found, region = tiers[0].found, tiers[0].parents
    for tier in tiers[1:]:
        if len(tier.found) * _NEIGHBOURHOOD > len(found):
            region = tier.parents[region]
    # The logarithm of a mean of f squares falls short by about 1 / f.
    logs = np.log(found.squares / found.freedom) + 1 / found.freedom
    weights = np.where(np.isfinite(logs), found.freedom, 0)
    totals = np.bincount(region, weights * np.nan_to_num(logs, posinf=0, neginf=0))
    typical = np.exp(totals / np.bincount(region, weights))
    return np.asarray(np.fmax(typical, 1e-300)[region])


def _is_curved(tiers: Sequence[_Tier], noise: np.ndarray) -> np.ndarray:
    """Test 1, for the bins of the first tier, whose noise has these variances."""
    tier, dim = tiers[0], tiers[0].found.centroids.shape[1]
    above = _parts_disagree(tiers[1:], tier.mean_by_parent(noise), _OF_GRANDPARENT * dim)
    return _parts_disagree(tiers, noise, _OF_PARENT) | above[tier.parents]


def _parts_disagree(tiers: Sequence[_Tier], noise: np.ndarray, allowed: float) -> np.ndarray:
    """Flags the first tier's bins whose parents have clearly more than `allowed` curvature."""
    tier, parent = tiers[0], tiers[1].found
    squares, freedom = tier.by_parent(tier.found.squares), tier.by_parent(tier.found.freedom)
    between, noise = parent.freedom - freedom, tier.mean_by_parent(noise)
    excess = (parent.squares - squares - between * squares / freedom) / noise - allowed
    is_tested = (freedom > 0) & (between > 0)
    return _in_failed_region(
        np.where(is_tested, excess, 0),
        np.where(is_tested, between * (1 + between / freedom), 0),
        tiers[1:],
    )[tier.parents]


def _has_close_pairs_alike(tiers: Sequence[_Tier], noise: np.ndarray) -> np.ndarray:
    """Flags the bins of the first tier that fail test 3. A bin's excess is the share of its scatter
    that its close pair lacks."""
    found = tiers[0].found
    is_tested = (found.pair_variances >= 0) & (found.freedom > 1)
    # A bin counts at most as one whose scatter is all detail. Test 2 judges any larger scatter.
    scatter = found.squares / found.freedom
    excess = (scatter - found.pair_variances) / np.maximum(noise, scatter)
    return _in_failed_region(np.where(is_tested, excess, 0), is_tested * 1.0, tiers)


def _in_failed_region(
    excess: np.ndarray, freedom: np.ndarray, tiers: Sequence[_Tier]
) -> np.ndarray:
    """Flags each bin of the first tier whose excess is significant: alone, or summed over a bin of
    a coarser tier. What has failed already does not count against the larger regions."""
    failed = [_is_significant(excess, freedom)]
    for tier in tiers:
        excess, freedom = (tier.by_parent(np.where(failed[-1], 0, x)) for x in (excess, freedom))
        failed.append(_is_significant(excess, freedom))
    flags = failed.pop()
    for tier in reversed(tiers):
        flags = flags[tier.parents] | failed.pop()
    return flags


def _is_significant(excess: np.ndarray, freedom: np.ndarray) -> np.ndarray:
    """Whether a chi-square with that freedom is too far above its mean, by the bound of Laurent and
    Massart (2000)."""
    surprise = math.log(len(excess) / _FALSE_ALARM)
    return np.asarray(~(excess <= 2 * np.sqrt(freedom * surprise) + 2 * surprise))


def _merged(tiers: Sequence[_Tier], is_whole: np.ndarray, noise: np.ndarray) -> list[Findings]:
    """The flagged bins, tier by tier. A parent takes the place of its bins if all of them are
    flagged and well filled, and it passes test 1 too."""
    kept = []
    while len(tiers) > 3 and len(tiers[1].found) >= _QUICK_FIT:
        tier = tiers[0]
        members, noise = np.bincount(tier.parents), tier.mean_by_parent(noise)
        merges = (tier.by_parent(is_whole) == members) & ~_is_curved(tiers[1:], noise)
        merges &= tiers[1].found.counts >= FEWEST_ROWS_PER_BIN * members
        if not merges.any():
            break
        kept.append(tier.found[is_whole & ~merges[tier.parents]])
        tiers, is_whole = tiers[1:], merges
    return [*kept, tiers[0].found[is_whole]]
