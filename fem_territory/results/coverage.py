"""The share of each pixel that polygons cover. It is exact, so polygons that tile the ground add up to it."""

from collections.abc import Iterable

import numpy as np
import shapely
from scipy.sparse import csr_array

from ..core.arrays import Floats, Ints
from ..landscape.raster import apply
from .grid import Pixels

_ROUNDING = 1e-12


def coverage(polygons: Iterable[shapely.Geometry], pixels: Pixels) -> csr_array:
    """A row for each polygon, and a column for each pixel. The polygons lie within the raster."""
    rows = [_covered(polygon, pixels) for polygon in polygons]
    ends = np.cumsum([0, *(len(shares) for shares, _ in rows)])
    shares, indices = (np.concatenate(part) for part in zip(*rows, strict=True))
    return csr_array((shares, indices, ends), (len(rows), int(np.prod(pixels.shape))))


def _covered(polygon: shapely.Geometry, pixels: Pixels) -> tuple[Floats, Ints]:
    """Each piece of the outline casts a shadow along its row. The far side's shadow cancels the near side's."""
    parts = shapely.get_parts(polygon)
    parts = shapely.orient_polygons(parts[shapely.area(parts) > 0])
    if not len(parts):
        return np.empty(0), np.empty(0, int)
    rings = shapely.segmentize(shapely.get_rings(parts), 0.99 * pixels.transform.a)
    corners, ring = shapely.get_coordinates(rings, return_index=True)
    corners = np.clip(apply(~pixels.transform, corners), 0, np.array(pixels.shape[::-1]) - _ROUNDING * 1e3)
    first = np.floor(corners.min(axis=0)).astype(int)
    starts, steps = (corners[:-1] - first)[ring[1:] == ring[:-1]], np.diff(corners, axis=0)[ring[1:] == ring[:-1]]
    # A step is shorter than a pixel, so it crosses at most one line of the grid each way.
    lines = np.floor(np.maximum(starts, starts + steps))
    cuts = np.sort(np.clip((lines - starts) / np.where(steps, steps, 1), 0, 1), axis=1)
    cuts = np.column_stack([np.zeros(len(cuts)), cuts, np.ones(len(cuts))])
    middles = starts[:, None] + (cuts[:, 1:, None] + cuts[:, :-1, None]) / 2 * steps[:, None]
    (x, y), heights = np.maximum(middles.reshape(-1, 2).T, 0), (np.diff(cuts) * steps[:, 1:]).ravel()
    shadows = np.zeros((int(y.max()) + 1, int(x.max()) + 2))
    np.add.at(shadows, (y.astype(int), x.astype(int)), heights * (1 - x % 1))
    np.add.at(shadows, (y.astype(int), x.astype(int) + 1), heights * (x % 1))
    shares = shadows.cumsum(axis=1)[:, :-1]
    rows, columns = np.nonzero(shares > _ROUNDING)
    return shares[rows, columns], (rows + first[1]) * pixels.shape[1] + columns + first[0]
