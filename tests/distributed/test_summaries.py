import numpy as np
import pytest
from scipy.spatial.distance import cdist

from samplets.distributed._summaries import _rows_near


@pytest.mark.parametrize("size", [300, 20_000])
def test_the_rows_near_some_centres_are_the_nearest(rng, size):
    points, centres = rng.normal(size=(size, 2)), rng.normal(size=(5, 2))
    nearest = np.argsort(cdist(centres, points), axis=1)[:, :31]
    np.testing.assert_array_equal(_rows_near(points, centres, 30), np.unique(nearest))
