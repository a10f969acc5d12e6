import field_jobs
import field_workloads
import gap_workloads
import numpy as np
import peer_errors
import pytest
import survey_maps
import survey_workloads
from oracles import rms
from scipy.interpolate import RBFInterpolator
from workloads import held_out, survey

from samplets import MultiscaleInterpolator, SolverOptions


def best_peer(name, work):
    """`make bench SECTIONS=peer_errors` measures them again, if a case has changed."""
    record = peer_errors.recorded(name)
    assert peer_errors.checksum(work) == pytest.approx(record["checksum"], rel=1e-9), name
    return record["least"]


def test_defaults_meet_tol_and_rival_the_best_peer(data_folder):
    pytest.importorskip("laspy")
    ratios = []
    for name in peer_errors.HELD_OUT:
        work = held_out(*survey(name))
        s = MultiscaleInterpolator(work.points, work.values)
        assert abs(s(work.points) - work.values).max() <= 1e-6 * np.ptp(work.values)
        error = rms(s(work.targets) - work.truth)
        assert 1 / 1.5 < s.report.holdout_error / error < 1.5, name
        ratios.append(error / best_peer(name, work))
    assert max(ratios) <= 1.08 and np.prod(ratios) ** 0.25 <= 1.03


def test_flight_lines_with_conflicting_crossings_rival_the_thin_plate_spline(data_folder):
    work = held_out(*survey("tracks"))
    peer = RBFInterpolator(work.points, work.values, neighbors=50)
    s = MultiscaleInterpolator(work.points, work.values)
    assert rms(s(work.targets) - work.truth) <= 1.1 * rms(peer(work.targets) - work.truth)


def test_samplet_solver_meets_tol(data_folder):
    work = held_out(*survey("gravity"))
    s = MultiscaleInterpolator(
        work.points, work.values, nu=0.5, eta=2, solver=SolverOptions("samplet", "samplet")
    )
    assert abs(s(work.points) - work.values).max() <= 1e-6 * np.ptp(work.values)


def test_maps_between_the_data_rival_the_best_peer(data_folder):
    for module in ("laspy", "matplotlib", "pandas"):
        pytest.importorskip(module)
    ratios = {}
    for name in gap_workloads.ON_TERRAIN + gap_workloads.ON_SURVEYS:
        work = gap_workloads.make(name)
        s = MultiscaleInterpolator(work.points, work.values)
        error = rms(s(work.targets) - work.truth)
        ratios[name] = error / best_peer(name, work)
        assert (s.report.contour_interval is not None) == name.endswith("contours")
        if name.endswith(("tracks", "contours")):
            assert 0.67 < s.report.map_error / error < 1.5, name
    assert max(ratios.values()) <= 1.05 and np.prod(list(ratios.values())) ** (1 / 8) <= 0.95, (
        ratios
    )


@pytest.mark.parametrize(
    "name, most", [("ozone-days", 8.8), ("croatia-rain", 5.0), ("ocean-casts", 0.505)]
)
def test_fields_with_unlike_axes_rival_gpboost(data_folder, name, most):
    """The limits are within 3% of its errors. A variogram that is learnt anew for a noise that was
    scaled up would blur the last two."""
    pytest.importorskip("pandas")
    found = field_jobs.scored(field_workloads.make(name), field_jobs.ours())
    assert found["error"] < most and 0.88 < found["coverage"] < 0.98


@pytest.mark.parametrize(
    "name, best", [("walker-lake", 145.5), ("kola-nickel", 0.3236), ("ridges-scatter", 20.74)]
)
def test_other_trades_rival_the_best_peer(data_folder, name, best):
    """`best` is GPBoost's error, or for the ridges that of ferreus-rbf's thin plate spline."""
    pytest.importorskip("pandas")
    found = field_jobs.scored(survey_workloads.make(name), field_jobs.ours())
    assert found["error"] < 1.03 * best and 0.88 < found["coverage"] < 0.98


@pytest.mark.filterwarnings("ignore::samplets.DataWarning")
def test_options_do_no_harm_on_days_with_dry_stations(data_folder):
    pytest.importorskip("pandas")
    days = list(survey_maps.rainy_days())[12:16]
    assert max(map(survey_maps.harm_of_logarithm, days)) < 1.2
