import struct

import numpy as np
import pytest

from samplets.cli import main
from samplets.io import read_points

laspy = pytest.importorskip("laspy")
pyproj = pytest.importorskip("pyproj")
rasterio = pytest.importorskip("rasterio")

U, V = np.random.default_rng(0).random((2, 200))
UTM = {1024: 1, 3072: 26915}
OWN = {1024: 1, 2048: 4269, 3072: 32767, 3074: 32767, 3075: 1, 3076: 9001}
MERCATOR = {3080: -91.5, 3081: 0.0, 3082: 500000.0, 3083: 0.0, 3092: 0.9996}


def cloud(keys=None, x=5e5 + 1000 * U, y=4e6 + 1000 * V, extra=()):
    header = laspy.LasHeader(point_format=1, version="1.2")
    header.offsets, header.scales = [x.min(), y.min(), 0], [0.001] * 3
    header.add_extra_dims(list(extra))
    if keys:
        doubles = [each for each in keys.values() if isinstance(each, float)]
        rows = [
            (key, 34736, 1, doubles.index(each)) if isinstance(each, float) else (key, 0, 1, each)
            for key, each in keys.items()
        ]
        directory = np.array([(1, 1, 0, len(rows) + 1), *rows, (0, 0, 0, 0)], "<u2").tobytes()
        for number, data in {34735: directory, 34736: np.array(doubles, "<f8").tobytes()}.items():
            header.vlrs.append(laspy.VLR("LASF_Projection", number, record_data=data))
    data = laspy.LasData(header)
    data.x, data.y, data.z = x, y, 100 + 40 * U
    return data


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", ["map.tif", "map.nc"])
@pytest.mark.parametrize(
    ("keys", "same"),
    [
        (UTM | {3076: 9003}, "+proj=utm +zone=15 +datum=NAD83 +units=us-ft"),
        (UTM | {3076: 9002}, "+proj=utm +zone=15 +datum=NAD83 +units=ft"),
        ({1024: 1, 3072: 2263, 3076: 9001}, "EPSG:32118"),
        (OWN | MERCATOR, "+proj=tmerc +lon_0=-91.5 +x_0=500000 +k=0.9996 +datum=NAD83"),
        ({4096: 5703} | UTM, "EPSG:26915+5703"),
        ({3072: 32633}, "EPSG:32633"),
    ],
)
def test_the_map_lies_where_the_keys_say(keys, same, name):
    cloud(keys).write("a.las")
    assert main(["grid", "a.las", "-o", name, "--spacing", "100"]) == 0
    with rasterio.Env(GTIFF_REPORT_COMPD_CS="YES"), rasterio.open(name) as file:
        found = pyproj.CRS(file.crs.to_wkt())
    there = pyproj.Transformer.from_crs(found, same, always_xy=True).transform(5e5, 4e6)
    assert there == pytest.approx((5e5, 4e6), abs=0.01)
    assert found.is_compound == (4096 in keys)


def test_heights_in_feet_are_labelled_so():
    cloud(UTM | {4096: 5703, 4099: 9003}).write("a.las")
    assert main(["grid", "a.las", "-o", "map.tif", "--spacing", "100"]) == 0
    assert pyproj.CRS(read_points("map.tif").crs).sub_crs_list[1].to_epsg() == 6360


@pytest.mark.parametrize(
    "keys",
    [
        {1024: 1, 2048: 4269, 3072: 32767},
        {1024: 1, 3072: 1234},
        {2048: 4269},
        {1024: 1, 3076: 9001},
    ],
)
def test_a_crs_is_never_guessed(keys):
    cloud(keys).write("a.las")
    survey = read_points("a.las")
    assert survey.crs is None and "--crs" in survey.notes[0]


def test_withheld_points_noise_and_no_data_are_dropped():
    data = cloud(
        extra=[laspy.ExtraBytesParams("depth", "i2", scales=[0.1], offsets=[5], no_data=[-999])]
    )
    data.withheld = np.arange(200) < 3
    data.classification = np.r_[2, 2, 2, 7, 18, np.full(195, 2)]
    data.points.array["depth"][-4:] = -999
    data.write("a.las")
    survey = read_points("a.las")
    assert survey.dropped == 5 and survey.values == pytest.approx(100 + 40 * U[5:], abs=1e-3)
    assert read_points("a.las", value="depth").values.tolist() == [5] * 191
    assert len(read_points("a.las", classes=[2, 7]).values) == 196


def test_laz_without_chunks_is_read_and_a_panic_is_an_error(tmp_path, monkeypatch):
    cloud().write("a.laz")
    data = bytearray((tmp_path / "a.laz").read_bytes())
    start = struct.unpack_from("<I", data, 96)[0]
    data[data.index(b"laszip encoded") + 52] = 1
    (tmp_path / "a.laz").write_bytes(data[:start] + data[start + 8 :])
    assert read_points("a.laz").values == pytest.approx(100 + 40 * U, abs=1e-3)

    def panic(*_, **__):
        raise BaseException("not implemented")

    monkeypatch.setattr(laspy, "open", panic)
    with pytest.raises(ValueError, match="a.laz is not a readable LAS"):
        read_points("a.laz")


@pytest.mark.parametrize("tiles", [[], ["--tile-points", "300"]])
def test_tiles_in_two_zones_are_refused_or_reprojected(tmp_path, capsys, tiles):
    (tmp_path / "tiles").mkdir()
    cloud(UTM | {4096: 5703}).write("tiles/a.las")
    there = pyproj.Transformer.from_crs(26915, 26916).transform(5e5 + 1000 * U, 4001e3 + 1000 * V)
    cloud(UTM | {3072: 26916}, *there).write("tiles/b.las")
    words = ["grid", "tiles", "-o", "map.tif", "--spacing", "100", "--degree", "1", *tiles]
    assert main(words) == 1 and "b.las" in capsys.readouterr().err
    assert main([*words, "--to-crs", "EPSG:26915"]) == 0
    with rasterio.open("map.tif") as file:
        assert next(file.sample([(500500, 4001500)]))[0] == pytest.approx(120, abs=0.01)
        assert file.shape == (21, 11) and "NAVD88" in file.crs.to_wkt()


@pytest.mark.parametrize(("other", "message"), [({3076: 9003}, "foot"), ({4096: 5702}, "heights")])
def test_other_units_and_heights_are_other_systems(other, message):
    cloud(UTM | {4096: 5703}).write("a.las")
    cloud(UTM | other).write("b.las")
    with pytest.raises(ValueError, match=f"b.las.*{message}"):
        read_points(["a.las", "b.las"])


def test_point_sources_are_groups():
    data = cloud(UTM)
    data.point_source_id = 7 + np.arange(len(U)) % 2
    data.z = data.z + 0.5 * data.point_source_id
    data.write("a.las")
    assert main("fit a.las --groups point_source_id --offsets o.csv -o m.npz".split()) == 0
    found = np.loadtxt("o.csv", delimiter=",", skiprows=1)
    np.testing.assert_allclose(found[:, [0, 2]], [[7, -0.25], [8, 0.25]], atol=0.01)
