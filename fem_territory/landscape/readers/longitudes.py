"""Grids in degrees that count from 0 to 360, or that meet across the antimeridian."""

from collections.abc import Sequence

import numpy as np
import shapely
from pyproj import CRS
from pyproj.crs import DerivedGeographicCRS
from pyproj.crs.coordinate_operation import PoleRotationNetCDFCFConversion

from ..crs import transform_shape
from .tile import Tile

_WORLD = shapely.box(-180, -1e3, 180, 1e3)


def as_one_piece(tiles: list[Tile], crs: CRS) -> tuple[list[Tile], CRS]:
    """The tiles where PROJ's longitudes will find them, counted from 180 degrees if they are on both sides of it."""
    if not _is_in_degrees(tiles, crs):
        return tiles, crs
    placed = _over(_WORLD, tiles)
    west, _, east, _ = shapely.bounds([tile.outline for tile in placed]).T
    if east.max() - west.min() > 180 and not ((west < 0) & (east > 0)).any():
        return _over(_WORLD, [tile.moved(-180) for tile in tiles]), _from_the_antimeridian(crs)
    return placed, crs


def around(area: shapely.Geometry, working_crs: CRS, tiles: list[Tile], crs: CRS) -> tuple[list[Tile], CRS]:
    """The tiles at the longitudes of `area`, in a CRS in which that is one piece."""
    if not _is_in_degrees(tiles, crs):
        return tiles, crs
    native = transform_shape(area, working_crs, crs)
    if not np.isfinite(shapely.get_coordinates(native)).all():
        return tiles, crs
    if native.bounds[2] - native.bounds[0] > 180:
        tiles, crs = [tile.moved(-180) for tile in tiles], _from_the_antimeridian(crs)
        native = transform_shape(area, working_crs, crs)
    return _over(native.envelope.buffer(2 * abs(tiles[0].grid.a)), tiles), crs


def _is_in_degrees(tiles: Sequence[Tile], crs: CRS) -> bool:
    is_in_range = (np.abs(shapely.bounds([tile.outline for tile in tiles])) < (400, 100, 400, 100)).all()
    return bool(crs.is_geographic and is_in_range and crs.axis_info[0].unit_name.lower().startswith("degree"))


def _over(region: shapely.Geometry, tiles: list[Tile]) -> list[Tile]:
    """Each tile at every turn of the Earth that brings it over the region."""
    turned = (tile.moved(east) for east in (0, -360, 360) for tile in tiles)
    return [tile for tile in turned if tile.outline.intersection(region).area > 0] or tiles


def _from_the_antimeridian(crs: CRS) -> CRS:
    """The same datum and latitudes, with longitudes that are 180 degrees less."""
    turn = PoleRotationNetCDFCFConversion(grid_north_pole_latitude=90, grid_north_pole_longitude=0)
    return CRS.from_wkt(DerivedGeographicCRS(crs, turn, name=f"{crs.name}, from 180 degrees").to_wkt())
