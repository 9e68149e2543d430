"""Home ranges: the smallest regions that hold given shares of a pack's time."""

import io
import re
from collections.abc import Sequence
from copy import copy
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple

import geopandas
import numpy as np
import shapely
from affine import Affine

from ..core.arrays import Floats
from ..core.errors import InputError
from ..core.pool import pool_map
from ..landscape.voids import nearest_values
from .contours import outlines_above
from .density import Density
from .grid import DensityGrid, default_pixel_size
from .own_scale import OwnPoints
from .periods import during, rows_of
from .points import Places
from .window_values import log_density_on

LEVELS = (0.5, 0.95)

# GDAL before 3.7, as in older QGIS, warns of version 1.4.
GEOPACKAGE = {"driver": "GPKG", "engine": "pyogrio", "dataset_options": {"VERSION": "1.2"}}
_REFUSED_LAYER_NAME = re.compile(r"\W|gpkg|sqlite_", re.IGNORECASE)  # by how it starts
_TIE_BREAK = 1e-6  # where the density is flat, the ground nearest the den counts as the range
_FAR_BELOW = -1e3  # in log density


def highest_density_regions(log_density: Floats, weights_km2: Floats, levels: Sequence[float]) -> tuple[Floats, Floats]:
    """For each share of the mass, the log density that bounds its region, and the region's area in km²."""
    masses = np.exp(log_density) * weights_km2
    # All the ground below this holds too little to matter, and need not be sorted.
    floor = np.log((1 - max(levels)) * masses.sum() / weights_km2.sum()) - 1
    kept = np.flatnonzero(log_density > floor)
    order = kept[np.argsort(-log_density[kept])]
    mass = np.cumsum(masses[order]) / masses.sum()
    return np.interp(levels, mass, log_density[order]), np.interp(levels, mass, np.cumsum(weights_km2[order]))


class Ranked(NamedTuple):
    """One pack's ranges, at each of some levels."""

    bounds: Floats  # the log density at their edges
    areas_km2: Floats
    own: OwnPoints | None  # where the pack has a scale of its own: the points that it was ranked on
    log_density: Floats  # at those


class Ranking:
    """Finding the levels of a solution's contours: for each pack at its own scale, or else over the study area."""

    def __init__(self, solution: Density, levels: Sequence[float] = LEVELS) -> None:
        self._solution, self._levels = solution, levels

    def of(self, pack: int) -> Ranked:
        solution, window = self._solution, self._solution.window(pack)
        if window is None:
            places, areas_km2 = self._everywhere
            ranked = solution.log_at(places, pack) - tie_break(solution, pack, places.site.points)
            return Ranked(*highest_density_regions(ranked, areas_km2, self._levels), None, np.empty(0))
        own = OwnPoints.of(solution.landscape, solution.mesh, window)
        found = self._on(own, pack)
        is_beyond = found.log_density[own.pixel_count :] > found.bounds.min()
        if not is_beyond.any():
            return found
        return self._on(own.widened(own.beyond[0].site.points[is_beyond]), pack)

    def _on(self, own: OwnPoints, pack: int) -> Ranked:
        log_density = log_density_on(own, self._solution, pack)
        return Ranked(*highest_density_regions(log_density, own.areas_km2, self._levels), own, log_density)

    @cached_property
    def _everywhere(self) -> tuple[Places, Floats]:
        quadrature = self._solution.ranking_quadrature()
        return Places.quadrature(self._solution.landscape, quadrature), quadrature.weights_km2


def tie_break(solution: Density, pack: int, points: Floats) -> Floats:
    """What is taken from log density so that, where it is flat, the ground nearest the den counts as the range."""
    x, y = solution.packs[pack].den
    return _TIE_BREAK * np.sqrt((points[:, 0] - x) ** 2 + (points[:, 1] - y) ** 2) / solution.landscape.length_m


