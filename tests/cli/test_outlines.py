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


DITCH = [
    np.array([[x, 0, z], [x, 500, z + 2.5], [x, 1000, z + 5]]) + [*CORNER, 0]
    for x, z in ((480, 100), (500, 96), (520, 100))
]


def rows_of(lines, form):
    return "".join(form.format(i, *vertex) for i, line in enumerate(lines) for vertex in line)


@pytest.mark.parametrize(
    "text",
    [
        "line,x,y,z\n" + rows_of(DITCH, "L{0},{1},{2},{3}\n"),
        "Elevation;Northing;Easting;Code;PartId\n" + rows_of(DITCH, "{3};{2};{1};9;{0}\n"),
        "".join(">\n" + rows_of([line], "{1} {2} {3}\n") for line in DITCH),
        "WKT\n" + "".join(f'"{shapely.LineString(line).wkt}"\n' for line in DITCH),
    ],
)
def test_break_lines_from_text(tmp_path, text):
    (path := tmp_path / "lines.csv").write_text(text)
    np.testing.assert_array_equal(samplets.io.read_lines(path, heights=True), DITCH)


def test_break_lines_without_a_header(tmp_path, rng):
    lines, path = [rng.random((4, 3)) for _ in range(2)], tmp_path / "lines.txt"
    for form in "{0} {1} {2} {3}\n", "{1} {2} {3} {0}\n":
        path.write_text(rows_of(lines, form))
        np.testing.assert_allclose(samplets.io.read_lines(path, heights=True), lines)
    path.write_text(rows_of(lines, "{1} {2} {0}\n"))
    with pytest.raises(ValueError, match="ids cannot be told from its heights"):
        samplets.io.read_lines(path, heights=True)
    path.write_text("> -Z7.5\n0 0\n1 1\n> none\n2 2\n3 3\n")
    heights = [each[0, 2] for each in samplets.io.read_lines(path, heights=True)]
    np.testing.assert_array_equal(heights, [7.5, np.nan])


@pytest.mark.parametrize(("name", "crs"), [("ditch.gpkg", 4326), ("ditch.dxf", 32633)])
def test_a_ditch_keeps_its_depth(run, name, crs):
    sites = pd.read_csv("sites.csv").query("abs(x - 500_500) > 25")
    sites.assign(v=100 + (sites.y - CORNER[1]) / 200).to_csv("sites.csv", index=False)
    move = pyproj.Transformer.from_crs(32633, crs, always_xy=True).transform
    shapes = shapely.to_wkb([shapely.LineString(np.c_[move(*line.T)]) for line in DITCH])
    pyogrio.raw.write(name, shapes, [], [], geometry_type="LineString Z", crs=f"EPSG:{crs}")
    assert "break lines: 3" in run(f"fit sites.csv -o ditch.npz --break-lines {name}")
    y = np.linspace(0, 1000, 77)
    found = samplets.load("ditch.npz")(np.c_[0 * y + 500, y] + CORNER)
    np.testing.assert_allclose(found, 96 + y / 200, atol=1e-3)
    assert "is fitted already" in run(f"grid ditch.npz -o map.tif --break-lines {name}", 1)
    assert "Dask" in run(f"grid sites.csv -o map.tif --break-lines {name} --tile-points 100", 1)


def test_lines_among_the_points_get_a_note(run):
    pd.read_csv("sites.csv").rename(columns={"v": "z"}).to_csv("sites.csv", index=False)
    shapes = shapely.to_wkb([shapely.LineString(line) for line in DITCH])
    pyogrio.raw.write("ditch.gpkg", shapes, [], [], geometry_type="LineString Z", crs="EPSG:32633")
    assert "--break-lines" in run("fit sites.csv ditch.gpkg -o model.npz")
    assert "--break-lines" not in run("fit ditch.gpkg -o model.npz")


def test_heights_in_feet_and_lines_without_ids_are_not_taken_in_silence(tmp_path):
    shapes, path = shapely.to_wkb([shapely.LineString(DITCH[0])]), tmp_path / "feet.gpkg"
    crs = pyproj.CRS("EPSG:32633+6360").to_wkt()
    pyogrio.raw.write(path, shapes, [], [], geometry_type="LineString Z", crs=crs)
    with pytest.raises(ValueError, match="heights"):
        samplets.io.read_lines(path, crs="EPSG:32633+5703", heights=True)
    (path := tmp_path / "lines.txt").write_text("0 0.1 1.5\n1 0.1 2.5\n\n0 5.1 1.5\n1 5.1 3.5\n")
    with pytest.warns(samplets.DataWarning, match="taken as one line"):
        samplets.io.read_lines(path, heights=True)
