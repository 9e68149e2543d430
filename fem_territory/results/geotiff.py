"""GeoTIFF files, and the density raster."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from rasterio.io import MemoryFile

from .grid import DensityGrid, Pixels
from .qgis import write_ramp_style

DENSITY_CONTENT = "Density in 1/km2. A band's values times the pixel area in km2 add up to 1."


def write_density(path: Path, grid: DensityGrid, pixel_size_m: float | None = None) -> None:
    """A band for each pack."""
    grid, names = grid.with_pixels(pixel_size_m), grid.solution.pack_names
    write_bands(path, grid.pixels, names, map(grid.block_density, range(len(names))), "1/km2", DENSITY_CONTENT)


def write_bands(
    path: Path,
    pixels: Pixels,
    names: Sequence[str],
    bands: Iterable[NDArray[np.floating]],
    unit: str,
    content: str,
    nodata: float | None = None,
) -> None:
    profile = {
        "driver": "GTiff",
        "height": pixels.shape[0],
        "width": pixels.shape[1],
        "count": len(names),
        "dtype": "float32",
        "nodata": nodata,
        "crs": pixels.crs.to_wkt(),
        "transform": pixels.transform,
        "interleave": "band",
        "compress": "deflate",
        "predictor": 3,
        "zlevel": 1,
        "bigtiff": "if_safer",
    }
    extremes = []
    # Built in memory, since GDAL can fail to write a block without raising anything.
    with MemoryFile() as memory:
        with memory.open(**profile) as raster:
            raster.update_tags(CONTENT=content)
            for number, (name, band) in enumerate(zip(names, bands, strict=True), start=1):
                raster.write(band.astype(np.float32), number)
                raster.set_band_description(number, name)
                raster.set_band_unit(number, unit)
                extremes.append((float(np.fmin.reduce(band, None)), float(np.fmax.reduce(band, None))))
        path.write_bytes(memory.getbuffer())
    write_ramp_style(path, extremes)
