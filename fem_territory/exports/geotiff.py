"""GeoTIFF files, and the density raster."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from rasterio.io import MemoryFile
from rasterio.windows import Window

from ..results.difference import Difference
from ..results.grid import DensityGrid, Piece, Pixels
from .qgis import write_ramp_style

DENSITY_CONTENT = "Density in 1/km2. A band's values times the pixel area in km2 add up to 1."
_DIFFERENCE_CONTENTS = {
    "before": "Density before the change",
    "after": "Density after the change",
    "difference": "Density after the change, less that before it",
}
_TILE = 128
DIFFERENCE_RASTERS = tuple(f"{part}.tif" for part in _DIFFERENCE_CONTENTS)


def write_density(path: Path, grid: DensityGrid, pixel_size_m: float | None = None) -> None:
    """A band for each pack."""
    grid, names = grid.with_pixels(pixel_size_m), grid.solution.pack_names
    write_bands(path, grid.pixels, names, map(grid.blocks_on_ground, range(len(names))), "1/km2", DENSITY_CONTENT)


def write_difference(folder: Path, difference: Difference) -> None:
    """Write the rasters of before, after and the change, which share their pixels and their bands."""
    pixels, names = difference.grid.pixels, difference.names
    for part, content in _DIFFERENCE_CONTENTS.items():
        bands = map(getattr(difference, part), names)
        write_bands(folder / f"{part}.tif", pixels, names, bands, "1/km2", f"{content}, in 1/km2.")


def write_bands(
    path: Path,
    pixels: Pixels,
    names: Sequence[str],
    bands: Iterable[NDArray[np.floating] | Piece],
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
        "tiled": True,
        "blockxsize": _TILE,
        "blockysize": _TILE,
        "sparse_ok": True,  # an empty tile takes no room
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
                values, row, column = band if isinstance(band, Piece) else Piece(band, 0, 0)
                raster.write(values.astype(np.float32), number, Window(column, row, *values.shape[::-1]))
                raster.set_band_description(number, name)
                raster.set_band_unit(number, unit)
                extremes.append((float(np.fmin.reduce(values, None)), float(np.fmax.reduce(values, None))))
        path.write_bytes(memory.getbuffer())
    write_ramp_style(path, extremes)
