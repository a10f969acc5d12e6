"""The misfits at the sites are taken from CG only where they are right."""

import numpy as np
import pytest
from workloads import rough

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
    x = rng.random((35_000, 2))
    x[:30] = x[30:60] + 1e-7
    assert largest_misfit(x, rng.normal(size=35_000)) < 1e-6
    assert were_trusted[0]


def test_misfits_that_rounding_has_spoilt_are_evaluated_again(rng, were_trusted):
    x = rng.random((40_000, 2))
    assert largest_misfit(x, rough(x), tol=1e-10) < 1e-10
    assert were_trusted == [False]


@pytest.mark.parametrize("count", [20, 40_000])
def test_a_remote_site_does_not_spoil_the_reported_misfit(count):
    x = np.random.default_rng(23).random((count, 3))
    y = np.sin(5 * x[:, 0]) + np.cos(3 * x.sum(axis=1)) + np.abs(x[:, 2] - 0.4)
    x[0], tol = 1e7, 1e-9 if count == 20 else 1e-6
    s = samplets.MultiscaleInterpolator(x, y, tol=tol)
    misfit = np.abs(s(x) - y).max() / np.ptp(y)
    assert misfit < tol and s.report.misfit == pytest.approx(misfit, abs=tol / 10)
