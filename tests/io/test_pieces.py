"""A file that is read in pieces gives what it gives when it is read whole."""

import gzip

import numpy as np
import pytest

from samplets.io._formats import arrays, las, parquet
from samplets.io._reading.inputs import Reading
from samplets.io._reading.pieces import Pieces
from samplets.io._table import ReadOptions
from samplets.io._text import delimited, regular

pd = pytest.importorskip("pandas")
TABLE = np.random.default_rng(0).random((1000, 3)).round(3)
TABLE[[5, 900], 2] = np.nan
LINES = [f"{x},{y},{v}" for x, y, v in TABLE]
CSV = "\n".join(["x,y,v", *LINES])


@pytest.fixture(autouse=True)
def _small_pieces(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    for module in arrays, las, parquet:
        monkeypatch.setattr(module, "PIECE_ROWS", 300)
    monkeypatch.setattr(regular, "_BLOCK", 2000)
    monkeypatch.setattr(delimited, "_PIECE_BLOCKS", 2)


def compare(path, is_split=True, **options):
    reading = Reading(None, None, ReadOptions(**options))
    whole, pieces = reading.all([str(path)]), Pieces(reading, [str(path)])
    parts = list(pieces)
    assert (len(parts) > 1) == is_split
    assert np.array_equal(np.concatenate([each.points for each in parts]), whole.points)
    assert np.array_equal(np.concatenate([each.values for each in parts]), whole.values)
    for name in "dropped", "coordinate_names", "value_name", "crs":
        assert getattr(pieces.described, name) == getattr(whole, name)
    return pieces.described


@pytest.mark.parametrize(
    "content",
    [
        CSV.encode(),
        gzip.compress(CSV.encode()),
        CSV.encode("utf-16"),
        CSV.replace("\n", "\r\n").encode("utf-8-sig"),
        CSV.replace("\n", "\r").encode(),
        ("# a title\n\n" + CSV.replace(",", ";").replace(".", ",")).encode(),
        "\n".join(LINES).replace(",", "  ").encode(),
        "\n".join(["x,y,v", *LINES[:700], "x,y,v", *LINES[700:]]).encode(),
        "\n".join(["x,y,v,name", *(f'{each},"two\nlines"' for each in LINES)]).encode(),
        "\n".join(["x,y,v,name", *(f"{each},Åsa" for each in LINES)]).encode("cp1252"),
    ],
    ids="plain gzip utf-16 crlf cr commas blanks joined quoted cp1252".split(),
)
def test_text(tmp_path, content):
    (tmp_path / "in.csv").write_bytes(content)
    compare("in.csv")


@pytest.mark.parametrize(
    "array",
    [
        TABLE,
        np.asfortranarray(TABLE),
        TABLE.astype(">f4"),
        np.rec.fromarrays(TABLE.T, names="x,y,v"),
    ],
)
def test_npy(array):
    np.save("in.npy", array)
    compare("in.npy")


def test_parquet():
    pd.DataFrame(TABLE, columns=["x", "y", "v"]).set_index("x").to_parquet("in.parquet")
    compare("in.parquet")


@pytest.mark.parametrize("name", ["in.las", "in.laz"])
def test_las_with_pieces_that_have_no_point_of_the_class(name):
    cloud = pytest.importorskip("laspy").create()
    cloud.x, cloud.y, cloud.z = 100 * np.nan_to_num(TABLE.T)
    cloud.classification = np.where(np.arange(1000) > 400, 2, 1).astype(np.uint8)
    cloud.write(name)
    (note,) = compare(name, classes=[2]).notes
    assert note == "kept 599 of 1,000 points by class (the file has 1, 2)"


def test_a_cut_off_cloud_is_refused(tmp_path):
    cloud = pytest.importorskip("laspy").create()
    cloud.x, cloud.y, cloud.z = 100 * np.nan_to_num(TABLE.T)
    cloud.write("in.las")
    data = (tmp_path / "in.las").read_bytes()
    (tmp_path / "in.las").write_bytes(data[: -100 * cloud.point_format.size])
    with pytest.raises(ValueError, match="900 of 1000"):
        list(Pieces(Reading(None, None, ReadOptions()), ["in.las"]))


def test_a_column_that_needs_all_rows_keeps_the_file_whole(tmp_path):
    west = [f"{x - 0.5:.3f},{y},{v}" for x, y, v in TABLE[np.argsort(TABLE[:, 0])]]
    (tmp_path / "in.csv").write_text("\n".join(["longitude west,latitude,v", *west]))
    compare("in.csv", is_split=False)


def test_an_error_tells_its_line_in_the_file(tmp_path):
    (tmp_path / "in.csv").write_text("\n".join(["x,y,v", *LINES * 3, "1,2,oops"]))
    with pytest.raises(ValueError, match="line 3002: 'oops'"):
        list(Pieces(Reading(None, None, ReadOptions()), ["in.csv"]))
