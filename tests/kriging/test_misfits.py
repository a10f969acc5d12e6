"""The misfits at the sites are taken from CG only where they are right."""

import numpy as np
import pytest

import samplets
from samplets._kriging.misfits import Misfits


@pytest.fixture
def were_trusted(monkeypatch):
    verdicts, checked = [], Misfits.at_all_sites

    def recording(*given):
        found = checked(*given)
        verdicts.append(found is not None)
        return found

    monkeypatch.setattr(Misfits, "at_all_sites", recording)
    return verdicts


def largest_misfit(x, y, **options):
    return np.abs(samplets.MultiscaleInterpolator(x, y, **options)(x) - y).max() / np.ptp(y)


def test_sites_that_were_no_centres_are_met_too(rng, were_trusted):
    x = rng.random((3000, 2))
    x[:30] = x[30:60] + 1e-7
    assert largest_misfit(x, rng.normal(size=3000)) < 1e-6
    assert were_trusted[0]


def test_misfits_that_rounding_has_spoilt_are_evaluated_again(rng, were_trusted):
    """Close sites beside a kink, in one dimension, have huge weights."""
    x = rng.random((30_000, 1))
    assert largest_misfit(x, np.abs(np.sin(30 * x[:, 0])), tol=2e-7) < 2e-7
    assert were_trusted == [False]
