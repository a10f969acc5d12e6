from pathlib import Path

import numpy as np
import pytest

import samplets
from samplets.cli import main

pytest.importorskip("pandas")


@pytest.fixture(autouse=True)
def heights(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("t.csv").write_text("east,north,h\n0,0,1\n9,1,2\n2,8,4\n8,9,3\n")


def fitted(text, *flags):
    Path("g.csv").write_text(text)
    return main(["fit", "t.csv", "--gradients", "g.csv", "-o", "m.npz", *flags])


@pytest.mark.parametrize(
    "text",
    [
        "east,north,dx,dy\n5,4,-1,0\n,4,3,3\n",
        "id,dh/dnorth,North,East,dh/deast\nA,0,4,5,-1\n",
        "x;y;grad_x;grad_y;noise\n5;4;-1,0;0;0\n1;1;7,5;7;\n",
        "5 4 -1 0\n",
        "x,y,z,Dip (deg),DipDir\n5,4,77,45,90\n",
        "x,y,nx,ny,nz\n5,4,-2,0,-2\n",
    ],
)
def test_each_form_gives_the_slope(text):
    assert fitted(text) == 0
    np.testing.assert_allclose(samplets.load("m.npz").gradient([5, 4])[0], [-1, 0], atol=1e-4)


def test_a_part_may_be_missing():
    assert fitted("east,north,dy\n5,4,2\n1,1,-9999\n", "--nodata", "-9999") == 0
    s = samplets.load("m.npz")
    assert (
        s.gradient([5, 4])[0, 1] == pytest.approx(2, abs=1e-4) and "1 parts" in s.report.gradients
    )


@pytest.mark.parametrize(
    "text, flags, words",
    [
        ("x,y,strike,dip\n5,4,0,45\n", "", "right-hand rule"),
        ("x,y,a,b\n5,4,0,45\n", "", "needs derivatives such as"),
        ("x,y,dip,dipdir,dx\n5,4,9,0,1\n", "", "both dips and derivatives"),
        ("east,north,dip,dipdir\n5,4,9,0\n", "--coords north,east", "eastward coordinate first"),
        ("x,y,dx,gx\n5,4,0,45\n", "", "has both"),
        ("x,y,dx\n5,4,0\n", "--crs EPSG:32633 --to-crs EPSG:32632", "not reprojected"),
        ("x,y,dx\n5,4,0\n", "-o g.csv", "g.csv"),
    ],
)
def test_misuse_is_named(text, flags, words, capsys):
    assert fitted(text, *flags.split()) != 0
    assert words in capsys.readouterr().err and Path("g.csv").read_text() == text


def test_a_derivative_follows_its_coordinate_in_any_order():
    Path("t.csv").write_text(Path("t.csv").read_text().replace("east,north", "x,y"))
    assert fitted("x,y,dx,dy\n5,4,-1,2\n", "--coords", "y,x") == 0
    np.testing.assert_allclose(samplets.load("m.npz").gradient([4, 5])[0], [2, -1], atol=1e-4)
