"""--faults, --mask and --like."""

from pathlib import Path

import numpy as np
import pytest

import samplets
from samplets.cli import main

rasterio, pd, pyogrio, pyproj, shapely = map(
    pytest.importorskip, ("rasterio", "pandas", "pyogrio", "pyproj", "shapely")
)
CORNER = np.array([500_000, 6_200_000])
FAULTS = [
    np.array([[500, -50], [500, 1050]]) + CORNER,
    np.array([[9, 9], [30, 9], [30, 40]]) + CORNER,
]


def truth(x, y):
    return (y - CORNER[1]) / 1000 + 5 * (x > CORNER[0] + 500)


def write_shapes(path, shapes, layer=None):
    """In degrees."""
    move = pyproj.Transformer.from_crs(32633, 4326, always_xy=True).transform
    shapes = shapely.transform(shapes, lambda x: np.column_stack(move(*x.T)))
    kind = shapes[0].geom_type
    pyogrio.raw.write(
        path, shapely.to_wkb(shapes), [], [], layer=layer, geometry_type=kind, crs="EPSG:4326"
    )


@pytest.fixture
def run(tmp_path, monkeypatch, rng, capsys):
    monkeypatch.chdir(tmp_path)
    x, y = (1000 * rng.random((300, 2)) + CORNER).T
    pd.DataFrame({"x": x, "y": y, "v": truth(x, y)}).to_csv("sites.csv", index=False)
    write_shapes("all.gpkg", [shapely.LineString(line) for line in FAULTS], "faults")
    write_shapes("all.gpkg", [shapely.box(*CORNER + 100, *CORNER + 700)], "licence")
    write_shapes("wells.geojson", [shapely.Point(CORNER)])

    def run(line, status=0):
        assert main([*line.split(), "--crs", "EPSG:32633"]) == status, capsys.readouterr().err
        return capsys.readouterr().err

    return run


@pytest.mark.parametrize(
    "text",
    [
        "x,y,fault\n{0},{1},A\n{2},{3},A\n{4},{5},B\n{6},{7},B\n{8},{9},B\n",
        "FaultId;Seq;Northing;Easting\n7;1;{1};{0}\n7;2;{3};{2}\n8;1;{5};{4}\n8;2;{7};{6}\n8;3;{9};{8}\n",
        "{0} {1} 1\n{2} {3} 1\n{4} {5} 2\n{6} {7} 2\n{8} {9} 2\n",
        "# faults\n> first\n{0} {1}\n{2} {3}\n>\n{4}\t{5}\n{6} {7}\n{8} {9}\n",
        'id,WKT\n1,"LINESTRING ({0} {1}, {2} {3})"\n2,"LINESTRING ({4} {5}, {6} {7}, {8} {9})"\n',
    ],
)
def test_text_gives_a_line_for_each_id(tmp_path, text):
    (path := tmp_path / "faults.txt").write_text(text.format(*np.vstack(FAULTS).ravel()))
    assert [x.tolist() for x in samplets.io.read_lines(path)] == [x.tolist() for x in FAULTS]


def test_faults_and_a_mask_come_from_layers_in_another_system(run):
    said = run(
        "grid sites.csv -o map.csv --faults all.gpkg:faults --mask all.gpkg:licence --spacing 9"
    )
    x, y, found = pd.read_csv("map.csv").to_numpy().T
    from_middle = np.maximum(abs(x - CORNER[0] - 400), abs(y - CORNER[1] - 400))
    assert np.isnan(found[from_middle > 300.1]).all() and "1 of 2 show a throw" in said
    assert abs(found - truth(x, y))[from_middle < 299.9].max() < 0.03
    said = run(
        "contour sites.csv -o lines.gpkg --faults all.gpkg:faults --mask hull --levels 0.5,3,5.5"
    )
    assert "2 lines at 2 levels" in said


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--faults wells.geojson", "holds points"),
        ("--faults all.gpkg", "Give FILE:LAYER with one of: faults, licence"),
        ("--faults gap.csv", "NaN or a gap in row 2"),
        ("--mask all.gpkg:licence --region 0/9/0/9", "covers no node"),
        ("--like sites.csv", "sites.csv is damaged or cannot be read"),
        ("--mask map.csv", "also the input"),
    ],
)
def test_bad_files_are_named(run, flags, words):
    Path("gap.csv").write_text("x,y\n1,2\nnan,nan\n3,4\n5,6\n")
    Path("map.csv").touch()
    assert words in run(f"grid sites.csv -o map.csv {flags}", 1)


@pytest.mark.parametrize(
    ("crs", "transform"),
    [
        (32633, (10.1, 0, 500_100.3, 0, -7.7, 6_200_800)),
        (32633, (10, 0, 500_100, 0, 10, 6_200_100)),
        (32633, (8, 3, 500_100, 3, -8, 6_200_700)),
        (4326, (1e-4, 0, 15.001, 0, -1e-4, 55.953)),
    ],
)
def test_a_map_like_a_raster_has_its_pixels(run, crs, transform):
    place = {"crs": crs, "transform": rasterio.Affine(*transform), "width": 30, "height": 50}
    with rasterio.open("like.tif", "w", "GTiff", count=3, dtype="uint8", **place):
        pass
    run("grid sites.csv -o map.tif --like like.tif --faults all.gpkg:faults")
    with rasterio.open("map.tif") as file:
        assert (file.shape, file.transform, file.crs.to_epsg()) == (
            (50, 30),
            place["transform"],
            crs,
        )
        found, centres = file.read(1).ravel(), file.xy(*np.indices((50, 30)).reshape(2, -1))
    x, y = pyproj.Transformer.from_crs(crs, 32633, always_xy=True).transform(
        *map(np.array, centres)
    )
    assert abs(found - truth(x, y)).max() < 0.01
    if transform[1]:
        assert "rotated" in run("grid sites.csv -o map.nc --like like.tif", 1)
        return
    run("grid sites.csv -o map.nc --like like.tif --faults all.gpkg:faults")
    with rasterio.open("map.nc") as file:
        assert file.shape == (50, 30) and file.crs.to_epsg() == crs
        np.testing.assert_allclose(
            [each[0] for each in file.sample(zip(*centres, strict=True))], found
        )
    assert "--spacing does not apply" in run(
        "grid sites.csv -o map.tif --like like.tif --spacing 5", 1
    )
