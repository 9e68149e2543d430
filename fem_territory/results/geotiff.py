"""The density raster."""

import math
from pathlib import Path

import numpy as np
from affine import Affine
from rasterio.io import MemoryFile

from .grid import DensityGrid


def write_density(path: Path, grid: DensityGrid, pixel_size_m: float | None = None) -> None:
    """A band for each pack. Pixels larger than the grid's are means of several samples."""
    solution, block = grid.solution, 1
    if pixel_size_m is not None:
        block = math.ceil(pixel_size_m / grid.pixel_size_m)
        grid = DensityGrid(solution, pixel_size_m / block, block)
    rows, columns = (count // block for count in grid.shape)
    profile = {
        "driver": "GTiff",
        "height": rows,
        "width": columns,
        "count": len(solution.packs),
        "dtype": "float32",
        "crs": solution.landscape.crs.to_wkt(),
        "transform": grid.transform @ Affine.scale(block),
        "interleave": "band",
        "compress": "deflate",
        "predictor": 3,
        "zlevel": 1,
        "bigtiff": "if_safer",
    }
    # Built in memory, since GDAL can fail to write a block without raising anything.
    with MemoryFile() as memory:
        with memory.open(**profile) as raster:
            raster.update_tags(CONTENT="Density in 1/km2. A band's values times the pixel area in km2 add up to 1.")
            for pack, name in enumerate(solution.pack_names):
                means = grid.mean_density(pack).reshape(rows, block, columns, block).mean(axis=(1, 3))
                raster.write(means.astype(np.float32), pack + 1)
                raster.set_band_description(pack + 1, name)
                raster.set_band_unit(pack + 1, "1/km2")
        path.write_bytes(memory.getbuffer())
