"""The working CRS and the study area."""

import numpy as np
import shapely
from pyproj import CRS

from ..core.arrays import Floats
from ..core.errors import InputError
from ..landscape.crs import WGS84, is_metric, is_true_to_scale, scale_error, transform, transform_shape, utm_zone
from ..landscape.landscape import Landscape
from ..landscape.outlines import read_polygons, single_polygon
from .file import StudyFile

_BUFFER_SHARE = 0.2  # of the longer side of the box around the fixes and dens
_OUTLINE_TOLERANCE_M = 0.05


def working_crs(file: StudyFile, footprint: shapely.Geometry, dem_crs: CRS) -> CRS:
    keys = file.keys
    stated = file.crs(keys.landscape.crs, "landscape")
    if stated is not None:
        if not is_metric(stated):
            raise InputError(
                f'{file.place("landscape", "crs")}: "{stated.name}" is not projected in metres. '
                "Remove the key to work in the local UTM zone."
            )
        return stated
    centre = shapely.get_coordinates(footprint.centroid)
    has_coordinates = keys.landscape.bounds is not None or any(pack.den for pack in keys.packs.values())
    if is_metric(dem_crs) and (has_coordinates or is_true_to_scale(dem_crs, centre[0])):
        return dem_crs
    lon, lat = transform(centre, dem_crs, WGS84)[0]
    if not (abs(lat) <= 90 and abs(lon) <= 360):
        raise InputError(f'{file.place("landscape", "dem")}: its coordinates are not in "{dem_crs.name}". Set its crs.')
    return utm_zone(lon, lat)


def study_area(
    file: StudyFile, crs: CRS, footprint: shapely.Geometry, dem_crs: CRS, points: Floats, notes: list[str]
) -> shapely.Polygon:
    """The area that the study states, or else a buffered box around the `points` that are on the DEM."""
    keys = file.keys.landscape
    if keys.bounds is not None:
        area = shapely.box(*keys.bounds)
    elif keys.boundary is not None:
        area = read_polygons(file.locate(keys.boundary), file.place("landscape", "boundary"), crs)
    else:
        area = _around(file, crs, footprint, dem_crs, points, notes)
    if keys.holes is not None:
        area = area.difference(read_polygons(file.locate(keys.holes), file.place("landscape", "holes"), crs))
    polygon = single_polygon(area.simplify(_OUTLINE_TOLERANCE_M), file.place("landscape"))
    centre = shapely.get_coordinates(polygon.centroid)[0]
    if not is_true_to_scale(crs, centre):
        notes.append(
            f'"{crs.name}" distorts lengths here by {scale_error(crs, centre):.0%}, and areas by more. '
            "Set [landscape] crs to a local projection."
        )
    return polygon


def wider_area(
    file: StudyFile, landscape: Landscape, footprint: shapely.Geometry, dem_crs: CRS, margin_m: float
) -> shapely.Polygon:
    """The study area with its outer boundary moved out, as far as the DEM reaches. Its holes stay."""
    area, keys = landscape.area, file.keys.landscape
    outer = shapely.Polygon(area.exterior)
    grown = _cut_at_dem(outer.buffer(margin_m, join_style="mitre", mitre_limit=2), landscape.crs, footprint, dem_crs)
    grown = grown.difference(outer.difference(area))
    if keys.holes is not None:
        grown = grown.difference(
            read_polygons(file.locate(keys.holes), file.place("landscape", "holes"), landscape.crs)
        )
    widest = max(shapely.get_parts(grown.union(area).simplify(_OUTLINE_TOLERANCE_M)), key=lambda part: part.area)
    if widest.area < 1.02 * area.area:
        raise InputError(f"{file.place('landscape', 'dem')} ends at the study area, so it cannot be widened.")
    return widest


def _cut_at_dem(shape: shapely.Polygon, crs: CRS, footprint: shapely.Geometry, dem_crs: CRS) -> shapely.Geometry:
    native = transform_shape(shape, crs, dem_crs)
    if footprint.covers(native):
        return shape
    nearby = footprint.intersection(native.buffer(native.length / 100).envelope)
    return shape.intersection(transform_shape(nearby, dem_crs, crs))


def _around(
    file: StudyFile, crs: CRS, footprint: shapely.Geometry, dem_crs: CRS, points: Floats, notes: list[str]
) -> shapely.Geometry:
    on_dem = points[shapely.intersects_xy(footprint, *transform(points, crs, dem_crs).T)]
    if not len(on_dem):
        x, y = points[0]
        raise InputError(
            f'{file.path}: no fix or den lies on the DEM. The first is at ({x:.8g}, {y:.8g}) in "{crs.name}". '
            "Check [fixes] crs, and that x and y are not swapped."
        )
    low, high = on_dem.min(axis=0), on_dem.max(axis=0)
    buffer = file.keys.landscape.buffer or float(f"{_BUFFER_SHARE * np.max(high - low):.2g}")
    if buffer == 0:
        raise InputError(f"{file.place('landscape')}: one place gives no study area. Set bounds, boundary or buffer.")
    box = shapely.box(*np.floor(low - buffer), *np.ceil(high + buffer))
    area = _cut_at_dem(box, crs, footprint, dem_crs)
    notes.append(
        f"The study area is the box around the fixes and dens, widened by {buffer:g} m"
        f"{' and cut at the edge of the DEM' if area is not box else ''}. Ranges depend on it: "
        "set [landscape] bounds, boundary or buffer to choose your own."
    )
    return area
