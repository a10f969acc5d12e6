"""Says which bins may stand for their rows: those in which the field is a plane, but for far less
than the noise of their mean.

Three tests look for more than a plane. A bin that fails one is *open*.

1. Curvature. The bins within one bin of the next level, their parent, should share one plane. So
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
from .sums import Findings, Sums

FEWEST_ROWS_PER_BIN = 8  # in the mean. With fewer, the tests see little and the fit gains little.
# The curvature that a bin's parent may have; and its grandparent, for each axis. That is what one
# plane adds to the squared residuals about the planes of its parts, over the noise's variance. At
# these limits the bins raise the map's error by about 1.5%, for any variogram from rough to smooth.
_OF_PARENT, _OF_GRANDPARENT = 0.15, 0.6
# By a cautious bound, this is the chance that noise alone fails any bin or region of one level. A
# false alarm costs time, but no accuracy.
_FALSE_ALARM = 0.05
_NEIGHBOURHOOD = 64  # bins, from which the local noise is taken
_QUICK_FIT = 20_000  # bins. Merging them further would save little time.


@frozen
class Verdict:
    kept: list[Findings]  # the bins that stand for their rows; some of them are merged
    widest: np.ndarray  # the sides of the largest of those
    is_open: np.ndarray  # for each of the judged bins
    open_rows: int
    # The sum of the squared noise of the open bins' rows, as their close pairs show it.
    open_squares: float


@frozen
class _Level:
    found: Findings
    parents: np.ndarray  # the number of each bin's parent in the next level

    def by_parent(self, numbers: np.ndarray) -> np.ndarray:
        return np.bincount(self.parents, numbers)

    def mean_by_parent(self, numbers: np.ndarray) -> np.ndarray:
        return np.asarray(self.by_parent(numbers) / np.bincount(self.parents))


def judge(sums: Sums, given: float | None) -> Verdict:
    """`given` is the variance of the noise of a row with weight 1, if that is known."""
    levels = _levels(sums)
    with np.errstate(all="ignore"):  # exact rows and huge values give NaN, which fails each test
        found, local = levels[0].found, _local_noise(levels)
        noise = np.maximum(local, given or 0.0)
        is_open = _is_curved(levels, noise) | _has_close_pairs_alike(levels, noise)
        is_open |= _is_significant(found.squares / (given or local) - found.freedom, found.freedom)
        is_open &= found.counts > 1
        kept = _merged(levels, ~is_open, noise)
    widest = sums.sides * 2.0 ** (len(kept) - 1)
    opened = found[is_open]
    squares = float(np.sum(opened.counts * opened.of_pairs, where=opened.of_pairs > 0))
    return Verdict(kept, widest, is_open, int(opened.counts.sum()), squares)


def _levels(sums: Sums) -> list[_Level]:
    """These bins and all coarser ones, up to a level with a handful. There are at least three."""
    levels: list[_Level] = []
    while len(levels) < 3 or len(levels[-1].found) > 2 ** len(sums.levels):
        above = sums.coarser()
        levels.append(_Level(sums.findings(), above.find(sums.anchors())))
        sums = above
    return levels


def _local_noise(levels: Sequence[_Level]) -> np.ndarray:
    """The variance of the noise around each of the finest bins. It is the geometric mean of the
    bins' scatter there, which a cliff or a spike in some of them hardly moves."""
    found, region = levels[0].found, levels[0].parents
    for level in levels[1:]:
        if len(level.found) * _NEIGHBOURHOOD > len(found):
            region = level.parents[region]
    # The logarithm of a mean of f squares falls short by about 1 / f.
    logs = np.log(found.squares / found.freedom) + 1 / found.freedom
    weights = np.where(np.isfinite(logs), found.freedom, 0)
    totals = np.bincount(region, weights * np.nan_to_num(logs, posinf=0, neginf=0))
    typical = np.exp(totals / np.bincount(region, weights))
    return np.asarray(np.fmax(typical, 1e-300)[region])


def _is_curved(levels: Sequence[_Level], noise: np.ndarray) -> np.ndarray:
    """Test 1, for the bins of the first level, whose noise has these variances."""
    level, dim = levels[0], levels[0].found.centroids.shape[1]
    above = _parts_disagree(levels[1:], level.mean_by_parent(noise), _OF_GRANDPARENT * dim)
    return _parts_disagree(levels, noise, _OF_PARENT) | above[level.parents]


def _parts_disagree(levels: Sequence[_Level], noise: np.ndarray, allowed: float) -> np.ndarray:
    """An analysis of variance for each parent of the first level's bins. It flags those bins."""
    level, parent = levels[0], levels[1].found
    squares, freedom = level.by_parent(level.found.squares), level.by_parent(level.found.freedom)
    between, noise = parent.freedom - freedom, level.mean_by_parent(noise)
    excess = (parent.squares - squares - between * squares / freedom) / noise - allowed
    is_tested = (freedom > 0) & (between > 0)
    return _in_failed_region(
        np.where(is_tested, excess, 0),
        np.where(is_tested, between * (1 + between / freedom), 0),
        levels[1:],
    )[level.parents]


def _has_close_pairs_alike(levels: Sequence[_Level], noise: np.ndarray) -> np.ndarray:
    """Test 3."""
    found = levels[0].found
    is_tested = (found.of_pairs >= 0) & (found.freedom > 1)
    # A bin counts at most as one whose scatter is all detail. Test 2 judges any larger scatter.
    scatter = found.squares / found.freedom
    excess = (scatter - found.of_pairs) / np.maximum(noise, scatter)
    return _in_failed_region(np.where(is_tested, excess, 0), is_tested * 1.0, levels)


def _in_failed_region(
    excess: np.ndarray, freedom: np.ndarray, levels: Sequence[_Level]
) -> np.ndarray:
    """Flags each bin of the first level whose excess is significant: alone, or summed over a bin of
    a coarser level. What has failed already does not count against the larger regions."""
    failed = [_is_significant(excess, freedom)]
    for level in levels:
        excess, freedom = (level.by_parent(np.where(failed[-1], 0, x)) for x in (excess, freedom))
        failed.append(_is_significant(excess, freedom))
    flags = failed.pop()
    for level in reversed(levels):
        flags = flags[level.parents] | failed.pop()
    return flags


def _is_significant(excess: np.ndarray, freedom: np.ndarray) -> np.ndarray:
    """Whether a chi-square with that freedom is too far above its mean, by the bound of Laurent and
    Massart (2000)."""
    surprise = math.log(len(excess) / _FALSE_ALARM)
    return np.asarray(~(excess <= 2 * np.sqrt(freedom * surprise) + 2 * surprise))


def _merged(levels: Sequence[_Level], is_whole: np.ndarray, noise: np.ndarray) -> list[Findings]:
    """The flagged bins, level by level. A parent takes the place of its bins if all of them are
    flagged and well filled, and it passes test 1 too."""
    kept = []
    while len(levels) > 3 and len(levels[1].found) >= _QUICK_FIT:
        level = levels[0]
        members, noise = np.bincount(level.parents), level.mean_by_parent(noise)
        merges = (level.by_parent(is_whole) == members) & ~_is_curved(levels[1:], noise)
        merges &= levels[1].found.counts >= FEWEST_ROWS_PER_BIN * members
        if not merges.any():
            break
        kept.append(level.found[is_whole & ~merges[level.parents]])
        levels, is_whole = levels[1:], merges
    return [*kept, levels[0].found[is_whole]]
