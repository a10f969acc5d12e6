import numpy as np
import pytest

from samplets._runtime.marks import suspected_marks


@pytest.mark.parametrize("size", [30, 50_000])
@pytest.mark.parametrize(("added", "marks"), [([], []), ([-50], [-50]), ([9], []), ([45, 50], [])])
def test_only_an_end_far_from_all_other_values_is_suspect(rng, size, added, marks):
    """A sample of the large array misses the added values."""
    values = np.insert(rng.random(size), 1, [np.nan, *added])
    assert suspected_marks(values) == marks


@pytest.mark.parametrize("values", [[], [np.nan], [5, 5]])
def test_no_values_and_equal_ones_have_no_marks(values):
    assert suspected_marks(np.array(values, float)) == []
