"""A solution's densities on a north-up grid of square pixels."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import shapely
from affine import Affine
from pyproj import CRS
from rasterio.features import geometry_mask

from ..core.arrays import Bools, Floats, Ints
from ..core.caching import remembered
from ..landscape.raster import apply
from ..landscape.window import Window
from .density import Density, Probe, finest_pixel_m
from .grounds import grounds, is_mapped_whole
from .own_scale import OwnPoints
from .points import Places
from .window_values import log_density_on, shares_of_cells

DEFAULT_MAX_PIXELS = 300_000
_KEPT_SURFACES = 48  # of 2.4 MB each, at the default size
_FINER = 0.9  # of a pixel: a pack with detail below this is averaged over each pixel, and not sampled at its middle
_LOCATED_ANEW = 0.3  # of the grid: a smaller ground is quicker to locate than the whole is to evaluate

# Rectangles of a grid, by solution. The raster, the field maps and the report all ask for the same ones.
_pieces: WeakKeyDictionary[Density, dict[object, Floats]] = WeakKeyDictionary()
_samplings: dict[object, tuple[Probe, Floats, Floats]] = {}  # which a study's models and periods share
_surfaces: dict[object, Floats] = {}  # the latest log densities over a whole grid

Part = tuple[slice, slice]  # of a grid's rows and columns


def default_pixel_size(solution: Density) -> float:
    """Half the size of the finest detail, unless that would make too many pixels."""
    detail = min(solution.diagnostics.mesh_size_m, finest_pixel_m(solution.landscape, solution.model))
    detail = min(detail, 2 * solution.kernel_pixel_m)
    return float(f"{max(detail / 2, math.sqrt(solution.landscape.area.envelope.area / DEFAULT_MAX_PIXELS)):.2g}")


def pixels_on_outline(area: shapely.Geometry, shape: tuple[int, ...], transform: Affine) -> tuple[Ints, np.ndarray]:
    """The flat indices of the square pixels that the outline may cut, and the part of each that is in the area."""
    half = transform.a / 2
    cut = np.flatnonzero(geometry_mask([area.boundary.buffer(1.5 * half, quad_segs=2)], shape, transform, invert=True))
    centres = apply(transform, np.column_stack(np.unravel_index(cut, shape)[::-1]) + 0.5)
    return cut, shapely.intersection(area, shapely.box(*(centres - half).T, *(centres + half).T))


class Pixels(NamedTuple):
    """Where a raster lies."""

    shape: tuple[int, ...]
    transform: Affine
    crs: CRS


class Piece(NamedTuple):
    """A rectangle of a raster that is 0 elsewhere."""

    values: Floats
    row: int  # of its first pixel
    column: int


class DensityGrid:
    """The grid starts at the study area's north-west corner, and its sides are whole multiples of `block` pixels."""

    def __init__(self, solution: Density, pixel_size_m: float, block: int = 1) -> None:
        self.solution, self.pixel_size_m, self.block = solution, pixel_size_m, block
        west, south, east, north = solution.landscape.area.bounds
        rows, columns = (math.ceil(side / pixel_size_m / block - 1e-9) for side in (north - south, east - west))
        self.shape = rows * block, columns * block
        self.transform = Affine(pixel_size_m, 0, west, 0, -pixel_size_m, north)

    def with_pixels(self, pixel_size_m: float | None) -> "DensityGrid":
        """A grid whose blocks have this size, and whose own pixels are no larger than ours."""
        if pixel_size_m is None:
            return self
        block = math.ceil(pixel_size_m / self.pixel_size_m)
        return DensityGrid(self.solution, pixel_size_m / block, block)

    @property
    def pixels(self) -> Pixels:
        """Those of a raster that has one for each block."""
        shape = tuple(count // self.block for count in self.shape)
        return Pixels(shape, self.transform @ Affine.scale(self.block), self.solution.landscape.crs)

    @property
    def centres(self) -> Floats:
        row, column = np.indices(self.shape).reshape(2, -1)
        return apply(self.transform, np.column_stack([column, row]) + 0.5)

    @property
    def sample_points(self) -> Floats:
        """For each pixel, the middle of the part that is in the study area."""
        return self._sampling[2]

    @property
    def is_inside(self) -> Bools:
        """By pixel: whether its sample point is in the study area."""
        return self._sampling[0].inside.reshape(self.shape)

    @property
    def places(self) -> Places:
        """The sample points that are in the study area."""
        return self._sampling[0].places

    @property
    def coverage(self) -> Floats:
        """The share of each pixel that is in the study area."""
        return self._sampling[1]

    @property
    def areas_km2(self) -> Floats:
        """Of each pixel's part in the study area."""
        return self.coverage * self.pixel_size_m**2 / 1e6

    def log_density(self, pack: int) -> Floats:
        """At `sample_points`. NaN in the pixels that lie outside the study area. It is shared, and so read-only."""

        def evaluate() -> Floats:
            values = self._sampling[0].log_density(self.solution, pack).reshape(self.shape)
            values.flags.writeable = False
            return values

        key = self.solution, self.shape, self.transform, pack
        return remembered(_surfaces, key, evaluate, _KEPT_SURFACES) if self._is_small else evaluate()

    def ground(self, pack: int) -> Part:
        """The pixels that a pack is mapped on: all of them, unless there are many packs."""
        if is_mapped_whole(self.solution):
            return slice(0, self.shape[0]), slice(0, self.shape[1])
        return self._reached(grounds(self.solution)[pack])

    def places_on_ground(self, pack: int) -> Places:
        """Those of `places` that lie on a pack's ground."""
        if is_mapped_whole(self.solution):
            return self.places
        ground = self.ground(pack)
        return self.solution.locate(self.sample_points.reshape(*self.shape, 2)[ground][self.is_inside[ground]])

    def log_density_on_ground(self, pack: int) -> Floats:
        """Like `log_density`, it is shared."""
        inside = self.is_inside[self.ground(pack)]
        if inside.size > _LOCATED_ANEW * self.is_inside.size:
            return self.log_density(pack)[self.ground(pack)]

        def evaluate() -> Floats:
            values = np.full(inside.shape, np.nan)
            values[inside] = self.solution.log_at(self.places_on_ground(pack), pack)
            return values

        return self._kept("log density", pack, evaluate)

    def means_on_ground(self, pack: int) -> Floats:
        """`mean_density` there."""
        rows, columns = ground = self.ground(pack)
        density = np.fmax(np.exp(self.log_density_on_ground(pack)), 0) * self.coverage[ground]  # NaN becomes 0
        if (window := self.solution.window(pack)) and window.step.min() < _FINER * self.pixel_size_m:
            down, across = self._reached(window.bounds)
            within = density[down.start - rows.start : down.stop - rows.start]
            within = within[:, across.start - columns.start : across.stop - columns.start]
            within[:] = self._kept("means", pack, lambda: self._means_within(window, pack, within))
        return density / (density.sum() * self.pixel_size_m**2 / 1e6)

    def mean_density(self, pack: int) -> Floats:
        """Each pixel's mean density in 1/km², which is 0 outside. Times the pixel's area, they add up to 1."""
        density = np.zeros(self.shape)
        density[self.ground(pack)] = self.means_on_ground(pack)
        return density

    def blocks_on_ground(self, pack: int) -> Piece:
        """`mean_density` by block, for those that a pack's ground reaches."""
        ground, block, density = self.ground(pack), self.block, self.means_on_ground(pack)
        if block > 1:
            density = np.pad(density, [(side.start % block, -side.stop % block) for side in ground])
            density = density.reshape(len(density) // block, block, -1, block).mean(axis=(1, 3))
        return Piece(density, int(ground[0].start // block), int(ground[1].start // block))

    def block_density(self, pack: int) -> Floats:
        density, (values, row, column) = np.zeros(self.pixels.shape), self.blocks_on_ground(pack)
        density[row : row + values.shape[0], column : column + values.shape[1]] = values
        return density

    def _reached(self, corners: Floats) -> Part:
        """The pixels that a rectangle reaches, or else the nearest."""
        (left, bottom), (right, top) = apply(~self.transform, corners)
        first = np.floor([top, left]).clip(0, np.array(self.shape) - 1).astype(int)
        last = np.maximum(np.ceil([bottom, right]).clip(0, self.shape).astype(int), first + 1)
        return slice(first[0], last[0]), slice(first[1], last[1])

    def _means_within(self, window: Window, pack: int, sampled: Floats) -> Floats:
        """The density's mean in each pixel that a finer window reaches. Beyond the window it is as `sampled`."""
        own = OwnPoints.of(self.solution.landscape, self.solution.mesh, window)
        fine = own.as_raster(np.exp(log_density_on(own, self.solution, pack)), 0).T[::-1]
        (left, bottom), (right, top) = apply(~self.transform, window.bounds)
        rows, columns = self._reached(window.bounds)
        down = shares_of_cells(np.arange(rows.start, rows.stop + 1.0), np.linspace(top, bottom, fine.shape[0] + 1))
        across = shares_of_cells(
            np.arange(columns.start, columns.stop + 1.0), np.linspace(left, right, fine.shape[1] + 1)
        )
        beyond = 1 - np.outer(down.sum(axis=1), across.sum(axis=1))
        return down @ fine @ across.T + beyond.clip(0) * sampled

    def _kept(self, name: str, pack: int, compute: Callable[[], Floats]) -> Floats:
        if not self._is_small:
            return compute()
        known, key = _pieces.setdefault(self.solution, {}), (name, self.shape, self.transform, pack)
        if key not in known:
            known[key] = compute()
        return known[key]

    @cached_property
    def _sampling(self) -> tuple[Probe, Floats, Floats]:
        """The solution at the sample points, how much of each pixel lies in the study area, and those points."""
        key = self.solution.landscape, self.solution.mesh, self.shape, self.transform
        return remembered(_samplings, key, self._sample, 3) if self._is_small else self._sample()

    @property
    def _is_small(self) -> bool:
        return math.prod(self.shape) < 2 * DEFAULT_MAX_PIXELS

    def _sample(self) -> tuple[Probe, Floats, Floats]:
        points = self.centres
        cut, pieces = pixels_on_outline(self.solution.landscape.area, self.shape, self.transform)
        coverage = np.ones(len(points))
        coverage[cut] = shapely.area(pieces) / self.pixel_size_m**2
        is_partial = (coverage[cut] > 0) & (coverage[cut] < 1 - 1e-9)
        points[cut[is_partial]] = shapely.get_coordinates(shapely.point_on_surface(pieces[is_partial]))
        return Probe(self.solution, points), coverage.reshape(self.shape), points
