"""The ground and the packs that live on it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import shapely
from pyproj import CRS

from ..core.arrays import Bools, Floats
from .barriers import Barrier
from .raster import Raster

ELEVATION, SLOPE = "elevation", "slope"

# Points this near the outline count as inside, so that rounding loses none that lie on it.
EDGE_TOLERANCE_M = 1e-3


def covers(area: shapely.Geometry, points: Floats, tolerance: float = EDGE_TOLERANCE_M) -> Bools:
    """Which rows of (x, y) lie in the area or on its outline."""
    (x, y), (west, south, east, north) = points.T, area.bounds
    inside = (x >= west - tolerance) & (x <= east + tolerance) & (y >= south - tolerance) & (y <= north + tolerance)
    if inside.any() and area.area < (1 - 1e-12) * (east - west) * (north - south):
        inside[inside] = shapely.intersects_xy(_padded(area, tolerance), x[inside], y[inside])
    return inside


@lru_cache(maxsize=4)
def _padded(area: shapely.Geometry, tolerance: float) -> shapely.Geometry:
    padded = area.buffer(tolerance, quad_segs=2)
    shapely.prepare(padded)
    return padded


@dataclass(frozen=True, eq=False)
class Landscape:
    """The study area, in a CRS of metres, and the layers over it. Elevation is always among them."""

    crs: CRS
    area: shapely.Polygon
    layers: Mapping[str, Raster]
    has_shortest_paths: bool = False  # the way home goes round obstacles, and not straight
    barriers: tuple[Barrier, ...] = ()

    @property
    def elevation(self) -> Raster:
        return self.layers[ELEVATION]

    @property
    def area_km2(self) -> float:
        return self.area.area / 1e6

    @property
    def length_m(self) -> float:
        """L, the unit of length of the scaled equations."""
        return math.sqrt(self.area.area)


@dataclass(frozen=True)
class Pack:
    name: str
    den: tuple[float, float]
    size: float = 1.0
    den_source: str = "given"
    reference_size: float | None = None  # the size that marks at rate 1; by default, the packs' mean


def den_points(packs: tuple[Pack, ...]) -> Floats:
    return np.array([pack.den for pack in packs], dtype=float)


def relative_sizes(packs: tuple[Pack, ...]) -> Floats:
    sizes = np.array([pack.size for pack in packs], dtype=float)
    return sizes / (packs[0].reference_size or sizes.mean())
