"""--noise COLUMN, and the same in read_points."""

from pathlib import Path

import numpy as np
import pytest

import samplets
from samplets.cli import main

pd, pyproj = pytest.importorskip("pandas"), pytest.importorskip("pyproj")
PROBES = np.array([[0.2, 0.3], [0.7, 0.6]])


@pytest.fixture(autouse=True)
def sites(tmp_path, monkeypatch, rng):
    """The names do not show the coordinates, and the deviations come first."""
    monkeypatch.chdir(tmp_path)
    a, b = rng.random((2, 200))
    sd = np.where(np.arange(200) % 2, 0.01, 2.0)
    frame = pd.DataFrame({"Sigma": sd, "a": a, "b": b, "v": a + 2 * b + sd * rng.normal(size=200)})
    frame.to_csv("in.csv", index=False)
    return frame


@pytest.mark.parametrize("inputs", ["in.csv", "one.csv two.parquet"])
def test_the_fit_is_that_of_the_library_with_the_same_deviations(sites, inputs):
    sites[:80].to_csv("one.csv", index=False)
    sites[80:][["a", "b", "v", "Sigma"]].to_parquet("two.parquet", index=False)
    assert main(f"fit {inputs} -o m.npz --noise SIGMA".split()) == 0
    s = samplets.MultiscaleInterpolator(sites[["a", "b"]].to_numpy(), sites.v, noise=sites.Sigma)
    np.testing.assert_allclose(samplets.load("m.npz")(PROBES), s(PROBES), rtol=1e-9)


def test_a_number_stays_a_number(sites):
    sites.rename(columns={"Sigma": "1"}).to_csv("in.csv", index=False)
    assert main("fit in.csv -o m.npz --noise 1 --coords a,b --value v".split()) == 0
    assert samplets.load("m.npz").report.noise == pytest.approx(1)


def test_deviations_stay_with_their_rows_through_all_that_drops_some():
    Path("a.csv").write_text(
        "lon,lat,v,sd,c\n15,56,1,0.1,1\n15,57,,-5,1\n16,56,3,,1\n16,57,4,0.4,\n"
        "17,56,5,-99,1\n17,57,6,0,2\n"
    )
    survey = samplets.io.read_points(
        "a.csv", noise="SD", covariates=["c"], nodata=-99, crs=4326, to_crs=32633
    )
    assert survey.values.tolist() == [1, 6] and survey.noise.tolist() == [0.1, 0]
    assert survey.covariates["c"].tolist() == [1, 2] and survey.points[0, 0] == pytest.approx(5e5)
    assert survey.dropped == 4 and "2 rows have no noise, and are dropped" in survey.notes
    assert samplets.io.read_points("a.csv", value="v").noise is None
    with pytest.raises(TypeError, match="Pass the noise itself to the fit"):
        samplets.io.read_points("a.csv", noise=0.1)


@pytest.mark.parametrize(
    ("text", "noise", "dim"),
    [
        ("0 0 0.5 7\n1 0 0.25 8\n", "column 3", 2),
        ("0 0 0.5 7\n1 0 0.25 8\n", 3, 2),
        ("x,y,z,sd\n0,0,7,0.5\n1,0,8,0.25\n", "sd", 2),
        ("date,sd,v\n2020-01-01,0.5,7\n2020-01-02,0.25,8\n", "sd", 1),
        ("WKT,sd\nPOINT Z (0 0 7),0.5\nPOINT Z (1 0 8),0.25\n", "sd", 2),
    ],
)
def test_no_guess_takes_the_column(text, noise, dim):
    Path("a.csv").write_text(text)
    survey = samplets.io.read_points("a.csv", noise=noise)
    assert survey.values.tolist() == [7, 8] and survey.noise.tolist() == [0.5, 0.25]
    assert survey.points.shape == (2, dim)


def test_other_units_get_a_warning():
    Path("a.csv").write_text("x,y,depth (m),sd (cm)\n0,0,7,5\n")
    assert "is in cm" in samplets.io.read_points("a.csv", noise="sd (cm)").notes[0]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--noise sigma --value v", "no column 'sigma' to take the noise from. Name one of: x, y"),
        ("--noise sd --value v", "'sd' is -9 in row 3 of the data, but a standard deviation"),
        ("--noise v --value v", "cannot be the noise"),
        ("--noise x --coords x,y --value v", "cannot be the noise"),
        ("--noise sd --covariate sd", "cannot be the noise"),
        ("--noise date --value v", "holds dates"),
        ("--noise name --value v", "line 2: 'a' in 'name' is not a number"),
    ],
)
def test_a_wrong_column_is_explained(capsys, flags, message):
    rows = ["0,0,,1,a", "1,0,2,1,b", "0,1,3,-9,c"]
    Path("a.csv").write_text("x,y,v,sd,name,date\n" + "".join(f"{x},2020-01-01\n" for x in rows))
    assert main(f"fit a.csv -o m.npz {flags}".split()) == 1
    assert message in capsys.readouterr().err


def test_a_decimal_comma_is_no_name(capsys):
    with pytest.raises(SystemExit):
        main("fit in.csv -o m.npz --noise 0,5".split())
    assert "such as 0.5" in capsys.readouterr().err


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_tiles_weigh_the_rows_too(sites, capsys, suffix):
    pytest.importorskip("dask.dataframe")
    sites = sites.rename(columns={"v": "noise"})
    sites.loc[4, "Sigma"] = np.nan
    for name, part in ("one", sites[:80]), ("two", sites[80:]):
        getattr(part, f"to_{suffix}")(f"{name}.{suffix}", index=False)
    grid = "--region 0.2/0.8/0.2/0.8 --spacing 0.1 --tile-points 1000"
    assert main(f"grid one.{suffix} two.{suffix} -o map.csv --noise sigma {grid}".split()) == 0
    assert "199 rows used, in" in capsys.readouterr().err
    a, b, value = pd.read_csv("map.csv").to_numpy().T
    np.testing.assert_allclose(value, a + 2 * b, atol=0.05)