def range_areas_km2(solution: Density) -> Floats:
    """Each pack's areas at `LEVELS`, without the work of drawing their outlines."""
    ranking = Ranking(solution)
    return np.array([ranking.of(pack).areas_km2 for pack in range(len(solution.packs))])


class HomeRanges:
    """`bounds`, `areas_km2` and `outlines` have a row for each pack and a column for each level."""

    def __init__(self, solution: Density, levels: Sequence[float] = LEVELS, is_shared: bool = False) -> None:
        """With `is_shared`, every rank makes this call, and draws some of the packs."""
        if not all(0 < level < 1 for level in levels):
            raise InputError(f"A home range's level is a share between 0 and 1, such as 0.95; got {list(levels)}.")
        self.solution, self.levels = solution, tuple(levels)
        self.grid = DensityGrid(solution, default_pixel_size(solution))
        of_pack, packs = partial(self._of_pack, Ranking(solution, levels)), range(len(solution.packs))
        bounds, areas_km2, outlines = zip(
            *(pool_map(of_pack, packs) if is_shared else map(of_pack, packs)), strict=True
        )
        self.bounds: Floats = np.array(bounds)
        self.areas_km2: Floats = np.array(areas_km2)
        self.outlines: list[list[shapely.MultiPolygon]] = list(outlines)

    def _of_pack(self, ranking: Ranking, pack: int) -> tuple[Floats, Floats, list[shapely.MultiPolygon]]:
        found, grid = ranking.of(pack), self.grid
        if found.own is None:
            ties = tie_break(self.solution, pack, self._centres).reshape(grid.shape)
            surface = grid.log_density(pack)[self._nearest_inside] - ties
            transform = grid.transform
        else:
            window, is_inside = found.own.window, found.own.is_inside
            by_x = found.own.as_raster(found.log_density, _FAR_BELOW)
            surface = (by_x[nearest_values(~is_inside)] if is_inside.any() else by_x).T[::-1]
            transform = Affine(window.step[0], 0, window.bounds[0, 0], 0, -window.step[1], window.bounds[1, 1])
        outlines = outlines_above(surface, found.bounds, transform, self.solution.landscape.area)
        return found.bounds, found.areas_km2, outlines

    @cached_property
    def _centres(self) -> Floats:
        return self.grid.centres

    @cached_property
    def _nearest_inside(self) -> Any:
        return nearest_values(~self.grid.is_inside)

    def during(self, period: str, like: Density | None = None) -> "HomeRanges":
        """One period's, out of those of several. `like` is that period's own density, with its diagnostics."""
        part, rows = copy(self), rows_of(self.solution, period)
        part.solution = during(self.solution, period) if like is None else like
        part.grid = DensityGrid(part.solution, self.grid.pixel_size_m)
        part.bounds, part.areas_km2 = self.bounds[rows], self.areas_km2[rows]
        part.outlines = [self.outlines[row] for row in rows]
        return part

    def frame(self) -> geopandas.GeoDataFrame:
        """A row for each pack and level, with the larger ranges first so that a GIS draws them beneath."""
        rows = [
            {"pack": name, "level": level, "area_km2": self.areas_km2[i, j], "geometry": self.outlines[i][j]}
            for j, level in sorted(enumerate(self.levels), key=lambda pair: -pair[1])
            for i, name in enumerate(self.solution.pack_names)
        ]
        return geopandas.GeoDataFrame(rows, crs=self.solution.landscape.crs)

    def write(self, path: Path) -> None:
        write_features(path, self.frame())


def write_features(path: Path, features: geopandas.GeoDataFrame) -> None:
    """Write a GeoPackage with one layer, which is named like the file as far as the format allows."""
    memory, layer = io.BytesIO(), f"_{path.stem}" if _REFUSED_LAYER_NAME.match(path.stem) else path.stem
    features.to_file(memory, layer=layer, **GEOPACKAGE)
    path.write_bytes(memory.getbuffer())
