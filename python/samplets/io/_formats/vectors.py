"""GeoPackage, shapefile, GeoJSON and FlatGeobuf."""

from __future__ import annotations

import re

from ..._runtime.extras import require
from .._source import Source
from .._table import BinaryTable, ReadOptions, Refusal, Table, chosen_layer
from .geometry import parsed, with_geometry


def read_vectors(source: Source, options: ReadOptions) -> Table:
    pyogrio = require("pyogrio", "io")
    with source.as_file() as path:
        layers = dict(pyogrio.list_layers(path))
        usable = [name for name, kind in layers.items() if kind]
        unwanted = "Point" if options.keeps_shapes else "Polygon"
        usable = [name for name in usable if unwanted not in layers[name]] or usable
        layer = chosen_layer(list(layers), usable, options)
        about, _, shapes, fields = pyogrio.raw.read(path, layer=layer, datetime_as_string=True)
    attributes = BinaryTable(about["fields"].tolist(), fields, options.date_order)
    attributes.name = source.name
    if source.head(256).lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{") and shapes is not None:
        # GDAL passes over a feature that breaks the standard, without a word.
        with source.open() as stream:
            lost = len(re.findall(rb'"geometry"\s*:', stream.read())) - len(shapes)
        if lost > 0 and "geometry" not in attributes.names:
            raise Refusal(f'has {lost:,} invalid features. Each needs "type": "Feature".')
    if shapes is None:
        return attributes
    crs = require("pyproj", "io").CRS(about["crs"]) if about["crs"] else None
    if crs and crs.name.startswith("Undefined"):  # how a GeoPackage says that it has none
        crs = None
    if crs and crs.is_geographic and not crs.is_compound:
        crs = crs.to_2d()  # GDAL calls the heights of GeoJSON ellipsoidal, which few are
    return with_geometry(attributes, parsed(shapes)[0], crs and crs.to_wkt(), options)
