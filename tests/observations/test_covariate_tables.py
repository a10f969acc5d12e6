"""Tables of covariates as numbers."""

import numpy as np
import pytest

from samplets._data.covariates import Covariates

pd = pytest.importorskip("pandas")
DEPTH, SOIL = [1.5, 2.0, 4.0], ["sand", "clay", "sand"]


@pytest.mark.parametrize(
    "given",
    [
        pd.DataFrame({"depth": DEPTH, "soil": SOIL}),
        pd.DataFrame({"depth": pd.array(DEPTH), "soil": pd.Categorical(SOIL, ["peat", *SOIL[:2]])}),
        {"depth": DEPTH, "soil": np.array(SOIL)},
        np.rec.fromarrays([DEPTH, np.array(SOIL, "S")], names="depth,soil"),
        list(zip(DEPTH, SOIL, strict=True)),
    ],
)
def test_all_kinds_of_table_read_alike(given):
    found = Covariates.checked(given, 3)
    assert [each.classes for each in found.columns] == [(), ("clay", "sand")]
    assert found.table.tolist() == [[1.5, 1], [2, 0], [4, 1]]
    assert found.at_targets(given, 3, False).tolist() == found.table.tolist()


def test_targets_are_matched_by_name_and_classes_by_their_text():
    known = Covariates.checked({"a": DEPTH, "zone": pd.Categorical([10, 2, 10])}, 3)
    assert known.columns[1].classes == ("2", "10")
    for zone in [2.0, 10.0], ["2", " 10"]:
        targets = pd.DataFrame({"zone": zone, "other": "x", "a": [7, 8]})
        assert known.at_targets(targets, 2, False).tolist() == [[7, 0], [8, 1]]
    assert known.at_targets([7, "10"], 1, False).tolist() == [[7, 1]]
    assert known.at_targets({"a": 7, "zone": 2}, 2, False).tolist() == [[7, 0]] * 2


def test_gaps_are_nan_and_a_class_of_dropped_rows_is_not_seen():
    soil = ["sand", None, "", np.nan, pd.NA, "clay", "peat"]
    known = Covariates.checked({"soil": soil}, 7)
    assert np.isnan(known.table[:, 0]).tolist() == [False, *[True] * 4, False, False]
    kept = known.among(np.isin(range(7), (0, 6)))
    assert kept.columns[0].classes == ("peat", "sand") and kept.table[[0, 6], 0].tolist() == [1, 0]


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (np.zeros((299, 2)), "one row for each of the 300"),
        (np.zeros((300, 0)), "no columns"),
        (np.zeros((300, 2, 2)), "one row for each"),
        ("depth", "not the text"),
        ({"id": np.arange(300).astype(str)}, "'id' has 300 classes. The limit is 250"),
        ({"day": np.arange(300).astype("M8[D]")}, "'day' holds dates"),
        (pd.DataFrame(np.zeros((300, 2)), columns=["a", "a"]), "two columns of one name"),
        (np.zeros(300, complex), "must be real"),
    ],
)
def test_a_bad_table_is_named(given, words):
    with pytest.raises((ValueError, TypeError), match=words):
        Covariates.checked(given, 300)
