"""Files that could give a wrong map without a word, and formats that people have."""

import gzip
import zipfile

import numpy as np
import pytest

import samplets
from samplets.cli import main
from samplets.io import read_points

pd, pyogrio, shapely, rasterio = map(
    pytest.importorskip, ("pandas", "pyogrio", "shapely", "rasterio")
)
XYZ = (np.random.default_rng(0).random((40, 3)) * [4, 2, 30] + [10, 44, 50]).round(4)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def text(header, row, name="a.csv", rows=XYZ, more=""):
    with open(name, "w", encoding="utf-8") as file:
        file.write(
            header + "".join(row.format(*each, i=i) + "\n" for i, each in enumerate(rows)) + more
        )
    return name


def assert_read(survey, expected=XYZ):
    np.testing.assert_allclose(np.c_[survey.points, survey.values], expected, rtol=1e-12)


def test_line_breaks_in_a_header_and_its_units():
    survey = read_points(text('"Northing\n(m)","Easting\r\n(m)","Depth\n(m)"\n', "{1},{0},{2}"))
    assert_read(survey)
    assert (survey.value_name, survey.units) == ("Depth (m)", "m")
    assert read_points(text("x,y,z\nm,m,ft\n", "{0},{1},{2}")).units == "ft"


@pytest.mark.parametrize(
    "row", ["#{i},{0},{1},{2}", "# {i},{0},{1},{2}", "#{i}-A\t{0}\t{1}\t{2}", "#{i} {0} {1} {2}"]
)
def test_names_with_a_hash_are_rows(row):
    header = "well,x,y,head\n".replace(",", row[-4])
    assert_read(read_points(text(f"# wells\n{header}", row)))
    assert_read(
        read_points(
            text(header + row.replace("#", "W").format(*XYZ[0], i=0) + "\n", row, rows=XYZ[1:])
        )
    )


def test_a_faulty_first_row_is_not_lost_in_silence():
    with pytest.raises(ValueError, match="line 2: 'about 5'"):
        read_points(text("well,x,y,head\n#7,about 5,2,3\n", "W{i},{0},{1},{2}"))
    assert (
        "(first: line 2)" in read_points(text("x,v\n#DIV/0!,2\n", "{0},{1}"), coords="x").notes[0]
    )


def test_rows_that_are_commented_out_are_counted():
    survey = read_points(
        text("x,y,z\n#1,2,3\n", "{0},{1},{2}", more="# 1.5,2,3\n# the end\n%4,5,6\n")
    )
    assert_read(survey)
    assert survey.notes == (
        "warning: 3 lines of a.csv look like rows, but are skipped as comments or titles "
        "(first: line 2)",
    )


@pytest.mark.parametrize(
    ("header", "row", "signs"),
    [
        ("Latitude (N),Longitude (W),t\n", "{1},{0},{2}", [-1, 1]),
        ("Longitude （W）,Latitude,t\n", "{0},{1},{2}", [-1, 1]),
        ("Lon_W,Lat_S,t\n", "{0},{1},{2}", [-1, -1]),
        ("West longitude,lat [°S],t\n", "{0},{1},{2}", [-1, -1]),
        ("lon,lat,t\ndegW,degN,(C)\n", "{0},{1},{2}", [-1, 1]),
        ("Longitude (W),Latitude,t\n", "-{0},{1},{2}", [-1, 1]),
        ("Longitude (W),Latitude,t\n", "{0}W,{1}N,{2}", [-1, 1]),
        ("lat,NS,lon,E/W,t\n", "{1},S,{0},E,{2}", [1, -1]),
        ("lon (E/W),lat,wind_dir,t\n", "{0},{1},SW,{2}", [1, 1]),
    ],
)
def test_hemispheres(header, row, signs):
    assert_read(survey := read_points(text(header, row)), XYZ * [*signs, 1])
    assert "(W)" not in survey.coordinate_names[0]


def test_cells_below_a_limit():
    name = text("x,y,elevation,As\n", "{0},{1},3.{i},<{2}", more="1,2,3,4\n")
    with pytest.raises(ValueError, match=r"--value.*As"):
        read_points(name)
    with pytest.raises(ValueError, match=r"line 2: 'As' has '<.*--below-limit"):
        read_points(name, value="As")
    halves = read_points(name, value="As", below_limit="half")
    assert_read(halves, np.r_[XYZ * [1, 1, 0.5], [[1, 2, 4]]])
    assert "40 cells below a limit of detection count as half of it" in halves.notes
    pd.read_csv(name).to_parquet("a.parquet")
    assert read_points("a.parquet", value="As", below_limit="drop").dropped == 40


