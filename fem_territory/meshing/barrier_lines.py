"""The barriers as they are meshed: segments that cross nothing, and leave no slivers.

Real lines cross, run side by side and stop just short of each other. So their vertices are thinned to a least
spacing, and then a segment is bent through any vertex that lies in the circle on it as a diameter. Segments with
empty circles cannot cross (they belong to the Gabriel graph), and none faces an obtuse angle. Lines that run too
close to be told apart come to share segments, and each still counts there.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from ..core.arrays import Bools, Floats, Ints
from ..landscape.barriers import Barrier, Sides, lines_in, stretches_of

ROUNDING_M = 1e-5
_SPACING = 1 / 6  # of the mesh size: how far a line may be moved, and the least distance between vertices
_NARROWEST_GAP = 0.01  # of that spacing


@dataclass(frozen=True, eq=False)
class BarrierLines:
    barriers: tuple[Barrier, ...]
    segments: Floats  # by segment, end and axis
    courses: csr_array  # by segment and stretch: 1 where the stretch runs the segment's way, and -1 against it
    barrier_of_stretch: Ints
    sides: Sides
    outline: shapely.Polygon  # with a vertex wherever a segment meets it

    @classmethod
    def of(
        cls, barriers: Sequence[Barrier], area: shapely.Polygon, outline: shapely.Polygon, size_m: float
    ) -> "BarrierLines":
        """`outline` is the area's as it is meshed."""
        spacing, shell = _SPACING * size_m, shapely.Polygon(outline.exterior)
        found = [
            (index, _reaching(stretch, area, outline, spacing))
            for index, barrier in enumerate(barriers)
            for stretch in stretches_of(barrier.lines, shell)
        ]
        # Cutting a line keeps its direction.
        pieces = [
            (number, piece.simplify(spacing, preserve_topology=False))
            for number, (index, stretch) in enumerate(found)
            for piece in lines_in(_dry(stretch, outline).difference(barriers[index].gaps))
        ]
        network = _Network(outline, spacing)
        rows = network.lay([piece for _, piece in pieces], shapely.union_all([each.gaps for each in barriers]))
        ends, segment_of_row = np.unique(np.sort(rows[:, :2], axis=1), axis=0, return_inverse=True)
        stretch_of_row = np.array([number for number, _ in pieces], int)[rows[:, 2]]
        entries = np.sign(rows[:, 1] - rows[:, 0]).astype(float), (segment_of_row, stretch_of_row)
        return cls(
            tuple(barriers),
            network.points[ends],
            csr_array(entries, shape=(len(ends), len(found))),
            np.array([index for index, _ in found], int),
            Sides([stretch for _, stretch in found], shell),
            _through(outline, network.points[np.unique(ends)]),
        )

    @cached_property
    def _tree(self) -> shapely.STRtree:
        return shapely.STRtree(shapely.linestrings(self.segments))

    def segment_under(self, edges: Floats) -> Ints:
        """For edges by end and axis, the segment that each lies along, or -1."""
        edge, segment = self._tree.query(shapely.points(edges.mean(axis=1)), "dwithin", ROUNDING_M)
        is_along = shapely.dwithin(self._tree.geometries[segment], shapely.points(edges[edge, 0]), ROUNDING_M)
        under = np.full(len(edges), -1)
        under[edge[is_along]] = segment[is_along]
        return under

    def distances_m(self, points: Floats) -> Floats:
        if not len(self.segments):
            return np.full(len(points), np.inf)
        return self._tree.query_nearest(shapely.points(points), return_distance=True, all_matches=False)[1]

    def vertex_spacings(self, at_loose_ends_m: float) -> tuple[Floats, Floats]:
        """The segments' ends, and how far each is from the next, or from the outline if it is not on it.

        The jump in density stops dead at a loose end, which takes small triangles to follow.
        """
        points, degrees = np.unique(self.segments.reshape(-1, 2), axis=0, return_counts=True)
        to_outline = shapely.distance(self.outline.boundary, shapely.points(points))
        inland = np.where(degrees == 1, np.minimum(to_outline, at_loose_ends_m), to_outline)
        tree = KDTree(np.unique(np.vstack([points, shapely.get_coordinates(self.outline)]), axis=0))
        return points, np.minimum(tree.query(points, k=2)[0][:, 1], np.where(to_outline > ROUNDING_M, inland, np.inf))


