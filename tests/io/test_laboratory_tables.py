"""Tables of laboratories and agencies, in which a value's meaning may stand beside it."""

import numpy as np
import pytest

import samplets
from samplets.io import read_points

pytest.importorskip("pandas")


@pytest.fixture
def read(tmp_path):
    def read(header, rows, **options):
        lines = [f"{i % 3},{i // 3 + 0.5},{row}" for i, row in enumerate(rows)]
        (path := tmp_path / "a.csv").write_text("\n".join([f"x,y,{header}", *lines]))
        return read_points(path, **options)

    return read


def warnings_of(survey):
    return "\n".join(note for note in survey.notes if note.startswith("warning"))


@pytest.mark.parametrize(
    ("header", "below", "above"),
    [
        ("remark,Cu", "<,8", ",20"),
        ("Cu,lab_qualifier", "8,U", "20,J"),
        ("Cu,Cu_flag", "8,BDL", "20,"),
        ("Cu,detect_flag", "8,N", "20,Y"),
        ("Cu,censored", "8,TRUE", "20,FALSE"),
        ("Cu,note,detection_limit", "8,<,8", "20,,8"),
        ("Zn,Zn_flag,Cu,Cu_flag", "5,,8,<", "5,<,20,"),
    ],
)
def test_a_remark_puts_a_value_below_a_limit(read, header, below, above):
    rows = [above, below, above]
    assert read(header, rows, value="Cu", below_limit="half").values.tolist() == [20, 4, 20]
    dropped = read(header, rows, value="Cu", below_limit="drop")
    assert dropped.values.tolist() == [20, 20] and "raises the map's mean" in warnings_of(dropped)
    assert "--below-limit" in warnings_of(read(header, rows, value="Cu"))


def test_a_remark_between_two_values_is_not_guessed(read):
    survey = read("Zn,flag,Cu", ["5,<,8", "6,,9"], value="Cu", below_limit="half")
    assert survey.values.tolist() == [8, 9] and "'Cu_remark'" in warnings_of(survey)


def test_a_remark_counts_once_and_only_for_its_own_value(read):
    assert read("Cu,Cu_flag", ["<70,U", "9,"], below_limit="half").values.tolist() == [35, 9]
    assert read("Cu,Zn_flag", ["10,U", "9,"], below_limit="half").values.tolist() == [10, 9]
    assert "raises the mean" in warnings_of(read("Cu,flag", [",ND", "9,", "8,"], value="Cu"))


@pytest.mark.parametrize("cell", ["< 0.5", "0.5 U", "0.50U", "ND(0.5)", "ND<0.5", "ND (<0.5)"])
def test_spellings_of_a_limit(read, cell):
    assert read("Cu", ["3.5", cell, "4.5"], below_limit="half").values[1] == 0.25


@pytest.mark.parametrize("cell", ["ND", "bdl", "<LOD", "<RL", "Non-detect", "not detected"])
def test_spellings_without_a_limit(read, cell):
    assert read("Cu", ["3", cell, "4"], below_limit="drop").values.tolist() == [3, 4]
    with pytest.raises(ValueError, match="write the limit"):
        read("Cu", ["3", cell, "4"], below_limit="half")


def test_units_that_differ_by_row(read):
    with pytest.raises(ValueError, match="in mg/l and in ug/l, by its column 'units'"):
        read("Cu,units", ["1,mg/l"] * 900 + ["900,ug/l"])
    assert not warnings_of(read("Cu,units", ["1,µg/L", "2,ug/l", ",mg/l"]))
    assert not warnings_of(read("Cu,unit", ["1,sand/silt", "2,shale"]))
    with pytest.raises(ValueError, match="'resultUom'"):
        read("resultObservedValue,resultUom", ["1,mg/l", "900,ug/l"])
    assert not warnings_of(read("Cu,units", ["1,ppm", "2,mg/kg"]))
    assert "'00940'" in warnings_of(read("parm_cd,v", ["00618,1", "00940,2"], value="v"))
    assert "'Zn'" in warnings_of(read("analyte,result", ["Cu,1", "Zn,2"]))


def test_remarks_on_intervals_count_before_they_are_composited():
    pd = pytest.importorskip("pandas")
    collar = pd.DataFrame({"hole": ["A"], "x": 0.0, "y": 0.0, "z": 0.0, "azimuth": 0, "dip": -90})
    assays = pd.DataFrame(
        {"hole": "A", "from": [0, 1], "to": [1, 2], "Cu": [8.0, 20.0], "Cu_flag": ["<", ""]}
    )
    found = samplets.io.read_holes(collar, None, assays, composite=2, below_limit="half")
    assert found["Cu"].tolist() == [12]


def test_the_row_of_formats_in_rdb_is_skipped(tmp_path):
    rows = "agency_cd\tlat\tlon\talt_va\n5s\t16s\t16n\t8s\nUSGS\t44.5\t12.5\t70\nUSGS\t45\t13\t71\n"
    (path := tmp_path / "a.rdb").write_text(f"# Sites\n{rows}")
    survey = read_points(path)
    assert np.c_[survey.points, survey.values].tolist() == [[12.5, 44.5, 70], [13, 45, 71]]


@pytest.mark.parametrize(
    ("cell", "kind"),
    [("T", "trace"), ("60 J", "flag"), ("1a", "code"), ("19:00 EST", "time"), ("1.2.3", "decimal")],
)
def test_a_cell_that_is_no_number_is_described(read, cell, kind):
    with pytest.raises(ValueError, match=f"is not a number.*{kind}"):
        read("v", ["1.5", "2.5", cell, "4.5"])


def test_classes_that_are_spelt_almost_alike_get_a_warning(rng):
    points, labels = rng.random((60, 2)), np.resize(["Sand", "clay", "sand."], 60)
    with pytest.warns(samplets.DataWarning, match="'Sand' and 'sand.'"):
        samplets.Classifier(points, labels)
    values = points[:, 0] + (labels == "clay")
    with pytest.warns(samplets.DataWarning, match="'Sand' and 'sand.'"):
        samplets.MultiscaleInterpolator(points, values, covariates={"soil": labels})
