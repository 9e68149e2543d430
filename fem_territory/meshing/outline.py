"""The outline that is meshed: the study area's own, or where that is far finer than the mesh, a simpler one."""

import numpy as np
import shapely

_MOST_SHORT_SIDES = 200
_TOLERANCE = 0.25  # of the mesh size
_SHORTEST_SIDE = 1e-3  # likewise; anything shorter is an accident of digitising


def meshed_outline(area: shapely.Polygon, size_m: float) -> shapely.Polygon:
    """Each simplified ring is moved in or out until it encloses the area that it had. Ponds too small to see go."""
    sides = np.concatenate([side_lengths(ring) for ring in shapely.get_rings(area)])
    if (sides < size_m).sum() <= _MOST_SHORT_SIDES:
        tidy = shapely.remove_repeated_points(area, _SHORTEST_SIDE * min(size_m, np.median(sides)))
        return tidy if tidy.is_valid and np.isclose(tidy.area, area.area, rtol=1e-4) else area
    tolerance = _TOLERANCE * min(size_m, area.area / area.length)
    lakes = [ring for ring in area.interiors if shapely.Polygon(ring).area > tolerance**2]
    detailed = shapely.Polygon(area.exterior, lakes)
    simple = detailed.simplify(tolerance, preserve_topology=True)
    shore, *holes = map(_with_area_of, shapely.get_rings(simple), shapely.get_rings(detailed))
    restored = shapely.Polygon(shore, holes)
    return restored if restored.is_valid else simple


def side_lengths(ring: shapely.LinearRing) -> np.ndarray:
    return np.linalg.norm(np.diff(shapely.get_coordinates(ring), axis=0), axis=1)


def _with_area_of(ring: shapely.LinearRing, original: shapely.LinearRing) -> shapely.LinearRing:
    """Move each vertex along the area's gradient, which keeps the number of vertices."""
    points, target = shapely.get_coordinates(ring)[:-1], shapely.Polygon(original).area
    for _ in range(4):
        chords = (np.roll(points, -1, axis=0) - np.roll(points, 1, axis=0)) / 2
        outward = chords[:, ::-1] * ((1, -1) if ring.is_ccw else (-1, 1))
        lengths = np.linalg.norm(outward, axis=1, keepdims=True)
        points = points + outward / np.maximum(lengths, 1e-12) * (target - shapely.Polygon(points).area) / lengths.sum()
    return shapely.LinearRing(points)
