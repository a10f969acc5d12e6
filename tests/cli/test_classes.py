"""A value of text, in each command."""

from pathlib import Path

import numpy as np
import pytest

import samplets
from samplets.cli import main

pd = pytest.importorskip("pandas")
NAMES = ["$clay$", "../peat bog", "sand"]


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch, rng):
    """Three strips along x. One row has no class."""
    monkeypatch.chdir(tmp_path)
    frame = pd.DataFrame(rng.random((400, 3)), columns=[*"xyz"])
    frame["code"] = (3 * frame.x).astype(int)
    frame["soil"] = np.array(NAMES, object)[frame.code]
    frame.loc[0, "soil"] = None
    frame.to_csv("t.csv", index=False)


def run(command):
    return main(command.split())


GRID = "grid t.csv --coords x,y --value soil --region 0.1/1.3/0.4/0.6 --spacing 0.4/0.2 "
GRID += "--max-distance 0.2 -o "


def test_a_geotiff_has_a_palette_and_the_names():
    rasterio = pytest.importorskip("rasterio")
    assert run(GRID + "g.tif") == 0
    with rasterio.open("g.tif") as file:
        assert file.read(1).tolist() == [[0, 1, 2, 255]] * 2 and file.nodata == 255
        assert [file.tags(1)[f"class_{k}"] for k in range(3)] == NAMES
        assert len({file.colormap(1)[k] for k in range(3)}) == 3


def test_netcdf_has_flags_and_text_has_the_names():
    xarray = pytest.importorskip("xarray")
    assert run(GRID + "g.nc") == run(GRID + "g.csv") == run(GRID + "g.png") == 0
    with xarray.open_dataset("g.nc") as file:
        np.testing.assert_array_equal(file.soil, [[0, 1, 2, np.nan]] * 2)
        assert file.soil.flag_meanings == "_clay_ .._peat_bog sand"
        assert file.soil.flag_values.tolist() == [0, 1, 2]
    assert pd.read_csv("g.csv").soil.fillna("").tolist() == [*NAMES, ""] * 2


def test_a_model_predicts_and_grids_classes(capsys):
    assert run("fit t.csv --coords x,y --value class:code --noise 0 -o m.npz") == 0
    assert (
        run("predict m.npz t.csv -o p.csv") == run("grid m.npz -o g.csv") == run("info m.npz") == 0
    )
    found = pd.read_csv("p.csv")
    assert (found.prediction == found.code).all() and "classes: 0, 1, 2" in capsys.readouterr().out
    np.testing.assert_allclose(found.filter(like="probability_"), np.eye(3)[found.code], atol=1e-3)


def test_validation_prints_the_confusions_and_writes_the_rows(capsys):
    assert run("validate t.csv --coords x,y --value soil --folds 3 -o v.csv") == 0
    found = pd.read_csv("v.csv")
    right = np.mean(found.prediction[1:] == found.soil[1:])
    assert f"{right:.1%} right" in capsys.readouterr().out and right > 0.9
    assert found.loc[0, ["fold", "prediction"]].isna().all()


def test_each_class_gets_a_solid_beside_the_output():
    trimesh = pytest.importorskip("trimesh")
    pytest.importorskip("skimage")
    assert run("mesh t.csv --value soil --solids --spacing 0.1 --region 0/1/0/1/0/1 -o s.ply") == 0
    paths = sorted(Path().glob("s_*"))
    assert [each.name for each in paths] == ["s_1_clay.ply", "s_2_peat_bog.ply", "s_3_sand.ply"]
    volumes = [trimesh.load(each).volume for each in paths]
    assert volumes == pytest.approx([1 / 3] * 3, abs=0.05) and sum(volumes) == pytest.approx(1)


@pytest.mark.parametrize(
    "command, words",
    [
        ("grid t.csv --value soil -o g.nc --std", "--std does not apply"),
        ("grid t.csv --value soil -o g.nc --transform log", "--transform does not apply"),
        ("grid t.csv --value soil -o g.nc --tile-points 100", "Dask"),
        ("mesh t.csv --value soil -o s.ply --level 0", "--solids"),
        ("mesh t.csv --value code -o s.ply --solids", "class:COLUMN"),
        ("total t.csv --value soil", "does not take classes"),
        ("fit t.csv --coords x,y --value class:z -o m.npz", "ids"),
    ],
)
def test_what_does_not_apply_is_refused_by_name(command, words, capsys):
    assert run(command) != 0
    assert words in capsys.readouterr().err


def test_measurements_with_stray_marks_are_no_classes():
    Path("d.csv").write_text("x,y,v\n0,0,60 J\n1,0,7 J\n0,1,12 J\n1,1,trace\n")
    with pytest.raises(ValueError, match="60 J.*class:v"):
        samplets.io.read_points("d.csv", value="v")
    assert set(samplets.io.read_points("t.csv", value="soil").values) == set(NAMES)


def test_a_class_is_one_however_its_letters_are_encoded(capsys):
    rows = "x,y,v\n0,0,gr\u00e8s\n1,0,gre\u0300s\n0,1,clay\n1,1,\uff43lay\n"
    Path("d.csv").write_text(rows, encoding="utf-8")
    assert main(["fit", "d.csv", "-o", "d.npz", "--value", "v"]) == 0
    assert "classes: clay, gr\u00e8s\n" in capsys.readouterr().err
