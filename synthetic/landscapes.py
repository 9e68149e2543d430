"""Small simulated landscapes and their packs, in memory."""

from collections.abc import Callable, Sequence

import numpy as np
import shapely
from affine import Affine
from numpy.typing import ArrayLike
from pyproj import CRS

from fem_territory.core.arrays import Floats
from fem_territory.landscape.landscape import Landscape, Pack
from fem_territory.landscape.raster import Raster

Point = tuple[float, float]
Surface = Callable[[Floats, Floats], Floats]

UTM = CRS.from_epsg(32612)
SIDE = 10_000.0
ORIGIN = np.array([500_000.0, 4_900_000.0])
LOG_AREA = np.log(100.0)  # from densities in 1/km² to those of the scaled equations
SIX_DENS = [(0.2, 0.25), (0.5, 0.2), (0.82, 0.3), (0.25, 0.72), (0.55, 0.6), (0.8, 0.8)]


def on_map(points: ArrayLike) -> Floats:
    """From units of SIDE to map coordinates."""
    return ORIGIN + SIDE * np.asarray(points, float)


def flat(x: Floats, y: Floats) -> Floats:
    return 0 * x


def hill(x: Floats, y: Floats) -> Floats:
    return 1000 + 400 * np.exp(-((x - 0.45) ** 2 + (y - 0.5) ** 2) / 0.04) + 100 * y


def patches(x: Floats, y: Floats) -> Floats:
    return 0.5 + 0.5 * np.sin(7 * x + 0.5) * np.cos(9 * y)


def sampled(function: Surface, pixels: int = 100, extent: Point = (1, 1)) -> tuple[Floats, Affine]:
    """A function at the pixel centres of a north-up grid with a margin, and the grid."""
    x, y = (np.arange(-3, np.ceil(pixels * side) + 3) + 0.5 for side in extent)
    west, north = on_map([-3 / pixels, (y[-1] + 0.5) / pixels])
    return function(*np.meshgrid(x / pixels, y[::-1] / pixels)), Affine(
        SIDE / pixels, 0, west, 0, -SIDE / pixels, north
    )


def landscape_of(
    z: Surface = flat, h: Surface = flat, pixels: int = 100, extent: Point = (1, 1), area: shapely.Polygon | None = None
) -> Landscape:
    layers = {name: Raster(*sampled(f, pixels, extent), UTM, UTM) for name, f in (("elevation", z), ("prey", h))}
    return Landscape(UTM, area or shapely.box(*ORIGIN, *on_map(extent)), layers)


def packs_at(dens: Sequence[Point], sizes: Sequence[float] | None = None) -> tuple[Pack, ...]:
    sizes = sizes or [1.0] * len(dens)
    return tuple(Pack(f"p{i}", tuple(on_map(den).tolist()), sizes[i]) for i, den in enumerate(dens))


def midpoint_grid(count: int) -> Floats:
    axis = (np.arange(count) + 0.5) / count
    return np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
