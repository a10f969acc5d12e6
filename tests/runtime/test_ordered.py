import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from samplets._runtime.ordered import distinct, quantile


@given(st.lists(st.integers(-5, 5), min_size=1, max_size=30), st.floats(0, 1))
def test_they_agree_with_numpy(numbers, share):
    values = np.array(numbers, float)
    np.testing.assert_array_equal(distinct(values), np.unique(values))
    np.testing.assert_allclose(quantile(values, share), np.quantile(values, share), atol=1e-12)
