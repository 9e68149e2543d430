"""The ground where a raster exceeds a bound, as polygons."""

from collections.abc import Callable, Iterable
from typing import Any

import contourpy
import numpy as np
import shapely
from affine import Affine
from numpy.typing import NDArray

from ..core.arrays import Floats
from ..landscape.raster import apply


def outlines_above(
    surface: Floats, bounds: Iterable[float], transform: Affine, area: shapely.Geometry
) -> list[shapely.MultiPolygon]:
    """For each bound, on the map and within the area."""
    # A rim of repeated pixels carries the contours past the outline, where they are cut.
    contours, outlines = filled_contours(np.pad(surface, 1, mode="edge")), []
    for bound in bounds:
        region = region_above(contours, bound, lambda points: apply(transform, points - 0.5))
        parts = shapely.get_parts(region.intersection(area))
        outlines.append(shapely.MultiPolygon([part for part in parts if part.area > 0]))
    return outlines


def thinned(rings: NDArray[np.object_], tolerance_m: float) -> NDArray[np.object_]:
    """With fewer points, for drawing. They may cross, since it takes ten times as long to keep them apart."""
    thin = shapely.simplify(rings, tolerance_m, preserve_topology=False)
    return np.where(shapely.get_num_coordinates(thin) > 3, thin, rings)


def filled_contours(surface: Floats) -> Any:
    return contourpy.contour_generator(z=surface, fill_type="OuterOffset")


def region_above(contours: Any, bound: float, placed: Callable[[Floats], Floats] = np.asarray) -> shapely.Geometry:
    """In columns and rows, unless they are `placed` elsewhere."""
    polygons = []
    for points, offsets in zip(*contours.filled(float(bound), np.inf), strict=True):
        shell, *holes = np.split(placed(points), offsets[1:-1])
        polygons.append(shapely.Polygon(shell, holes))
    region = shapely.MultiPolygon(polygons)
    return region if region.is_valid else shapely.make_valid(region, method="structure", keep_collapsed=False)
