"""Drill holes: their paths against closed forms, their composites, and their faults."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import samplets
from samplets.cli import main
from samplets.io import read_holes

pd = pytest.importorskip("pandas")
COLLAR = pd.DataFrame({"hole": ["A", "B"], "x": [100.0, 200], "y": [0.0, 50], "z": [30.0, 40]})
SURVEY = pd.DataFrame({"hole": ["A", "B"], "depth": [0, 80], "azimuth": [0, 90], "dip": [-90, -30]})
ASSAY = pd.DataFrame({"hole": [*"AAB"], "from": [0, 4, 10], "to": [4, 10, 30], "cu": [1.0, 6, 2]})
PLACES = [[100, 0, 28], [100, 0, 23], [200 + 10 * 3**0.5, 50, 30]]


def places(frame):
    return frame[["x", "y", "z"]].to_numpy()


@given(st.integers(0, 999), st.sampled_from([60, 1e3, 1e9]), st.integers(2, 9))
def test_a_circular_arc_is_exact(seed, radius, stations):
    rng, rotation = np.random.default_rng(seed), Rotation.random(random_state=seed)
    depths, x = np.linspace(0, 60, stations), np.sort(rng.uniform(0, 60, 20))
    way = rotation.apply(np.c_[np.cos(depths / radius), np.sin(depths / radius), 0 * depths])
    angles = np.degrees([np.arctan2(way[:, 0], way[:, 1]), np.arcsin(way[:, 2])])
    survey = pd.DataFrame({"hole": "A", "depth": depths, "azimuth": angles[0], "dip": angles[1]})
    samples = pd.DataFrame({"hole": "A", "from": x, "to": x})
    found = read_holes(COLLAR[:1], survey, samples, dips="negative-down")
    arc = radius * np.c_[np.sin(x / radius), 2 * np.sin(x / radius / 2) ** 2, 0 * x]
    assert abs(places(found) - rotation.apply(arc) - [100, 0, 30]).max() < 1e-9 * 60


def test_holes_go_straight_before_their_first_station_and_beyond_their_last():
    found = read_holes(COLLAR, SURVEY, ASSAY)
    np.testing.assert_allclose(places(found), PLACES, atol=1e-12)
    assert list(found) == ["hole", "from", "to", "cu", "x", "y", "z"]
    assert found.hole.tolist() == [*"AAB"] and found.cu.tolist() == [1, 6, 2]


@pytest.mark.parametrize(
    "name, dips, given, note",
    [
        ("dip", [-90, -30], None, "a negative dip points down"),
        ("dip", [90, 30], None, "a positive dip points down"),
        ("inc", [0, 60], None, "0° points straight down"),
        ("dip", [0, 60], "from-vertical", "0° points straight down"),
    ],
)
def test_the_sign_of_the_dips_is_found_and_told(name, dips, given, note):
    survey = SURVEY.drop(columns="dip").assign(**{name: dips})
    found = read_holes(COLLAR, survey, ASSAY, dips=given)
    np.testing.assert_allclose(places(found), PLACES, atol=1e-12)
    assert note in found.attrs["notes"][0]


@pytest.mark.parametrize(
    "names",
    [
        "BHID XCOLLAR YCOLLAR ZCOLLAR AT BRG DIP FROM TO",
        "HoleID Easting Northing RL Depth(m) Azimuth(deg) Dip(deg) mFrom mTo",
        "dh_id east_m north_m elevation_m distance azi dip depth_from to_depth",
    ],
)
def test_usual_names(names):
    hole, *rest = names.split()
    collar, survey = COLLAR.set_axis([hole, *rest[:3]], axis=1), SURVEY.assign(hole=["a", " b"])
    assay = ASSAY.set_axis([hole, *rest[6:], "cu"], axis=1)
    found = read_holes(collar, survey.set_axis([hole, *rest[3:6]], axis=1), assay)
    np.testing.assert_allclose(places(found), PLACES, atol=1e-12)


def test_a_hole_without_a_survey_takes_the_direction_of_its_collar():
    found = read_holes(COLLAR.assign(azimuth=[np.nan, 90], dip=[-90, -30]), None, ASSAY)
    np.testing.assert_allclose(places(found), PLACES, atol=1e-12)


def test_composites_weigh_by_length_and_skip_gaps():
    assay = ASSAY.assign(au=[np.nan, 3, -99], rock=["tuff", "lava", None])
    found = read_holes(COLLAR, SURVEY, assay, 7, nodata=-99)
    assert found["from"].tolist() == [0, 7, 10, 14, 21, 28]
    np.testing.assert_allclose(found.cu, [(4 + 3 * 6) / 7, 6, 2, 2, 2, 2])
    np.testing.assert_allclose(found.au, [3, 3] + [np.nan] * 4)
    np.testing.assert_allclose(found.z[:3], [26.5, 21.5, 34])
    assert found.rock[:2].tolist() == ["tuff", "lava"] and found.rock[2:].isna().all()


@given(st.integers(0, 999), st.sampled_from([0.1, 1, 3.048, 500]))
def test_composites_keep_the_metal(seed, length):
    rng = np.random.default_rng(seed)
    ends, grades = np.cumsum(rng.integers(1, 40, 31)) / 10, rng.random(30)
    assay = pd.DataFrame({"hole": "B", "from": ends[:-1], "to": ends[1:], "cu": grades})
    found = read_holes(COLLAR, SURVEY, assay.sample(frac=1, random_state=seed), length)
    lengths = found["to"] - found["from"]
    assert lengths.between(1e-6, length * (1 + 1e-9)).all()
    assert lengths @ found.cu == pytest.approx(np.diff(ends) @ grades)


@pytest.mark.parametrize(
    "row, words, count",
    [
        (["C", 0, 1, 1], r"\(C\) with no collar", 3),
        (["B", 25, 35, 1], r"\(B\) with intervals that overlap", 4),
        (["A", 20, 15, 1], r"\(A\) with depths that run backward", 3),
        (["A", np.nan, 15, 1], r"\(A\) with depths that are missing", 3),
    ],
)
def test_faulty_intervals_are_named(row, words, count):
    assay = pd.concat([ASSAY, pd.DataFrame([row], columns=ASSAY.columns)])
    with pytest.warns(samplets.DataWarning, match=words):
        assert len(read_holes(COLLAR, SURVEY, assay)) == count


def test_marks_that_a_composite_would_hide_are_named():
    assay = pd.DataFrame(
        {"hole": "A", "from": range(9), "to": range(1, 10), "cu": [20] * 8 + [-99]}
    )
    with pytest.warns(samplets.DataWarning, match="1 negative numbers in 'cu', down to -99"):
        read_holes(COLLAR, SURVEY, assay, 10)


def test_codes_and_columns_that_are_no_numbers_are_not_averaged():
    assay = ASSAY.assign(code=[1, 5, 9], au=["<0.2", "1", "2"])
    with pytest.warns(samplets.DataWarning, match="'au' is kept as text.*below-limit"):
        found = read_holes(COLLAR, SURVEY, assay, 10, class_columns=["code"])
    assert found.code.astype(float).tolist() == [5, 9, 9] and found.au[0] == "1"
    assert read_holes(COLLAR, SURVEY, assay, 10, below_limit="half").au[0] == pytest.approx(0.64)


def test_faulty_surveys_are_named():
    with pytest.warns(samplets.DataWarning, match=r"\(B\) with no survey"):
        assert places(read_holes(COLLAR, SURVEY[:1], ASSAY))[2] == pytest.approx([200, 50, 20])
    unsorted = pd.concat([SURVEY, SURVEY[1:].assign(depth=40)])
    with pytest.warns(samplets.DataWarning, match=r"run backward in 1 hole \(B\)"):
        np.testing.assert_allclose(places(read_holes(COLLAR, unsorted, ASSAY)), PLACES, atol=1e-12)


@pytest.mark.parametrize(
    "changes, words",
    [
        ({"collar": pd.concat([COLLAR, COLLAR.assign(z=0)])}, "two collars of A"),
        ({"collar": COLLAR.rename(columns={"x": "lon", "y": "lat"})}, "Project the collars"),
        ({"collar": COLLAR.drop(columns="z")}, "z or elevation"),
        ({"collar": COLLAR.assign(hole=[1, 2])}, r"\(A, B\) with no collar.*\(1, 2\)"),
        ({"collar": COLLAR[:0]}, "no collar"),
        ({"survey": SURVEY.assign(dip=-9999)}, "--nodata"),
        ({"survey": SURVEY.rename(columns={"dip": "inc"}).assign(inc=60)}, "--dips"),
        ({"survey": SURVEY.assign(hole="A", dip=[-90, 90])}, r"right round.*\(A\)"),
        ({"intervals": ASSAY.assign(top=1)}, "both 'from' and 'top'"),
        ({"intervals": ASSAY.rename(columns={"from": "from_ft", "to": "to (m)"})}, "one unit"),
        ({"composite": 0}, "composite"),
    ],
)
def test_what_cannot_be_placed_is_refused(changes, words):
    with pytest.raises(ValueError, match=words):
        read_holes(**{"collar": COLLAR, "survey": SURVEY, "intervals": ASSAY} | changes)


@pytest.fixture
def tables(tmp_path, monkeypatch):
    """Twelve inclined holes, in which the grade is a hundredth of the height."""
    monkeypatch.chdir(tmp_path)
    holes, (x, y) = [f"{i:03}" for i in range(12)], 40 * np.mgrid[:3, :4].reshape(2, -1)
    tops = np.tile(np.arange(0, 100, 2), 12)
    assay = {"hole_id": np.repeat(holes, 50), "from": tops, "to": tops + 2}
    for name, columns in {
        "collar": {"hole_id": holes, "x": x, "y": y, "z": 100},
        "survey": {"hole_id": holes, "depth": 0, "azimuth": 3 * y, "dip": -30},
        "assay": assay | {"cu": (100 - (tops + 1) / 2) / 100},
    }.items():
        pd.DataFrame(columns).to_csv(f"{name}.csv", index=False)
    return "assay.csv --collar collar.csv --survey survey.csv"


def test_the_command_line_fits_and_validates_composites(tables, capsys):
    assert main(f"fit {tables} --composite 10 -o m.npz".split()) == 0
    assert "600 intervals in 12 holes, as 120 composites" in capsys.readouterr().err
    assert samplets.load("m.npz")([[40, 60, 70]]) == pytest.approx(0.7, abs=1e-3)
    assert main(f"validate {tables} --composite 10 --by hole -o v.csv".split()) == 0
    found = pd.read_csv("v.csv", dtype={"hole_id": str})
    assert found.hole_id[0] == "000" and (found.groupby("hole_id").fold.nunique() == 1).all()


@pytest.mark.parametrize(
    "command, words",
    [
        ("fit collar.csv survey.csv assay.csv -o m.npz", "--collar FILE and --survey FILE"),
        ("fit collar.csv assay.csv --value cu -o m.npz", "--collar FILE and --survey FILE"),
        ("fit assay.csv -o m.npz", "--collar FILE and --survey FILE"),
        ("fit assay.csv --composite 5 -o m.npz", "Add --collar"),
        ("grid {} -o g.nc --tile-points 100", "--collar does not work on Dask"),
        ("validate {} -o collar.csv", "collar.csv"),
    ],
)
def test_the_command_line_names_the_way_out(tables, capsys, command, words):
    before = Path("collar.csv").read_text()
    assert main(command.format(tables).split()) != 0
    assert words in capsys.readouterr().err and Path("collar.csv").read_text() == before


@pytest.mark.parametrize("name", ["inclination", "collar_inclination"])
def test_a_station_that_is_vertical_by_its_inclination_needs_no_azimuth(name):
    survey = pd.DataFrame(
        {"hole": "A", "depth": [0, 50, 99], "azimuth": [None, None, 90], name: [0, 0, 40]}
    )
    found = read_holes(COLLAR[:1], survey, ASSAY[:2])
    np.testing.assert_allclose(places(found), PLACES[:2], atol=1e-12)


def test_a_mark_for_no_data_is_no_class():
    intervals = ASSAY[:2].assign(rock=[3.0, -99])
    found = read_holes(COLLAR, SURVEY, intervals, 10, class_columns=["rock"], nodata=-99)
    assert found.rock.tolist() == ["3"]
