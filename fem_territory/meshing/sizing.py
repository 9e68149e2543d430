"""How large the triangles should be, and where."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage
from scipy.spatial import KDTree

from ..core.arrays import Floats
from ..landscape.landscape import Landscape, covers
from .barrier_lines import BarrierLines
from .outline import side_lengths

_EDGES_BETWEEN_DENS = 24
_EDGES_ACROSS = (60, 160)  # the fewest and the most along L, where the size is ours to choose
_STEEP_REFINEMENT = 2.0
_DEN_REFINEMENT = 3.0
_GROWTH = 0.3  # of edge length, for each metre away from a den or a spot
_SHORT_SIDE_SIZE, _SHORE_GROWTH = 2.0, 0.6
_BARRIER_VERTICES = 15  # for each mesh size along a network of roads
_SLOPE_SAMPLES = 400


def vertex_estimate(area_m2: float, size_m: float) -> float:
    return area_m2 / (max(size_m, 1e-6) ** 2 * math.sqrt(3) / 2)


def size_for(area_m2: float, vertices: float) -> float:
    return math.sqrt(vertex_estimate(area_m2, 1.0) / vertices)


class Spot(NamedTuple):
    """A place where edges are to be no longer than this."""

    x: float
    y: float
    size_m: float


@dataclass(frozen=True, eq=False)
class SizeGrid:
    """Edge lengths on a north-up grid, whose first row is its southernmost."""

    sizes_m: Floats
    corner: Floats
    step_m: float

    @classmethod
    def uniform(cls, size_m: float, area: shapely.Polygon) -> "SizeGrid":
        return cls(np.full((1, 1), size_m), np.array(area.bounds[:2]), math.inf)

    def scaled(self, factor: float) -> "SizeGrid":
        """For this many times the vertices."""
        return SizeGrid(self.sizes_m / math.sqrt(factor), self.corner, self.step_m)

    def at(self, x: float, y: float) -> float:
        rows, columns = self.sizes_m.shape
        column, row = round((x - self.corner[0]) / self.step_m), round((y - self.corner[1]) / self.step_m)
        return float(self.sizes_m[min(max(row, 0), rows - 1), min(max(column, 0), columns - 1)])


@dataclass(frozen=True, eq=False)
class Steepness:
    """The terrain's slope on a coarse north-up grid over the study area."""

    slope: Floats
    corner: Floats
    step_m: float
    typical: float  # the root mean square inside the area
    relief_m: float  # the standard deviation of height there

    @classmethod
    def of(cls, landscape: Landscape) -> "Steepness":
        west, south, east, north = landscape.area.bounds
        step = max(east - west, north - south) / _SLOPE_SAMPLES
        x, y = np.meshgrid(np.arange(west, east + 2 * step, step), np.arange(south, north + 2 * step, step))
        points = np.column_stack([x.ravel(), y.ravel()])
        height = landscape.elevation.sample(points).reshape(x.shape)
        slope = np.hypot(*np.gradient(height, step))
        inside = covers(landscape.area, points).reshape(x.shape)
        inside |= not inside.any()
        typical = float(np.sqrt(np.mean(slope[inside] ** 2)))
        return cls(slope, np.array([west, south]), step, typical, float(height[inside].std()))

    def sizes(self, size_m: float) -> SizeGrid:
        """`size_m`, and less on steep ground."""
        smooth = ndimage.gaussian_filter(self.slope, size_m / self.step_m / 2, mode="nearest")
        # A slope of 1 in 10 counts as gentle even where nothing is steeper.
        steep = np.clip(smooth / max(1.5 * self.typical, 0.1), 0, 1)
        return SizeGrid(size_m / (1 + (_STEEP_REFINEMENT - 1) * steep**2), self.corner, self.step_m)


