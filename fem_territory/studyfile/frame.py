"""Settling the working CRS."""

import numpy as np
import shapely
from pyproj import CRS

from ..core.errors import InputError
from ..landscape.crs import WGS84, is_metric, is_true_to_scale, transform, utm_zone
from ..landscape.readers.rasters import RasterSource, read_footprint
from .file import StudyFile
from .fixes import reader_for
from .sources import EVERYWHERE, DemFrame, dem_source


def read_frame(file: StudyFile) -> DemFrame:
    if file.keys.landscape.dem is None:
        crs = _stated_crs(file) or _crs_of_fixes(file)
        return DemFrame(crs, crs, EVERYWHERE, file.keys.landscape.bounds)
    return frame_of_raster(file, dem_source(file))


def frame_of_raster(file: StudyFile, source: RasterSource) -> DemFrame:
    footprint, dem_crs = read_footprint(source)
    return DemFrame(_working_crs(file, footprint, dem_crs), dem_crs, footprint)


def _stated_crs(file: StudyFile) -> CRS | None:
    stated = file.crs(file.keys.landscape.crs, "landscape")
    if stated is not None and not is_metric(stated):
        raise InputError(
            f'{file.place("landscape", "crs")}: "{stated.name}" is not projected in metres. '
            "Remove the key to work in the local UTM zone."
        )
    return stated


def _crs_of_fixes(file: StudyFile) -> CRS:
    """Their own where it is a UTM zone, and otherwise the zone that most of them are in."""
    keys = file.keys.fixes
    if keys is None:
        raise InputError(f'{file.place("landscape")}: with no dem and no fixes it needs a crs, such as "EPSG:32612".')
    reader = reader_for(file, keys, "fixes", DemFrame(WGS84, WGS84, EVERYWHERE), [])
    table = reader.table(file.locate_all(keys.file)[0])
    own = reader.columns.coordinates(table)[2]
    if own is None:
        raise InputError(
            f"{table.path}: nothing says which CRS its coordinates are in, and there is no DEM to tell from. "
            'Set [fixes] crs, such as "EPSG:32612", or "EPSG:4326" for longitude and latitude.'
        )
    if own.utm_zone and is_metric(own):
        return own
    lon, lat = np.quantile(reader.read([table.path]).points, 0.5, axis=0, method="lower")
    if not (abs(lat) <= 90 and abs(lon) <= 360):
        raise InputError(f'{table.path}: ({lon:.10g}, {lat:.10g}) is not a place in "{own.name}". Set [fixes] crs.')
    return utm_zone(lon, lat)


def _working_crs(file: StudyFile, footprint: shapely.Geometry, dem_crs: CRS) -> CRS:
    keys = file.keys
    if stated := _stated_crs(file):
        return stated
    centre = shapely.get_coordinates(footprint.centroid)
    has_coordinates = keys.landscape.bounds is not None or any(pack.den for pack in keys.packs.values())
    if is_metric(dem_crs) and (has_coordinates or is_true_to_scale(dem_crs, centre[0])):
        return dem_crs
    lon, lat = transform(centre, dem_crs, WGS84)[0]
    if not (abs(lat) <= 90 and abs(lon) <= 360):
        raise InputError(f'{file.place("landscape", "dem")}: its coordinates are not in "{dem_crs.name}". Set its crs.')
    return utm_zone(lon, lat)
