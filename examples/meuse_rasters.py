"""Turns the table of the Meuse covariates into dist.tif and ffreq.tif, for the gallery."""

import sys

import numpy as np
import pandas as pd
import rasterio

PIXEL = 40

nodes = pd.read_csv(sys.argv[1])
west, north = nodes.x.min() - PIXEL / 2, nodes.y.max() + PIXEL / 2
row, column = ((north - nodes.y) // PIXEL).astype(int), ((nodes.x - west) // PIXEL).astype(int)
place = {"crs": "EPSG:28992", "transform": rasterio.Affine(PIXEL, 0, west, 0, -PIXEL, north)}
for name, kind in ("dist", "float32"), ("ffreq", "int16"):
    cells = np.full((row.max() + 1, column.max() + 1), -1, kind)
    cells[row, column] = nodes[name]
    with rasterio.open(
        f"{name}.tif", "w", "GTiff", *cells.shape[::-1], count=1, dtype=kind, nodata=-1, **place
    ) as file:
        file.write(cells, 1)
