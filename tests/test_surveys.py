import numpy as np
import pytest
from oracles import rms
from scipy.interpolate import RBFInterpolator
from workloads import held_out, survey

from samplets import MultiscaleInterpolator, SolverOptions

pytestmark = pytest.mark.usefixtures("data_folder")

# The best hold-out error of any setting of SciPy's RBFInterpolator and of ferreus-rbf.
BEST_PEER = {"britain": 13.67, "gravity": 13.23, "drillholes": 0.0577, "lidar": 0.1580}


def test_defaults_meet_tol_and_rival_the_best_peer():
    pytest.importorskip("laspy")
    ratios = []
    for name, best in BEST_PEER.items():
        work = held_out(*survey(name))
        s = MultiscaleInterpolator(work.points, work.values)
        assert abs(s(work.points) - work.values).max() <= 1e-6 * np.ptp(work.values)
        error = rms(s(work.targets) - work.truth)
        assert 1 / 1.5 < s.report.holdout_error / error < 1.5, name
        ratios.append(error / best)
    assert max(ratios) <= 1.08 and np.prod(ratios) ** 0.25 <= 1.03


def test_flight_lines_with_conflicting_crossings_rival_the_thin_plate_spline():
    work = held_out(*survey("tracks"))
    peer = RBFInterpolator(work.points, work.values, neighbors=50)
    s = MultiscaleInterpolator(work.points, work.values)
    assert rms(s(work.targets) - work.truth) <= 1.1 * rms(peer(work.targets) - work.truth)


def test_samplet_solver_meets_tol():
    work = held_out(*survey("gravity"))
    s = MultiscaleInterpolator(work.points, work.values, solver=SolverOptions("samplet", "samplet"))
    assert abs(s(work.points) - work.values).max() <= 1e-6 * np.ptp(work.values)
