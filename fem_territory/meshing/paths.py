"""Distance from a den: straight, or along the shortest path round lakes and headlands."""

from functools import lru_cache

import numpy as np
import shapely

from ..core.arrays import Bools, Floats

_INSET_M = 1e-3  # viewpoints stand this far inside the outline, so that no line of sight starts on it
_GRAZING_M = 1e-5


class ShortestPaths:
    """Exact, in a polygon: a shortest path bends only at corners that jut into it, and is straight between them."""

    def __init__(self, outline: shapely.Polygon, points: Floats) -> None:
        from scipy.sparse.csgraph import shortest_path

        self._points, self._inner = points, outline.buffer(-_INSET_M, join_style="mitre")
        rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.orient_polygons(outline))]
        self._starts, self._ends = np.vstack([ring[:-1] for ring in rings]), np.vstack([ring[1:] for ring in rings])
        self._corners = np.vstack([_jutting_corners(ring[:-1]) for ring in rings])
        self._sees_points = [np.packbits(self._visible(corner, points)) for corner in self._corners]
        legs = [np.where(self._visible(at, self._corners), _lengths(self._corners - at), 0) for at in self._corners]
        self._between_corners = shortest_path(np.array(legs), directed=False) if legs else np.empty((0, 0))
        self.from_den = lru_cache(maxsize=1024)(self._from_den)

    def _from_den(self, den: tuple[float, float]) -> Floats:
        """Metres to each of the points."""
        eye = shapely.get_coordinates(shapely.shortest_line(self._inner, shapely.Point(den)))[0]
        straight = _lengths(self._points - den)
        hidden = np.flatnonzero(~self._visible(eye, self._points))
        first_legs = np.where(self._visible(eye, self._corners), _lengths(self._corners - den), np.inf)
        to_corners = (first_legs[:, None] + self._between_corners).min(axis=0, initial=np.inf)
        around = np.full(len(hidden), np.inf)
        for corner, so_far, sees in zip(self._corners, to_corners, self._sees_points, strict=True):
            seen = np.flatnonzero(np.unpackbits(sees)[hidden])
            around[seen] = np.minimum(around[seen], so_far + _lengths(self._points[hidden[seen]] - corner))
        straight[hidden] = np.where(np.isfinite(around), around, straight[hidden])
        return straight

    def _visible(self, eye: Floats, targets: Floats) -> Bools:
        """A target is hidden where it lies behind a side that faces the eye, within the angle that the side spans."""
        starts, ends, offsets = self._starts - eye, self._ends - eye, targets - eye
        facing = _cross(starts, ends) > 0
        starts, ends, bearings = starts[facing], ends[facing], _bearings(offsets)
        order = np.argsort(bearings)
        twice_round = np.concatenate([bearings[order], bearings[order] + 2 * np.pi])
        first, last = _bearings(starts), _bearings(ends)
        low, high = np.searchsorted(twice_round, [first, np.where(last < first, last + 2 * np.pi, last)])
        side = np.repeat(np.arange(len(starts)), high - low)
        target = order[
            (np.arange(len(side)) + np.repeat(high - np.cumsum(high - low), high - low)) % max(len(order), 1)
        ]
        along = (ends - starts) / _lengths(ends - starts)[:, None]
        is_visible = np.ones(len(targets), bool)
        is_visible[target[_cross(along[side], offsets[target] - starts[side]) < -_GRAZING_M]] = False
        return is_visible


def _jutting_corners(ring: Floats) -> Floats:
    """Of a ring that has the ground on its left, each set just inside."""
    before, after = ring - np.roll(ring, 1, axis=0), np.roll(ring, -1, axis=0) - ring
    before, after = before / _lengths(before)[:, None], after / _lengths(after)[:, None]
    juts = _cross(before, after) < -1e-9
    inward = (before - after + (before + after)[:, ::-1] * (-1, 1))[juts]
    return ring[juts] + _INSET_M * inward / _lengths(inward)[:, None]


def _cross(first: Floats, second: Floats) -> Floats:
    return first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]


def _lengths(vectors: Floats) -> Floats:
    return np.hypot(vectors[:, 0], vectors[:, 1])


def _bearings(vectors: Floats) -> Floats:
    return np.arctan2(vectors[:, 1], vectors[:, 0])
