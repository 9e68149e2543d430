"""Two solutions on one grid, and what lies between them."""

import math
from pathlib import Path

import numpy as np
from affine import Affine
from rasterio.io import MemoryFile

from ..core.arrays import Floats
from .grid import DensityGrid
from .solution import Solution

_CONTENTS = {
    "before": "Density before the change",
    "after": "Density after the change",
    "difference": "Density after the change, less that before it",
}
RASTERS = tuple(f"{part}.tif" for part in _CONTENTS)


class Difference:
    """On the grid of the earlier solution, whose study area holds the later one's. An absent pack's density is 0."""

    def __init__(self, grid: DensityGrid, after: Solution, block: int = 1) -> None:
        later = DensityGrid(after, grid.pixel_size_m)
        later.shape, later.transform = grid.shape, grid.transform
        self.grid, self._later, self._block = grid, later, block
        self.names = tuple(dict.fromkeys(grid.solution.pack_names + after.pack_names))

    def with_pixels(self, pixel_size_m: float | None) -> "Difference":
        """Pixels larger than the grid's are means of several samples."""
        if pixel_size_m is None:
            return self
        block = math.ceil(pixel_size_m / self.grid.pixel_size_m)
        return Difference(DensityGrid(self.grid.solution, pixel_size_m / block, block), self._later.solution, block)

    def before(self, pack: str) -> Floats:
        return self._density(self.grid, pack)

    def after(self, pack: str) -> Floats:
        return self._density(self._later, pack)

    def difference(self, pack: str) -> Floats:
        return self.after(pack) - self.before(pack)

    def moved_share(self, pack: str) -> float:
        """The share of a pack's time that is spent somewhere else."""
        return float(np.abs(self.difference(pack)).sum() / 2 * (self._block * self.grid.pixel_size_m) ** 2 / 1e6)

    def write(self, folder: Path) -> None:
        """Three rasters that share their pixels and their bands."""
        rows, columns = (count // self._block for count in self.grid.shape)
        profile = {"driver": "GTiff", "height": rows, "width": columns, "count": len(self.names), "dtype": "float32"}
        profile |= {"interleave": "band", "compress": "deflate", "predictor": 3, "zlevel": 1, "bigtiff": "if_safer"}
        crs, transform = self.grid.solution.landscape.crs.to_wkt(), self.grid.transform @ Affine.scale(self._block)
        for part, content in _CONTENTS.items():
            with MemoryFile() as memory:
                with memory.open(**profile, crs=crs, transform=transform) as raster:
                    raster.update_tags(CONTENT=f"{content}, in 1/km2.")
                    for band, name in enumerate(self.names, 1):
                        raster.write(getattr(self, part)(name).astype(np.float32), band)
                        raster.set_band_description(band, name)
                        raster.set_band_unit(band, "1/km2")
                (folder / f"{part}.tif").write_bytes(memory.getbuffer())

    def _density(self, grid: DensityGrid, pack: str) -> Floats:
        names, block = grid.solution.pack_names, self._block
        density = grid.mean_density(names.index(pack)) if pack in names else np.zeros(grid.shape)
        return density.reshape(len(density) // block, block, -1, block).mean(axis=(1, 3))
