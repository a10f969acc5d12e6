"""samplets validate."""

import io
import shutil
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import samplets
from samplets import MultiscaleInterpolator
from samplets.cli import main

pd = pytest.importorskip("pandas")
NEW = ["fold", "prediction", "std", "z"]
FIT = "--noise 0.01 --anisotropy none"


@pytest.fixture(autouse=True)
def sites(tmp_path, monkeypatch, rng):
    """The names show neither the coordinates nor that the first column holds labels."""
    monkeypatch.chdir(tmp_path)
    a, b = rng.random((2, 120))
    v = np.sin(3 * a) + b + rng.uniform(-0.01, 0.01, 120)
    frame = pd.DataFrame({"Crew": 11 - np.arange(120) % 4, "a": a, "b": b, "v": v})
    frame.to_csv("in.csv", index=False)
    return frame


@pytest.fixture
def calls(monkeypatch):
    """The arguments and the result of each cross-validation."""
    found, real = [], MultiscaleInterpolator.cross_validate

    def spy(self, **given):
        found.append((given, real(self, **given)))
        return found[-1][1]

    monkeypatch.setattr(MultiscaleInterpolator, "cross_validate", spy)
    return found


def run(line, status=0):
    assert main(["validate", *line.split()]) == status


def test_without_an_output_there_is_only_the_summary(capsys, calls):
    run(f"in.csv --coords a,b --value v {FIT}")
    ((given, cv),) = calls
    assert given == {"groups": None, "folds": 10, "seed": 0}
    assert capsys.readouterr().out == f"{cv}\n" and list(Path().iterdir()) == [Path("in.csv")]


@pytest.mark.parametrize("name", ["out.csv", "out.parquet", "-"])
def test_the_table_has_every_row_and_column(sites, capsys, calls, name):
    sites = sites.assign(c=sites.b**2, z="=text")
    sites.loc[5, "v"] = sites.loc[70, "c"] = np.nan
    sites.loc[90, "v"] += 9
    sites[:60].to_csv("one.csv", index=False)
    sites[60:].to_csv("two.csv", index=False)
    run(f"one.csv two.csv -o {name} --by crew --folds 2 --seed 3 --covariate c --robust {FIT}")
    said, ((given, cv),) = capsys.readouterr(), calls
    assert (given["folds"], given["seed"]) == (2, 3)
    assert str(cv) in (said.err if name == "-" else said.out)
    read = pd.read_parquet if name == "out.parquet" else pd.read_csv
    table = read(io.StringIO(said.out) if name == "-" else name)
    assert list(table) == [*sites, "fold", "prediction", "std", "z_new", "outlier"]
    assert set(table.z) == {"=text" if name == "out.parquet" else "'=text"}
    np.testing.assert_allclose(table.iloc[:, :5], sites.iloc[:, :5])
    assert table.iloc[[5, 70], 6:].isna().all(axis=None)
    table = table.drop([5, 70])
    expected = np.c_[cv.fold, cv.predicted, cv.std, cv.z, cv.outliers]
    np.testing.assert_allclose(table.iloc[:, 6:].astype(float), expected)
    assert table.outlier[90] and (table.groupby("Crew").fold.nunique() == 1).all()


def test_a_label_means_one_group_in_all_files(sites, calls):
    sites[:60].to_csv("one.csv", index=False)
    sites[60:].astype(float).to_parquet("two.parquet")
    run(f"one.csv two.parquet --by 1 --folds all -o out.csv {FIT}")
    assert calls[0][0]["folds"] == 120
    np.testing.assert_array_equal(calls[0][0]["groups"], sites.Crew - 8)
    table = pd.read_csv("out.csv")
    assert table.fold.nunique() == len(table[["Crew", "fold"]].drop_duplicates()) == 4
    assert abs(table.prediction - table.v).median() < 0.05


def test_labels_with_accents_reach_an_ascii_stream(sites, monkeypatch):
    sites.assign(Crew="Væ" + sites.Crew.astype(str)).to_csv("in.csv", index=False)
    monkeypatch.setattr("sys.stdout", stream := io.TextIOWrapper(io.BytesIO(), "ascii"))
    run(f"in.csv --by crew -o - {FIT}")
    assert "Væ11" in stream.buffer.getvalue().decode()


def test_withheld_points_of_a_cloud_keep_their_rows(sites):
    laspy = pytest.importorskip("laspy")
    cloud = laspy.create(point_format=6)
    cloud.x, cloud.y, cloud.z = (100 * sites[name].to_numpy() for name in "abv")
    cloud.withheld, cloud.classification = np.arange(120) == 4, 2 + 5 * (np.arange(120) == 9)
    cloud.write("cloud.las")
    run("cloud.las -o out.csv --folds 2 --noise 1")
    table = pd.read_csv("out.csv")
    assert len(table) == 120 and np.flatnonzero(table.fold.isna()).tolist() == [4, 9]
    np.testing.assert_allclose(table.z_new, (table.z - table.prediction) / table["std"], atol=1e-9)


