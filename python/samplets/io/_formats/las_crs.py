"""The CRS of a LAS file: WKT, or GeoTIFF's keys, which GDAL reads from a TIFF of one pixel."""

from __future__ import annotations

import struct
from typing import Any

import numpy as np

from ..._runtime.extras import require

_WKT, _KEYS, _DOUBLES, _TEXT = 2112, 34735, 34736, 34737
_MODEL, _PROJECTED, _METHOD, _VERTICAL_UNIT = 1024, 3072, 3075, 4099


def las_crs(header: Any) -> str | None:
    """None if it has none. Raises ValueError if it has one that cannot be understood."""
    pyproj = require("pyproj", "io")
    records = {
        each.record_id: bytes(each.record_data_bytes())
        for each in (*header.vlrs, *(header.evlrs or ()))
        if each.user_id == "LASF_Projection"
    }
    text = records.get(_WKT, b"").strip(b"\0 '\"\n").decode(errors="replace")
    if text and (header.global_encoding.wkt or _KEYS not in records):
        try:
            return str(pyproj.CRS.from_wkt(text).to_wkt())
        except pyproj.exceptions.CRSError:
            raise ValueError("its WKT is not valid") from None
    keys = np.frombuffer(records.get(_KEYS, b""), "<u2", len(records.get(_KEYS, b"")) // 8 * 4)
    # Writers pad the list with zeros, and do not always sort it.
    keys = np.array(sorted(row for row in keys.reshape(-1, 4)[1:].tolist() if row[0]), "<u2")
    if len(keys) == 0:
        return None
    found = pyproj.CRS.from_wkt(_read_keys(keys, records))
    given = dict(keys[:, [0, 3]].tolist())
    is_projected = given.get(_MODEL) == 1 or given.get(_PROJECTED) or given.get(_METHOD)
    if not (found.is_projected if is_projected else found.is_geographic or found.is_geocentric):
        raise ValueError("its keys do not define a projection")
    if "unretrievable" in found.to_wkt():
        raise ValueError("its keys name no datum")
    if found.is_compound and given.get(_VERTICAL_UNIT):
        found = _with_heights_in(found, given[_VERTICAL_UNIT])
    return str(found.to_wkt())


def _with_heights_in(crs: Any, code: int) -> Any:
    """GDAL lets the vertical system's own unit win, but files say NAVD88 and mean it in feet."""
    pyproj = require("pyproj", "io")
    units = pyproj.get_units_map("EPSG", "linear").values()
    unit = next((each for each in units if each.code == str(code)), None)
    flat, heights = crs.sub_crs_list
    if unit is None or np.isclose(
        unit.conv_factor, heights.axis_info[0].unit_conversion_factor, 1e-9
    ):
        return crs
    stem = heights.name.split()[0]
    fields = {key: each for key, each in heights.to_json_dict().items() if key != "id"}
    own = {"type": "LinearUnit", "name": unit.name, "conversion_factor": unit.conv_factor}
    fields["coordinate_system"]["axis"][0]["unit"] = own
    heights = pyproj.CRS.from_json_dict(fields | {"name": f"{heights.name} ({unit.name})"})
    # A GeoTIFF keeps a vertical system only by its code.
    listed = pyproj.database.query_crs_info("EPSG", pyproj.enums.PJType.VERTICAL_CRS)
    alike = (pyproj.CRS.from_epsg(each.code) for each in listed if each.name.startswith(stem))
    heights = next((each for each in alike if each.equals(heights)), heights)
    return pyproj.crs.CompoundCRS(f"{flat.name} + {heights.name}", [flat, heights])


def _read_keys(keys: np.ndarray, records: dict[int, bytes]) -> str:
    rasterio = require("rasterio", "io")
    directory = np.concatenate([[1, 1, 0, len(keys)], keys.ravel()]).astype("<u2").tobytes()
    text = records.get(_TEXT, b"").replace(b"\0", b"|") + b"|\0"
    with (
        rasterio.Env(GTIFF_REPORT_COMPD_CS="YES"),
        rasterio.MemoryFile(_tiff(directory, records.get(_DOUBLES, b""), text)) as memory,
        memory.open() as file,
    ):
        if not file.crs:
            raise ValueError("its keys do not define a system")
        return str(file.crs.to_wkt(version="WKT2_2019"))


def _tiff(directory: bytes, doubles: bytes, text: bytes) -> bytes:
    chars, short, double = (2, 1), (3, 2), (12, 8)  # each type's code and size
    one, zero = struct.pack("<H", 1), struct.pack("<H", 0)
    tags = {
        256: (short, one),  # width
        257: (short, one),  # height
        258: (short, struct.pack("<H", 8)),  # bits
        262: (short, one),  # grey
        273: (short, zero),  # the pixel's place
        279: (short, one),  # its bytes
        33550: (double, struct.pack("<3d", 2, 2, 0)),  # any scale and tie point
        33922: (double, struct.pack("<6d", 0, 0, 0, 1, 1, 0)),
        _KEYS: (short, directory),
        _DOUBLES: (double, doubles or bytes(8)),
        _TEXT: (chars, text),
    }
    head, tail = b"II*\0" + struct.pack("<IH", 8, len(tags)), b""
    for tag, ((kind, size), data) in tags.items():
        place = struct.pack("<I", 14 + 12 * len(tags) + len(tail))
        head += struct.pack(
            "<HHI4s", tag, kind, len(data) // size, place if len(data) > 4 else data
        )
        tail += data
    return head + bytes(4) + tail
