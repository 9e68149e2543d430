"""A raster in memory, on its own grid, that can be sampled at any point of the working CRS."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from affine import Affine
from pyproj import CRS
from scipy.ndimage import map_coordinates

from ..core.arrays import Bools, Floats, as_points
from .crs import transform, transform_many


def apply(affine: Affine, points: Floats) -> Floats:
    """An affine map of points given as rows."""
    x, y = points.T
    return as_points(affine.a * x + affine.b * y + affine.c, affine.d * x + affine.e * y + affine.f)


@dataclass(frozen=True, eq=False)
class Raster:
    """Values belong to pixel centres. They are bilinear between centres, or constant in a pixel for classes."""

    values: Floats
    grid: Affine  # from (column, row) at pixel corners to `crs`
    crs: CRS
    working_crs: CRS
    is_classes: bool = False
    codes: tuple[int, ...] = ()  # of classes whose values are to be fitted, with the reference class first
    names: Mapping[int, str] = field(default_factory=dict)  # of some of those classes
    filled: Bools | None = None  # the pixels that have no value of their own, and were given the `missing` one

    def label(self, code: int) -> str:
        return self.names.get(code, str(code))

    def sample(self, points: Floats) -> Floats:
        """The values at rows of (x, y). Past the outermost centres the edge's value holds."""
        order = 0 if self.is_classes else 1
        return map_coordinates(self.values, self._indices(points), order=order, mode="nearest", output=np.float64)

    def is_measured(self, points: Floats) -> Bools:
        """Whether the pixel under each row of (x, y) has a value of its own."""
        if self.filled is None:
            return np.ones(len(points), bool)
        return ~map_coordinates(self.filled, self._indices(points), order=0, mode="nearest")

    def _indices(self, points: Floats) -> tuple[Floats, Floats]:
        """Rows and columns, which are whole at pixel centres."""
        column, row = (apply(~self.grid, transform_many(points, self.working_crs, self.crs)) - 0.5).T
        return row, column

    @cached_property
    def pixel_sides_m(self) -> Floats:
        """The steps in the working CRS to the next column and to the next row, at the raster's middle."""
        rows, columns = self.values.shape
        pixel = np.array([[0, 0], [1, 0], [0, 1]]) + np.array([columns / 2, rows / 2])
        corners = transform(apply(self.grid, pixel), self.crs, self.working_crs)
        return corners[1:] - corners[0]

    @property
    def pixel_size_m(self) -> float:
        """The side of a square with one pixel's area."""
        return float(np.sqrt(abs(np.linalg.det(self.pixel_sides_m))))
