import numpy as np
import pytest

from samplets.distributed._tiling import Tiling


@pytest.mark.parametrize("dim", [2, 3])
def test_no_tile_sees_much_more_than_its_share_however_wide_the_halos(rng, dim):
    sample = rng.random((60_000, dim))
    seen = [
        max(len(rows) for _, rows in tiling.seen(sample))
        for tiling in (Tiling.balanced(sample, 30, 0.03), Tiling.bounded(sample, 30, 0.03, 1 / 30))
    ]
    assert seen[1] <= 2200 < 2500 < seen[0]


def test_tiles_that_fit_their_share_stay_as_many(rng):
    assert len(Tiling.bounded(rng.random((5000, 2)), 7, 0.03, 0.3)) == 7


def test_a_sample_that_cannot_be_cut_is_one_tile():
    assert len(Tiling.bounded(np.ones((500, 2)), 7, 0.03, 0.1)) == 1
