"""Every pack's log density on one grid, each held only on its own ground."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Floats, Ints
from .grid import DensityGrid

NOBODY = -1
_ABSENT = -1e3  # in log density


class Patches:
    """A patch is NaN outside the study area."""

    def __init__(self, grid: DensityGrid) -> None:
        self.shape, self.is_inside = grid.shape, grid.is_inside
        self._grounds = [grid.ground(pack) for pack in range(len(grid.solution.packs))]
        self._corners = np.array([[(side.start, side.stop) for side in ground] for ground in self._grounds])
        self._values = [_patch(grid, pack) for pack in range(len(self._grounds))]

    @cached_property
    def dominant(self) -> Ints:
        """The pack that is most present in each pixel, or `NOBODY`."""
        leader, lead = np.full(self.shape, NOBODY), np.full(self.shape, -np.inf, np.float32)
        for pack, (ground, values) in enumerate(zip(self._grounds, self._values, strict=True)):
            leader[ground][values > lead[ground]] = pack
            np.fmax(lead[ground], values, out=lead[ground])
        return leader

    def at(self, rows: Ints, columns: Ints) -> tuple[list[int], NDArray[np.float32]]:
        """The packs whose ground reaches these pixels, and the log density of each there."""
        starts, stops = self._corners[..., 0], self._corners[..., 1]
        reaches = (starts <= (rows.max(), columns.max())) & (stops > (rows.min(), columns.min()))
        packs = np.flatnonzero(reaches.all(axis=1)).tolist()
        found = np.full((len(packs), *rows.shape), _ABSENT, np.float32)
        for pack, own in zip(packs, found, strict=True):
            (top, bottom), (left, right) = self._corners[pack]
            held = (rows >= top) & (rows < bottom) & (columns >= left) & (columns < right)
            own[held] = self._values[pack][rows[held] - top, columns[held] - left]
        return packs, found

    def products(self, packs: Iterable[int]) -> Floats:
        """The sum, over every pair of these packs, of the product of their densities."""
        products, earlier = np.where(self.is_inside, 0, np.nan), np.zeros(self.shape)
        for pack in packs:
            ground, density = self._grounds[pack], np.exp(self._values[pack], dtype=float)
            products[ground] += density * earlier[ground]
            earlier[ground] += density
        return products

    def meeting_pixel(self, first: int, second: int) -> int:
        """The flat index of the pixel, on the first pack's ground, where the product of two densities peaks."""
        (top, bottom), (left, right) = own = self._corners[first]
        other = self._corners[second]
        starts, stops = np.maximum(own[:, 0], other[:, 0]), np.minimum(own[:, 1], other[:, 1])
        sums = np.add(self._values[first], _ABSENT, dtype=float)
        if (starts < stops).all():
            here, there = (tuple(map(slice, starts - each[:, 0], stops - each[:, 0])) for each in (own, other))
            sums[here] = self._values[first][here] + self._values[second][there]
        row, column = np.unravel_index(np.nanargmax(sums), (bottom - top, right - left))
        return int((top + row) * self.shape[1] + left + column)


def _patch(grid: DensityGrid, pack: int) -> NDArray[np.float32]:
    sampled = grid.log_density_on_ground(pack)
    patch = sampled.astype(np.float32)
    if grid.solution.window(pack):  # as density.tif has it
        coverage = np.maximum(grid.coverage[grid.ground(pack)], np.finfo(float).tiny)
        means = grid.means_on_ground(pack) / coverage
        np.log(means, out=patch, where=(means > 0) & ~np.isnan(sampled))
    return patch
