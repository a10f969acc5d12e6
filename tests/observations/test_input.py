"""Data as people have it: it works, or the error says why not."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from oracles import rms, wave

from samplets import DataWarning, MultiscaleInterpolator, SolverOptions

UNIT = np.random.default_rng(0).random((600, 2))
LAYOUTS = {
    "map coordinates": UNIT * 900 + [3.3e5, 7.7e6],
    "tiny": UNIT * 1e-200,
    "line": UNIT[:, :1] * [3, 1],
    "level line": UNIT * [1, 0],
    "lattice": np.indices((25, 24)).reshape(2, -1).T,
    "clump": np.r_[UNIT[:50], 0.5 + 1e-7 * UNIT[50:]],
    "outlier": np.r_[UNIT[1:], [[1e12, -1e9]]],
    "hairs": np.r_[UNIT[:300], np.nextafter(UNIT[:300], 2)],
    "one dimension": UNIT[:, 0],
    "five dimensions": np.random.default_rng(1).random((600, 5)),
    "one point": UNIT[:1],
    "two points": UNIT[:2],
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("solver", [SolverOptions(), SolverOptions("samplet", "samplet")])
@pytest.mark.filterwarnings("ignore::samplets.OptionWarning")
def test_awkward_sites_are_interpolated(rng, layout, solver):
    points = LAYOUTS[layout]
    values = rng.normal(size=len(points))
    s = MultiscaleInterpolator(points, values, solver=solver)
    assert abs(s(points) - values).max() <= 1e-6 * np.ptp(values)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("kernel", [{"nu": 1.5, "eta": 2}, {}])
def test_awkward_sites_are_smoothed(rng, layout, kernel):
    points = LAYOUTS[layout]
    s = MultiscaleInterpolator(
        points, 3 + 0.1 * rng.normal(size=len(points)), noise="auto", degree=1, **kernel
    )
    assert rms(s(points) - 3) < (0.05 if len(points) > 2 else 0.3)


@pytest.mark.filterwarnings("ignore::samplets.DataWarning")
@given(
    table=arrays(
        float,
        st.tuples(st.integers(1, 60), st.integers(2, 4)),
        elements=st.floats(-1e6, 1e6, width=32),
    ),
    degree=st.integers(-1, 2),
)
def test_any_table_is_met_at_its_site_means(table, degree):
    sites, site = np.unique(table[:, :-1], axis=0, return_inverse=True)
    means = np.bincount(site.ravel(), table[:, -1]) / np.bincount(site.ravel())
    s = MultiscaleInterpolator(table[:, :-1], table[:, -1], degree=degree)
    assert abs(s(sites) - means).max() <= 1e-6 * (np.ptp(means) or abs(means[0])) + 1e-9


def test_a_conflict_a_hair_away_stays_local(rng):
    points = np.r_[UNIT, UNIT[:1] + 1e-10]
    s = MultiscaleInterpolator(points, np.r_[wave(UNIT), wave(UNIT[:1]) + 0.5])
    targets = rng.random((2000, 2))
    assert abs(s(targets) - wave(targets)).max() < 0.6


def test_repeats_are_averaged_with_a_warning():
    with pytest.warns(DataWarning, match="2 of the rows") as caught:
        s = MultiscaleInterpolator([0, 1, 0, 2, -0.0], [1, 5, 2, 7, 6])
    assert caught[0].filename == __file__
    np.testing.assert_allclose(s([0, 1, 2]), [3, 5, 7], atol=1e-5)


@pytest.mark.parametrize("value", [0.0, 0.1, -1e-20, 1e250])
def test_constants_stay_constant(value):
    s = MultiscaleInterpolator(UNIT, np.full(600, value))
    assert (s(2 * UNIT) == value).all() and not s.gradient(UNIT).any()


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


@pytest.mark.parametrize(
    "convert",
    [
        np.ndarray.tolist,
        np.int32,
        np.float32,
        read_only,
        np.asfortranarray,
        np.ma.array,
        lambda a: a.astype(">f8"),
        lambda a: a.astype(object),
        lambda a: np.repeat(a, 2, axis=0)[::2],
        lambda a: pytest.importorskip("pandas").DataFrame(a).convert_dtypes().squeeze(),
    ],
)
def test_containers_give_the_same_bits(convert):
    points, values = np.round(1e5 * UNIT[:80]), np.round(100 * wave(UNIT[:80]))
    s = MultiscaleInterpolator(convert(points), convert(values))
    np.testing.assert_array_equal(
        s(convert(points + 9)), MultiscaleInterpolator(points, values)(points + 9)
    )


def test_model_and_caller_share_no_arrays():
    given = [UNIT.copy(), wave(UNIT), np.full(600, 0.01), np.ones(2)]
    copies = [array.copy() for array in given]
    s = MultiscaleInterpolator(*given[:2], noise=given[2], anisotropy=given[3], nu=1.5, eta=2)
    before = s(UNIT)
    for array, copy in zip(given, copies, strict=True):
        np.testing.assert_array_equal(array, copy)
        array[:] = 9
    np.testing.assert_array_equal(s(UNIT), before)
    np.testing.assert_allclose(s.refit(wave(UNIT))(UNIT), before, atol=1e-12)


def test_masked_rows_raise_or_are_dropped():
    values = np.ma.array(wave(UNIT), mask=np.arange(600) >= 590)
    with pytest.raises(ValueError, match=r'10 rows \(first: row 590\).*on_missing="drop"'):
        MultiscaleInterpolator(UNIT, values)
    with pytest.warns(DataWarning, match="Dropped 10 rows"):
        s = MultiscaleInterpolator(UNIT, values, on_missing="drop")
    np.testing.assert_array_equal(
        s(UNIT), MultiscaleInterpolator(UNIT[:590], values.data[:590])(UNIT)
    )


def test_no_targets_and_nan_targets():
    s = MultiscaleInterpolator(UNIT, np.c_[wave(UNIT), UNIT[:, 0]])
    assert s(np.zeros((0, 2))).shape == s([]).shape == (0, 2)
    assert s.gradient([]).shape == (0, 2, 2)
    found = s([[np.nan, 0], UNIT[0]])
    assert np.isnan(found[0]).all() and found[1, 1] == pytest.approx(UNIT[0, 0], abs=1e-6)
    assert np.isnan(s.gradient(np.ma.masked_all((3, 2)))).all()
    for bad, message in (
        ([[0, 0], [np.inf, 0]], "infinity.*row 1"),
        (np.zeros((4, 3)), r"\(M, 2\)"),
    ):
        with pytest.raises(ValueError, match=message):
            s(bad)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"points": []}, "empty"),
        ({"points": [[0, 1], [2], [3, 4]]}, "rectangular"),
        ({"points": np.zeros((3, 2, 2))}, r"\(N, d\)"),
        ({"points": np.zeros((3, 100))}, "transpose"),
        ({"points": [0, np.inf, 1]}, "points has infinity.*row 1"),
        ({"points": [0, 1j, 2]}, "real"),
        ({"points": ["a", "b", "c"]}, "numbers"),
        ({"values": [1, 2]}, "each of the 3 points"),
        ({"values": [1, None, 2]}, "values has NaN"),
        ({"values": [1, 1.7e308, -1.7e308]}, "values exceeds"),
        ({"values": [np.nan] * 3, "on_missing": "drop"}, "none is left"),
        ({"nu": "best"}, "nu must be"),
        ({"eta": 0}, "eta must be"),
        ({"tol": np.nan}, "tol must be"),
        ({"noise": -1}, "noise must be"),
        ({"noise": [1, -1, 1]}, "negative in 1 row"),
        ({"noise": [1, 1]}, "each of the 3 points"),
        ({"degree": 1.5}, "integer"),
        ({"anisotropy": [1, 2]}, "1 factors"),
        ({"anisotropy": [[0]]}, "singular"),
        ({"geographic": True}, "two columns"),
        ({"on_missing": "skip"}, "'drop'"),
        ({"solver": "direct"}, "SolverOptions"),
        ({"workers": 0}, "workers"),
    ],
)
def test_bad_arguments_are_named(changes, message):
    with pytest.raises((ValueError, TypeError), match=message):
        MultiscaleInterpolator(**{"points": [0, 1, 2], "values": [1, 2, 3]} | changes)


@pytest.mark.parametrize(
    "changes", [{"operator": "fast"}, {"q": -1}, {"rho": 0}, {"cg_tol": 1}, {"max_iterations": 0}]
)
def test_bad_solver_options_are_named(changes):
    with pytest.raises(ValueError, match=next(iter(changes))):
        SolverOptions(**changes)