def automatic_size(landscape: Landscape, dens: Floats, steepness: Steepness) -> float:
    """Fine enough for the borders between neighbours, and for the valleys and ridges."""
    size = math.inf
    distinct = np.unique(dens, axis=0)
    if len(distinct) > 1:
        size = float(np.median(KDTree(distinct).query(distinct, k=2)[0][:, 1])) / _EDGES_BETWEEN_DENS
    if steepness.typical > 1e-6:
        # Over this distance the ground typically climbs by its own standard deviation.
        size = min(size, max(steepness.relief_m / steepness.typical / 2, landscape.elevation.pixel_size_m))
    fewest, most = _EDGES_ACROSS
    return float(f"{np.clip(size, landscape.length_m / most, landscape.length_m / fewest):.2g}")


def expected_vertices(landscape: Landscape, dens: Floats, size_m: float | None) -> int:
    """A rough count, with the usual allowance for the dens, and for steep ground where the size is ours to choose."""
    allowance = 1.3 if size_m else 2.0
    size_m = size_m or automatic_size(landscape, dens, Steepness.of(landscape))
    lines_m = 2 * landscape.area.length + _BARRIER_VERTICES * sum(each.lines.length for each in landscape.barriers)
    return round(allowance * vertex_estimate(landscape.area.area, size_m) + lines_m / max(size_m, 1e-6)) + 80 * len(
        dens
    )


class SizeField:
    """Edge length over the study area: that of the `ground`, or else `size_m`, and least at dens and spots."""

    def __init__(
        self,
        size_m: float,
        area: shapely.Polygon,
        dens: Floats,
        ground: SizeGrid | None,
        lines: BarrierLines | None = None,
        spots: Sequence[Spot] = (),
    ) -> None:
        self.size_m, self._ground = size_m, ground
        self.dens = _distinct(dens, size_m / 100)
        # Crowded dens, and those near the outline, need smaller triangles to stay well shaped.
        to_neighbour = KDTree(self.dens).query(self.dens, k=2)[0][:, 1]
        self.den_sizes = np.minimum(size_m / _DEN_REFINEMENT, to_neighbour)
        to_outline = shapely.distance(area.boundary, shapely.points(self.dens))
        self.is_on_outline = (to_outline < self.den_sizes / 10) | ~covers(area, self.dens)
        self.den_sizes = np.where(self.is_on_outline, self.den_sizes, np.minimum(self.den_sizes, to_outline))
        # Triangles must also grow gradually away from short sides of the outline.
        rings = shapely.get_rings(area)
        corners = np.vstack([shapely.get_coordinates(ring)[:-1] for ring in rings])
        shortest = np.concatenate([np.minimum(sides, np.roll(sides, 1)) for sides in map(side_lengths, rings)])
        self.is_on_barrier = np.zeros(len(self.dens), bool)
        if lines:
            to_barrier, (ends, spacings) = lines.distances_m(self.dens), lines.vertex_spacings(size_m / 12)
            self.is_on_barrier = to_barrier < self.den_sizes / 10
            self.den_sizes = np.where(self.is_on_barrier, self.den_sizes, np.minimum(self.den_sizes, to_barrier))
            corners, shortest = np.vstack([corners, ends]), np.concatenate([shortest, spacings])
        is_short = _SHORT_SIDE_SIZE * shortest < size_m
        self._corners, self._corner_sizes = KDTree(corners[is_short]), _SHORT_SIDE_SIZE * shortest[is_short]
        self._spots = np.vstack([np.column_stack([self.dens, self.den_sizes]), *spots]).T

    def __call__(self, x: float, y: float) -> float:
        size = self._ground.at(x, y) if self._ground else self.size_m
        if self._corners.n:
            distances, nearest = self._corners.query((x, y), list(range(1, min(self._corners.n, 4) + 1)))
            size = min(size, (self._corner_sizes[nearest] + _SHORE_GROWTH * distances).min())
        east, north, sizes = self._spots
        return float(min(size, (sizes + _GROWTH * np.hypot(east - x, north - y)).min()))


def _distinct(points: Floats, tolerance: float) -> Floats:
    """The points in a fixed order, whatever order they came in, without any that nearly repeats another."""
    ordered = np.unique(points, axis=0)
    repeats = KDTree(ordered).query_pairs(tolerance, output_type="ndarray")[:, 1]
    return np.delete(ordered, repeats, axis=0)
