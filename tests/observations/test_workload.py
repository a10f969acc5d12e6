"""Work that is too much is refused at once, and long work is announced."""

import numpy as np
import pytest

from samplets import MultiscaleInterpolator


def test_many_points_that_fill_many_dimensions_are_refused(rng):
    with pytest.raises(ValueError, match=r"the limit is 88,388 points\. Take a sample"):
        MultiscaleInterpolator(rng.random((100_000, 32)), np.zeros(100_000))


def test_too_many_columns_for_the_memory_are_refused(rng, monkeypatch):
    monkeypatch.setattr("samplets._runtime.resources.available_memory", lambda: 3e9)
    with pytest.raises(MemoryError, match=r"20,000 columns .* fewer columns"):
        MultiscaleInterpolator(rng.random((50, 2)), np.zeros((50, 20_000)))


@pytest.mark.parametrize(("filled", "is_long"), [(32, True), (2, False)])
def test_a_long_fit_says_so_before_it_starts(rng, monkeypatch, caplog, filled, is_long):
    monkeypatch.setattr("samplets.interpolator.fit", lambda *_, **__: 1 / 0)
    points = rng.random((30_000, filled)) @ rng.normal(size=(filled, 32))
    with pytest.raises(ZeroDivisionError):
        MultiscaleInterpolator(points, np.zeros(30_000), workers=1)
    assert ("A fit of 30,000 points will take roughly" in caplog.text) == is_long
