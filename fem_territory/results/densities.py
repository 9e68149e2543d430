"""Every pack's density as an array that knows where it lies."""

from dataclasses import dataclass

import numpy as np
from affine import Affine
from numpy.typing import DTypeLike, NDArray
from pyproj import CRS

from ..core.errors import InputError, choices
from .density import Density
from .grid import DensityGrid, default_pixel_size

_MOST_VALUES = 500_000_000
_MOST_PIXELS = 25_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Densities:
    """As in density.tif: in 1/km², north up, and 0 outside the study area. `densities["Red Deer"]` is one pack's."""

    values: NDArray[np.float32]  # by pack, row and column
    pack_names: tuple[str, ...]
    transform: Affine  # from (column, row) to the map, as in rasterio
    crs: CRS

    def __repr__(self) -> str:
        packs, rows, columns = self.values.shape
        return f"<Densities: {packs} packs, {rows} by {columns} pixels of {self.transform.a:g} m, {self.crs.name}>"

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.values, dtype, copy=copy)

    def __getitem__(self, pack: str) -> NDArray[np.float32]:
        if pack not in self.pack_names:
            raise InputError(f'The solution has no pack "{pack}". {choices(str(pack), self.pack_names)}')
        return self.values[self.pack_names.index(pack)]

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """West, east, south and north, as `imshow` takes them."""
        (west, north), (east, south) = self.transform @ (0, 0), self.transform @ self.values.shape[:0:-1]
        return west, east, south, north


def densities_of(solution: Density, pixel_size_m: float | None) -> Densities:
    if pixel_size_m is not None:
        box = solution.landscape.area.envelope
        least_m = (box.area / min(_MOST_PIXELS, _MOST_VALUES / len(solution.packs))) ** 0.5
        if not least_m <= pixel_size_m <= box.length / 8:
            raise InputError(
                f"pixel_size_m is {pixel_size_m:g}. Here it can be {least_m:.3g} to {box.length / 8:,.0f}."
            )
    grid = DensityGrid(solution, default_pixel_size(solution)).with_pixels(pixel_size_m)
    values = np.empty((len(solution.packs), *grid.pixels.shape), np.float32)
    for pack in range(len(values)):
        values[pack] = grid.block_density(pack)
    return Densities(values, solution.pack_names, grid.pixels.transform, solution.landscape.crs)
