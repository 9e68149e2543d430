"""GeoTIFF files, and the density raster."""

import math
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from affine import Affine
from numpy.typing import NDArray
from rasterio.io import MemoryFile

from .grid import DensityGrid


def write_density(path: Path, grid: DensityGrid, pixel_size_m: float | None = None) -> None:
    """A band for each pack. Pixels larger than the grid's are means of several samples."""
    solution, block = grid.solution, 1
    if pixel_size_m is not None:
        block = math.ceil(pixel_size_m / grid.pixel_size_m)
        grid = DensityGrid(solution, pixel_size_m / block, block)
    rows, columns = (count // block for count in grid.shape)
    bands = (
        grid.mean_density(pack).reshape(rows, block, columns, block).mean(axis=(1, 3))
        for pack in range(len(solution.packs))
    )
    content = "Density in 1/km2. A band's values times the pixel area in km2 add up to 1."
    write_bands(path, grid, solution.pack_names, bands, "1/km2", content, block)


def write_bands(
    path: Path,
    grid: DensityGrid,
    names: Sequence[str],
    bands: Iterable[NDArray[np.floating]],
    unit: str,
    content: str,
    block: int = 1,
    nodata: float | None = None,
) -> None:
    """Each pixel of a band covers `block` by `block` of the grid's."""
    profile = {
        "driver": "GTiff",
        "height": grid.shape[0] // block,
        "width": grid.shape[1] // block,
        "count": len(names),
        "dtype": "float32",
        "nodata": nodata,
        "crs": grid.solution.landscape.crs.to_wkt(),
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
            raster.update_tags(CONTENT=content)
            for number, (name, band) in enumerate(zip(names, bands, strict=True), start=1):
                raster.write(band.astype(np.float32), number)
                raster.set_band_description(number, name)
                raster.set_band_unit(number, unit)
        path.write_bytes(memory.getbuffer())
