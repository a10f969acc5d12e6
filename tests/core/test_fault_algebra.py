"""The dense algebra of a fault's modes, against NumPy's."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from samplets._runtime.native import core


@given(st.integers(0, 99), st.booleans())
def test_what_lies_outside_a_span_is_the_residual_of_least_squares(seed, has_repeat):
    rng = np.random.default_rng(seed)
    columns, free = rng.normal(size=(40, 7)), rng.normal(size=(40, 4))
    expected = columns - free @ np.linalg.lstsq(free, columns, rcond=None)[0]
    free = free * [1e-9, 1, 1e5, 1]
    if has_repeat:
        free = np.c_[np.zeros(40), free, 3 * free[:, 1]]
    np.testing.assert_allclose(core.outside_span(columns, free), expected, atol=1e-12)


@given(st.integers(0, 99), st.integers(0, 30), st.integers(1, 12))
def test_spectra_make_up_the_scaled_gram_matrices(seed, rows, modes):
    rng = np.random.default_rng(seed)
    design, sizes = rng.normal(size=(rows, modes)), rng.random((3, modes))
    values, vectors = core.scaled_spectra(design, sizes, 2)
    for size, value, axes in zip(sizes, values, np.split(vectors, 3), strict=True):
        scaled = design * size
        np.testing.assert_allclose(axes * value @ axes.T, scaled.T @ scaled, atol=1e-12)
        np.testing.assert_allclose(axes.T @ axes, np.eye(modes), atol=1e-13)
