"""Rivers, roads and fences, and which side of each is the near one for a den."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import shapely

from ..core.arrays import Floats

ON_THE_LINE_M = 1e-3
_END_ON = 1e-9  # radians: a stretch that spans less points straight at the den
_INSET_M = 0.01


@dataclass(frozen=True)
class Barrier:
    """One class of lines, across which the flux away from the den is k (exp(-b) u_near - u_far).

    `reluctance` is b in every model, except one whose term "barrier:NAME" makes b a parameter. So adding a barrier
    to a landscape is enough to give it a fixed reluctance. The landscape must then be meshed again.
    """

    name: str
    lines: shapely.Geometry  # whole: a bridge does not change which bank is the den's
    reluctance: float = 0.0
    crossing_rate_per_km: float = math.inf  # k over the diffusion coefficient
    gaps: shapely.Geometry = field(default_factory=shapely.Polygon)

    @property
    def closed_lines(self) -> list[shapely.LineString]:
        """The lines with the gaps cut out."""
        return lines_in(self.lines.difference(self.gaps))

    def has_course_of(self, other: "Barrier") -> bool:
        return (self.name, self.lines, self.gaps) == (other.name, other.lines, other.gaps)


def lines_in(shapes: shapely.Geometry | np.ndarray) -> list[shapely.LineString]:
    return [part for part in shapely.get_parts(shapely.get_parts(shapes)) if part.length > 0 and not part.area]


def stretches_of(lines: shapely.Geometry, shell: shapely.Polygon) -> list[shapely.LineString]:
    """The lines within the shell, each from a junction or an end to the next. Rings run anticlockwise."""
    noded = lines_in(shapely.union_all(lines_in(lines.intersection(shell))))
    merged = lines_in(shapely.line_merge(shapely.MultiLineString(noded)).normalize())
    return [line.reverse() if line.is_closed and not shapely.is_ccw(line) else line for line in merged]


class Sides:
    """A stretch has one near side along all of its bends, or a meander would turn animals away from their den.

    Where it divides the ground, as a ring does or a line from edge to edge, the near side is the den's. Any other
    stretch is judged by the angle that it spans from the den, which for a straight one gives the side facing it.
    """

    def __init__(self, stretches: Sequence[shapely.LineString], shell: shapely.Polygon) -> None:
        self._stretches, self._inner = np.array(stretches, object), shell.buffer(-_INSET_M, join_style="mitre")
        rim = shapely.orient_polygons(shell).exterior
        paths = [_closed_round_its_left(stretch, rim) for stretch in stretches]
        self._is_loop = np.array([(path[0] == path[-1]).all() for path in paths], bool)
        self._points = np.concatenate([np.empty(0), *(path @ (1, 1j) for path in paths)])
        self._owners = np.repeat(np.arange(len(paths)), [len(path) for path in paths]).astype(int)

    def seen_from(self, den: tuple[float, float]) -> Floats:
        """For each stretch, 1 where its left is the near side, -1 where its right is, and 0 where neither is."""
        point = shapely.Point(den)
        inside = shapely.get_coordinates(shapely.shortest_line(self._inner, point))[0]
        rays = self._points - np.where(self._is_loop, complex(*inside), complex(*den))[self._owners]
        turns = np.angle(rays[1:] * rays[:-1].conj()) * (self._owners[1:] == self._owners[:-1])
        spans = np.bincount(self._owners[1:], turns, len(self._is_loop)) - np.pi * self._is_loop
        return np.sign(spans) * (np.abs(spans) > _END_ON) * ~shapely.dwithin(self._stretches, point, ON_THE_LINE_M)


def _closed_round_its_left(stretch: shapely.LineString, rim: shapely.LinearRing) -> Floats:
    """The stretch's vertices, and if both of its ends are on the anticlockwise rim, the rim's from its end back."""
    points = shapely.get_coordinates(stretch)
    ends = shapely.points(points[[0, -1]])
    if stretch.is_closed or not shapely.dwithin(rim, ends, ON_THE_LINE_M).all():
        return points
    corners, (start, end) = shapely.get_coordinates(rim), shapely.line_locate_point(rim, ends)
    ahead = (np.cumsum(np.linalg.norm(np.diff(corners, axis=0), axis=1)) - end) % rim.length
    order = np.argsort(ahead)
    return np.vstack([points, corners[1:][order[ahead[order] < (start - end) % rim.length]], points[0]])