@pytest.mark.parametrize("mark", ["-3.4028235e+38", "1.70141e+38", "-8888", "9999"])
def test_an_absurd_value_is_named(mark):
    name = text("", "{0} {1} {2}", more=f"11 45 {mark}\n12 45 {mark}\n")
    assert f"--nodata {mark}" in read_points(name).notes[0]
    survey = read_points(name, nodata=float(f"{float(mark):.4g}"))
    assert_read(survey)
    assert not survey.notes


def test_a_far_site_is_named():
    (note,) = read_points(text("1 1 nan\n", "{0} {1} {2}", more="999 999 60\n")).notes
    assert "row 42 " in note and "(999, 999)" in note


def test_only_the_vertices_of_an_obj_count():
    faces = "vn 0 0 1\nvt 0.5 0.5\ng all\n" + "f 1 2 3\n" * 99
    assert_read(read_points(text("# mesh\nmtllib a.mtl\n", "v {0} {1} {2}", "a.obj", more=faces)))


def test_an_ascii_grid_keeps_its_digits():
    name = text(
        "ncols 2\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 1\n979812.524 979812.532\n",
        "",
        "a.asc",
        [],
    )
    assert read_points(name).values.tolist() == [979812.524, 979812.532]


def write_vectors(name, **options):
    is_3d = name[-3:] in ("dxf", "kml")
    shapes = shapely.to_wkb(shapely.points(XYZ if is_3d else XYZ[:, :2]))
    fields = ([], []) if is_3d else ([XYZ[:, 2]], ["ele"])
    pyogrio.raw.write(
        name,
        shapes,
        *fields,
        geometry_type="Point Z" if is_3d else "Point",
        crs="EPSG:4326",
        **options,
    )
    return name


def write_raster(name, driver):
    place = {"transform": rasterio.Affine(1, 0, 10, 0, -1, 50), "dtype": "float32"}
    with rasterio.open(name, "w", driver, 30, 40, 1, **place) as file:
        file.write(np.add.outer(-100.0 * np.arange(40), np.arange(30)), 1)
    return name


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(("name", "driver"), [("a.dxf", "DXF"), ("a.kml", "KML"), ("a.gpx", "GPX")])
def test_drawings_and_tracks(name, driver):
    assert_read(read_points(write_vectors(name, driver=driver)))


@pytest.mark.parametrize("driver", ["ZMap", "GSBG", "GS7BG"])
def test_grids_of_other_programs(driver):
    survey = read_points(write_raster("a.grd", driver))
    np.testing.assert_allclose(survey.values, survey.points @ [1, 100] - 10.5 - 4950, atol=1e-3)


def test_a_zmap_header_has_the_outer_nodes():
    header = "! by a program\n@top, GRID, 2\n8, 1e30, , 1, 1\n2, 2, 0, 10, 0, 20\n0, 0, 0\n@\n"
    survey = read_points(text(header + "     1.0     2.0  \n     3.0     4.0\n", "", "a.dat", []))
    assert_read(survey, [[0, 20, 1], [10, 20, 3], [0, 0, 2], [10, 0, 4]])


def test_a_shapefile_in_a_folder_of_a_zip():
    write_vectors("a.shp")
    with zipfile.ZipFile("b.zip", "w") as archive:
        for end in "shp", "shx", "dbf", "prj":
            archive.write(f"a.{end}", f"my survey/Wells.{end.upper()}")
            archive.writestr(f"__MACOSX/my survey/._Wells.{end}", "x")
    assert_read(survey := read_points("b.zip"))
    assert survey.is_degrees