def test_a_saved_model_gives_its_own_rows(sites):
    sites["day"] = pd.Timestamp("2020-02-01") + pd.to_timedelta(sites.Crew, "D")
    sites.to_csv("in.csv", index=False)
    assert main(f"fit in.csv -o m.npz --coords a,b,day --value v {FIT}".split()) == 0
    run("m.npz -o out.csv --folds 2")
    table = pd.read_csv("out.csv")
    assert list(table) == ["a", "b", "day", "v", *NEW] and table.day[0] == "2020-02-12"
    np.testing.assert_allclose(table.a, sites.a)
    np.testing.assert_allclose(table.v, sites.v, atol=0.05)


def test_complex_columns_of_a_model_are_split(sites):
    values = np.c_[sites.v, sites.a] * (1 + 2j)
    MultiscaleInterpolator(sites[["a", "b"]].to_numpy(), values, noise=0.01).save("m.npz")
    run("m.npz -o out.parquet --folds 2")
    table = pd.read_parquet("out.parquet")
    np.testing.assert_allclose(table.value_imag_2, 2 * sites.a, atol=0.05)


def test_the_picture_has_the_names_of_the_columns(sites, monkeypatch):
    figures = pytest.importorskip("matplotlib.figure")
    drawn, save = [], figures.Figure.savefig
    monkeypatch.setattr(
        figures.Figure,
        "savefig",
        lambda *args, **more: drawn.append(args[0]) or save(*args, **more),
    )
    sites.rename(columns={"v": r"$\bad{$"}).to_csv("in.csv", index=False)
    run(f"in.csv -o out.png --by crew --robust --outliers bad.csv {FIT}")
    assert Path("out.png").read_bytes().startswith(b"\x89PNG") and Path("bad.csv").exists()
    pairs, _, places = drawn[0].axes[:3]
    assert pairs.get_xlabel() == r"measured $\bad{$" and places.get_ylabel() == "b"


def test_each_warning_is_seen_once(monkeypatch, capsys):
    real, note = MultiscaleInterpolator.cross_validate, "The sites lie on lines. Pass groups."

    def warning(self, **given):
        for text in note, "Something else.":
            warnings.warn(text, samplets.DataWarning, stacklevel=1)
        return replace(real(self, **given), notes=(note,))

    monkeypatch.setattr(MultiscaleInterpolator, "cross_validate", warning)
    run(f"in.csv --coords a,b --value v --folds 2 {FIT}")
    said = "".join(capsys.readouterr())
    assert said.count(note) == said.count("Something else.") == said.count("--by COLUMN") == 1


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("in.csv -o out.tif", ".parquet or .png"),
        ("in.csv -o in.csv", "also the input"),
        ("in.csv -o a.csv --robust --outliers a.csv", "both lead to"),
        ("in.csv --by hole", "no column 'hole'. Its columns are: Crew"),
        ("gaps.csv --by hole", "'hole' has no label in row 3 of the data, nor in 1 more"),
        ("gaps.csv --by same", "All rows have the same label"),
        ("in.csv --folds all --seed 1", "--seed does not apply"),
        ("in.csv --tile-points 1000", "does not work on Dask, so --tile-points"),
        ("model.csv -o model.csv", "also the input"),
        ("model.csv --by crew", "--by does not apply"),
        ("model.csv --covariate c", "--covariate does not apply"),
        ("model.csv --nodata 0", "--nodata does not apply"),
        ("model.csv --noise auto", "--noise does not apply"),
        ("tiled", "is a tiled model"),
    ],
)
def test_it_is_refused_before_the_fit(capsys, monkeypatch, line, message):
    MultiscaleInterpolator([[0, 0], [1, 1]], [1, 2]).save("model.csv")
    shutil.copytree(Path(__file__).parents[1] / "data" / "tiled_v2", "tiled")
    Path("gaps.csv").write_text("x,y,v,hole,same\n0,0,,,a\n1,0,2,A,a\n0,1,3,,a\n1,1,4,NA,a\n")
    monkeypatch.setattr("samplets.cli._fitting.MultiscaleInterpolator", None)
    run(line, 1)
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("flag", ["--folds 1", "--folds 2.5", "--seed -1"])
def test_folds_and_seeds_are_whole_numbers(capsys, flag):
    with pytest.raises(SystemExit):
        run(f"in.csv {flag}")
    assert "expected a whole number" in capsys.readouterr().err


def test_lines_of_one_x_can_be_the_groups(sites, calls):
    lines = sites.assign(x=sites.Crew / 10, y=sites.b)[["x", "y", "a", "v"]]
    lines.to_csv("in.csv", index=False)
    run(f"in.csv --value v --by x {FIT}")
    np.testing.assert_allclose(calls[0][1].points, lines[["x", "y"]])