class _Network:
    """Vertices that keep their distance from each other, and from the outline unless they are on it."""

    def __init__(self, outline: shapely.Polygon, spacing: float) -> None:
        self._outline, self._rim, self._spacing = outline, outline.boundary, spacing
        shapely.prepare([self._outline, self._rim])
        self.points = np.unique(shapely.get_coordinates(outline), axis=0)

    def lay(self, lines: list[shapely.LineString], gaps: shapely.Geometry) -> Ints:
        """Rows of a segment's first vertex, its second, and the line that it is part of."""
        if not lines:
            return np.empty((0, 3), int)
        tree = shapely.STRtree(lines)
        ends = np.concatenate([shapely.get_point(lines, end) for end in (0, -1)])
        first, second = tree.query(lines, "intersects")
        crossings = shapely.intersection(*(tree.geometries[each[first < second]] for each in (first, second)))
        self._add(shapely.get_coordinates(ends[shapely.dwithin(gaps, ends, ROUNDING_M)]), _NARROWEST_GAP)
        self._add(shapely.get_coordinates([*crossings, *ends]))
        knots = shapely.points(self.points)
        # A straight line needs a vertex between its ends, or the mesh could not open along it.
        is_straight = shapely.get_num_coordinates(lines) == 2
        middles = shapely.line_interpolate_point(tree.geometries[is_straight], 0.5, normalized=True)
        self._add(shapely.get_coordinates([*lines, *middles]))

        line_of_knot, knot = shapely.STRtree(knots).query(lines, "dwithin", self._spacing / 2)
        nearest, rows = KDTree(self.points), []
        for index, line in enumerate(lines):
            corners = shapely.get_coordinates(line)
            inner = corners[1:-1] if len(corners) > 2 else corners.mean(axis=0, keepdims=True)
            stops = np.vstack([inner, self.points[knot[line_of_knot == index]]])
            stations = shapely.line_locate_point(line, shapely.points(stops))
            order = np.argsort(stations)[(np.sort(stations) > 0) & (np.sort(stations) < line.length)]
            chain = nearest.query(self._settled(np.vstack([corners[0], stops[order], corners[-1]])))[1]
            rows.append(np.column_stack([chain[:-1], chain[1:], np.full(len(chain) - 1, index)]))
        laid = self._with_empty_circles(np.vstack(rows))
        return laid[self._are_inland(self.points[laid[:, :2]])]

    def _with_empty_circles(self, rows: Ints) -> Ints:
        """This ends, since there is room for only so many vertices, and each bend shortens the segments."""
        while True:
            rows = rows[rows[:, 0] != rows[:, 1]]
            intruders = self._intruders(rows)
            if not (crowded := np.flatnonzero(intruders >= 0)).size:
                return rows
            segments = self.points[rows[crowded, :2]]
            detours = shapely.distance(shapely.linestrings(segments), shapely.points(self.points[intruders[crowded]]))
            self._add(segments[detours > self._spacing].mean(axis=1))  # halving moves the line less
            via, halves = self._intruders(rows[crowded]), rows[crowded]
            rows[crowded, 1], halves[:, 0] = via, via
            rows = np.vstack([rows, halves])

    def _intruders(self, rows: Ints) -> Ints:
        """For each segment, the vertex that is deepest in its circle, or -1."""
        start, end = self.points[rows[:, 0]], self.points[rows[:, 1]]
        distances, nearest = KDTree(self.points).query((start + end) / 2, k=3)
        is_within = distances <= np.linalg.norm(end - start, axis=1, keepdims=True) / 2 + ROUNDING_M
        is_within &= (nearest != rows[:, :1]) & (nearest != rows[:, 1:2])
        return np.where(is_within.any(axis=1), nearest[np.arange(len(rows)), is_within.argmax(axis=1)], -1)

    def _add(self, candidates: Floats, share_of_spacing: float = 1.0) -> None:
        """Those that have room, the earlier ones first."""
        candidates, spacing = self._settled(candidates), share_of_spacing * self._spacing
        candidates = candidates[KDTree(self.points).query(candidates)[0] > spacing]
        is_kept = np.ones(len(candidates), bool)
        for earlier, later in sorted(KDTree(candidates).query_pairs(spacing)):
            is_kept[later] &= ~is_kept[earlier]
        self.points = np.vstack([self.points, candidates[is_kept]])

    def _settled(self, points: Floats) -> Floats:
        """The points, with any that is outside the outline or close to it moved onto it."""
        shapes, settled = shapely.points(points), points.copy()
        moved = shapely.dwithin(self._rim, shapes, self._spacing) | ~shapely.intersects(self._outline, shapes)
        settled[moved] = shapely.get_coordinates(shapely.shortest_line(self._rim, shapes[moved]))[::2]
        return settled

    def _are_inland(self, segments: Floats) -> Bools:
        """A segment along the outline divides nothing."""
        short = segments + (segments[:, ::-1] - segments) * 1e-3
        is_off_rim = ~shapely.dwithin(self._rim, shapely.points(segments.mean(axis=1)), 100 * ROUNDING_M)
        return is_off_rim & shapely.contains_properly(self._outline, shapely.linestrings(short))


def _dry(stretch: shapely.LineString, outline: shapely.Polygon) -> shapely.Geometry:
    lakes = [lake for lake in map(shapely.Polygon, outline.interiors) if lake.intersects(stretch)]
    return stretch.difference(shapely.MultiPolygon(lakes)) if lakes else stretch


def _reaching(
    stretch: shapely.LineString, area: shapely.Polygon, outline: shapely.Polygon, spacing: float
) -> shapely.LineString:
    """The stretch, carried on to the meshed outline where it ends close to the area's."""
    points = shapely.get_coordinates(stretch)
    ends = shapely.points(points[[0, -1]])
    feet = shapely.get_coordinates(shapely.shortest_line(outline.boundary, ends))[::2]
    is_short = shapely.dwithin(area.boundary, ends, spacing) & (np.hypot(*(feet - points[[0, -1]]).T) > ROUNDING_M)
    is_short &= shapely.intersects(outline, ends) & (not stretch.is_closed)
    return shapely.LineString(np.vstack([feet[:1][is_short[:1]], points, feet[1:][is_short[1:]]]))


def _through(outline: shapely.Polygon, points: Floats) -> shapely.Polygon:
    """The outline, with those of the points that lie on it among its vertices."""
    rings = []
    for ring in shapely.get_rings(outline):
        on_it = points[shapely.dwithin(ring, shapely.points(points), ROUNDING_M)]
        corners = shapely.get_coordinates(ring)[:-1]
        vertices = np.vstack([corners, on_it[KDTree(corners).query(on_it)[0] > 0]])
        rings.append(vertices[np.argsort(shapely.line_locate_point(ring, shapely.points(vertices)))])
    return shapely.Polygon(rings[0], rings[1:])
