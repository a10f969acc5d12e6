"""A GeoPackage that another program has open."""

import sqlite3
from contextlib import closing

import numpy as np
import pytest

from samplets.io._writing.layers import write_layer

shapely, pyogrio = map(pytest.importorskip, ("shapely", "pyogrio"))


def write(path, name="contours", count=1):
    lines = [shapely.LineString([(0, i), (1, i)]) for i in range(count)]
    write_layer(path, name, "LineString", lines, {"level": np.arange(count) / 2}, "EPSG:32633")


def notes_in(path):
    with closing(sqlite3.connect(path)) as database:
        return [text for (text,) in database.execute("SELECT * FROM notes")]


@pytest.fixture(params=["WAL", "DELETE"])
def opened(tmp_path, request):
    write(path := tmp_path / "project.gpkg", "roads")
    with closing(sqlite3.connect(path, isolation_level=None)) as gis:
        gis.execute(f"PRAGMA journal_mode = {request.param}")
        gis.execute("CREATE TABLE notes (text)")
        gis.execute("INSERT INTO notes VALUES ('before')")
        yield path, gis


def test_the_earlier_and_later_edits_of_another_program_stay(opened):
    path, gis = opened
    write(path, count=3)
    gis.execute("INSERT INTO notes VALUES ('after')")
    gis.close()
    assert notes_in(path) == ["before", "after"]
    assert [pyogrio.read_info(path, each)["features"] for each in ("roads", "contours")] == [1, 3]


def test_an_edit_made_meanwhile_stops_the_writing(opened, monkeypatch):
    (path, gis), original = opened, pyogrio.raw.write

    def interrupted(*arguments, **options):
        gis.execute("INSERT INTO notes VALUES ('meanwhile')")
        original(*arguments, **options)

    monkeypatch.setattr(pyogrio.raw, "write", interrupted)
    with pytest.raises(OSError, match="changed it meanwhile"):
        write(path)
    assert notes_in(path) == ["before", "meanwhile"]


def test_a_layer_is_replaced_in_any_letter_case(tmp_path):
    write(path := tmp_path / "a.gpkg", "Contours")
    write(path, count=2)
    assert pyogrio.list_layers(path)[:, 0].tolist() == ["Contours"]
    assert pyogrio.read_info(path)["features"] == 2
