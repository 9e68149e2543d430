"""The grid on which steps are normalised, and the layers on it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from affine import Affine
from numpy.typing import ArrayLike
from rasterio.features import geometry_mask

from ...core.arrays import Floats, Ints
from ...core.checks import require_number
from ...core.errors import InputError
from ...landscape.landscape import Landscape, covers
from ...results.grid import pixels_on_outline


@dataclass(frozen=True, eq=False)
class Stencil:
    """For each of some points, the four pixel centres around it and their bilinear shares."""

    rows: Ints
    columns: Ints
    shares: Floats

    def corners(self, field: Floats) -> Floats:
        return field[self.rows, self.columns]

    def of(self, field: Floats) -> Floats:
        return (self.corners(field) * self.shares).sum(axis=-1)


class Ground:
    """Layers on a north-up grid of square pixels, whose first row is the northernmost. Coordinates are in metres.

    Animals keep to `area`, which is the whole grid unless it is given. `classes` lists the codes of each layer that
    holds classes, with the reference class first.
    """

    def __init__(
        self,
        layers: Mapping[str, ArrayLike],
        pixel_size_m: float,
        *,
        west: float = 0.0,
        south: float = 0.0,
        area: shapely.Geometry | None = None,
        classes: Mapping[str, Sequence[int]] | None = None,
        crs: Any = None,
    ) -> None:
        require_number("The pixel size", pixel_size_m)
        for name, value in (("west", west), ("south", south)):
            require_number(name, value, -1e9)
        self.layers = {name: np.asarray(values, float) for name, values in layers.items()}
        shapes = {values.shape for values in self.layers.values()}
        if len(shapes) != 1 or len(shape := shapes.pop()) != 2 or min(shape) < 2:
            raise InputError("Give at least one layer, and let all be arrays of one shape, of at least 2 x 2 pixels.")
        self.shape, self.pixel_size_m, self.classes, self.crs = shape, float(pixel_size_m), dict(classes or {}), crs
        north, east = south + shape[0] * pixel_size_m, west + shape[1] * pixel_size_m
        self.transform = Affine(pixel_size_m, 0, west, 0, -pixel_size_m, north)
        self.x = west + pixel_size_m * (np.arange(shape[1]) + 0.5)
        self.y = north - pixel_size_m * (np.arange(shape[0]) + 0.5)
        whole = shapely.box(west, south, east, north)
        self.area = whole if area is None else area.intersection(whole)
        if not self.area.area:
            raise InputError("The area lies off the grid. Check west, south and the pixel size.")
        self.cover = np.ones(shape) if area is None else self._cover()  # the share of each pixel that is in the area
        for name, values in self.layers.items():
            if not np.isfinite(values[self.cover > 0]).all():
                raise InputError(f'The layer "{name}" lacks values in the area. Fill them, or cut them out of it.')
            self.layers[name] = np.where(self.cover > 0, values, 0.0)

    def __repr__(self) -> str:
        return f"<Ground: {self.shape[0]} x {self.shape[1]} pixels of {self.pixel_size_m:g} m, {list(self.layers)}>"

    @property
    def pixel_km(self) -> float:
        return self.pixel_size_m / 1000

    def distance_km(self, point: Sequence[float]) -> Floats:
        return np.sqrt(((self.y - point[1]) ** 2)[:, None] + (self.x - point[0]) ** 2) / 1000

    def require_inside(self, points: Floats, what: str) -> None:
        if not (inside := covers(self.area, points)).all():
            x, y = points[inside.argmin()]
            raise InputError(f"{what} at ({x:.8g}, {y:.8g}) is outside the area. Check its coordinates, in metres.")

    def locate(self, points: Floats) -> Stencil:
        """Past the outermost centres, the edge's value holds."""
        last = np.array(self.shape) - 1
        at = np.minimum(np.maximum((points[..., ::-1] - (self.y[0], self.x[0])) / self.pixel_size_m * (-1, 1), 0), last)
        first = np.minimum(at.astype(int), last - 1)
        onward = at - first
        shares = np.abs(onward[..., :1] - (1, 1, 0, 0)) * np.abs(onward[..., 1:] - (1, 0, 1, 0))
        return Stencil(first[..., :1] + (0, 0, 1, 1), first[..., 1:] + (0, 1, 0, 1), shares)

    def scattered(self, points: Floats) -> Floats:
        """A unit of mass, shared equally among the points."""
        stencil, masses = self.locate(points), np.zeros(self.shape)
        np.add.at(masses, (stencil.rows, stencil.columns), stencil.shares / len(points))
        return masses

    def _cover(self) -> Floats:
        cover = geometry_mask([self.area], self.shape, self.transform, invert=True).astype(float)
        cut, pieces = pixels_on_outline(self.area, self.shape, self.transform)
        cover.flat[cut] = (shapely.area(pieces) / self.pixel_size_m**2).round(9)
        return cover


def ground_of(landscape: Landscape, names: Sequence[str], pixel_size_m: float) -> Ground:
    """The pixels' corners line up with the first layer's, where that is in the working CRS."""
    first, (west, south, east, north) = landscape.layers[names[0]], landscape.area.bounds
    if first.crs == landscape.crs:
        west -= round(west - first.grid.c, 6) % pixel_size_m
        south -= round(south - first.grid.f, 6) % pixel_size_m
    rows, columns = (max(math.ceil(side / pixel_size_m - 1e-6), 2) for side in (north - south, east - west))
    row, column = np.indices((rows, columns)).reshape(2, -1)
    centres = pixel_size_m * (np.column_stack([column, rows - 1 - row]) + 0.5) + (west, south)
    layers = {name: landscape.layers[name].sample(centres).reshape(rows, columns) for name in names}
    classes = {name: codes for name in names if (codes := landscape.layers[name].codes)}
    return Ground(layers, pixel_size_m, west=west, south=south, area=landscape.area, classes=classes, crs=landscape.crs)