def written(name):
    frame = pd.DataFrame(np.tile(XYZ, (30, 1)), columns=[*"xyz"])
    stem, _, end = name.partition(".")
    if end in ("shp", "shx", "dbf", "gpkg", "fgb", "geojson", "dxf", "kml", "gpx"):
        return write_vectors(
            "a.shp" if end in ("shx", "dbf") else name, driver={"kml": "KML"}.get(end)
        )
    if end in ("tif", "asc", "grd"):
        return write_raster(name, stem)
    writers = {
        "nc": lambda: frame.to_xarray().to_netcdf(name, format=stem, engine="netcdf4"),
        "parquet": lambda: frame.to_parquet(name),
        "npy": lambda: np.save(name, frame),
        "xlsx": lambda: frame.to_excel(name, index=False),
        "csv.gz": lambda: frame.to_csv(name, index=False),
    }
    writers[end]()
    return name


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    "name",
    "a.shp a.shx a.dbf a.gpkg a.fgb a.geojson a.dxf a.kml a.gpx GTiff.tif AAIGrid.asc ZMap.grd "
    "GSBG.grd GS7BG.grd NETCDF4.nc NETCDF3_CLASSIC.nc NETCDF3_64BIT_DATA.nc a.parquet a.npy a.xlsx "
    "a.csv.gz".split(),
)
def test_a_file_that_is_cut_short_is_refused(name, tmp_path):
    main_file = written(name)
    assert len(read_points(main_file).values) in (40, 1200)
    whole = (tmp_path / name).read_bytes()
    for share in 0.5, 0.9:
        (tmp_path / name).write_bytes(whole[: int(share * len(whole))])
        with pytest.raises(ValueError, match=main_file):
            read_points(main_file)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"%PDF-1.4\n1 0 obj\n", "seems to be a PDF"),
        (b"AC1027\0\0\0", "DWG"),
        (b'<?xml version="1.0"?>\n<LandXML><P id="1">1 2 3</P></LandXML>', "XML, but not KML"),
        (b"<!DOCTYPE html>\n<p>404</p>", "web page"),
        (b"0," * 200_000 + b"0\n", "10,000 columns"),
        (b"x,y,z,note\n1,2,3," + b"7" * (51 * 10**6) + b"\n", "longer than 50 MB"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_what_is_not_read_is_named(tmp_path, content, words):
    (tmp_path / "a.dat").write_bytes(content)
    with pytest.raises(ValueError, match=words):
        read_points("a.dat")


def test_a_long_cell_is_passed_over():
    assert_read(
        read_points(text("x,y,z,note\n", "{0},{1},{2},a" + "b" * 200_000, rows=XYZ[:4])), XYZ[:4]
    )


def test_a_packed_file_is_judged_by_its_unpacked_size(tmp_path, monkeypatch):
    monkeypatch.setattr("samplets._runtime.resources.available_memory", lambda: 1e9)
    (tmp_path / "a.gz").write_bytes(gzip.compress(b"1,2,3\n" * 10**6) * 1000)
    with pytest.raises(MemoryError, match=r"about [\d,]{11,13} rows .* Split it"):
        read_points("a.gz")


def test_predict_puts_degrees_in_the_models_system(capsys):
    name = text("lon,lat,v\n", "{0},{1},{2}")
    assert main(f"fit {name} -o m.npz --crs EPSG:4326 --to-crs EPSG:32632".split()) == 0
    assert main(f"predict m.npz {name} -o out.csv".split()) == 0
    np.testing.assert_allclose(pd.read_csv("out.csv").prediction, XYZ[:, 2], atol=1e-3)
    samplets.MultiscaleInterpolator(XYZ[:, :2] * 1e5, XYZ[:, 2]).save("m.npz")
    assert main(f"predict m.npz {name} -o out.csv".split()) == 1
    assert "the model is not in degrees" in capsys.readouterr().err


def test_a_datum_shift_says_how_good_it_is():
    def notes(crs, shift):
        return " ".join(
            read_points(text("", "{0} {1} {2}", rows=XYZ + shift), crs=crs, to_crs=4326).notes
        )

    assert "from NAD27 to WGS 84 is good to" in notes(4267, [-110, -5, 0])
    assert "PROJ knows no datum shift" in notes(4267, [60, -5, 0])
    assert "datum" not in notes(32632, [5e5, 5e6, 0])


def test_a_frame_is_matched_by_name(tmp_path):
    frame = pd.DataFrame(XYZ, columns=["east", "north", "v"])
    samplets.MultiscaleInterpolator(frame[["east", "north"]], frame.v).save("m.npz")
    s = samplets.load("m.npz")
    for x in (
        frame[["north", "east"]],
        frame,
        frame.set_axis([*"abc"], axis=1)[[*"ab"]],
    ):
        np.testing.assert_allclose(s(x), frame.v, atol=1e-3)
    with pytest.raises(ValueError, match="the fit had east, north"):
        s(frame[["north", "v"]])


def test_a_mistyped_first_vertex_is_not_passed_over(tmp_path):
    (path := tmp_path / "plot.csv").write_text("plot,x,y\nA,#REF!,0\nA,1,0\nA,1,1\nA,0,1\n")
    with pytest.warns(samplets.DataWarning, match="first: line 2"):
        samplets.io.read_lines(path)
