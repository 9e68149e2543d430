"""The files that a study names, as the readers want them described."""

from dataclasses import dataclass

import numpy as np
import shapely
from pyproj import CRS

from ..core.errors import InputError
from ..landscape.crs import WGS84, is_metric, is_true_to_scale, transform, transform_shape, utm_zone
from ..landscape.readers.rasters import RasterSource, read_footprint
from ..landscape.readers.vectors import read_shapes, repaired_polygons
from .file import StudyFile
from .keys.base import DemKeys, LayerKeys, VectorKeys


@dataclass(frozen=True)
class DemFrame:
    """The working CRS, and the ground that the DEM covers."""

    crs: CRS
    dem_crs: CRS
    footprint: shapely.Geometry  # in `dem_crs`

    @classmethod
    def of(cls, file: StudyFile) -> "DemFrame":
        footprint, dem_crs = read_footprint(dem_source(file))
        return cls(_working_crs(file, footprint, dem_crs), dem_crs, footprint)

    @property
    def ground(self) -> shapely.Geometry:
        """Roughly the footprint, in the working CRS."""
        corners = shapely.get_coordinates(transform_shape(self.footprint, self.dem_crs, self.crs))
        return shapely.multipoints(corners[np.isfinite(corners).all(axis=1)]).convex_hull

    def cut_at_dem(self, shape: shapely.Polygon) -> shapely.Geometry:
        native = transform_shape(shape, self.crs, self.dem_crs)
        if not np.isfinite(shapely.get_coordinates(native)).all():
            return shape.intersection(self.ground)
        if self.footprint.covers(native):
            return shape
        nearby = self.footprint.intersection(native.buffer(native.length / 100).envelope)
        return shape.intersection(transform_shape(nearby, self.dem_crs, self.crs))


def dem_source(file: StudyFile) -> RasterSource:
    return raster_source(file, file.keys.landscape.dem, "landscape", "dem")


def raster_source(file: StudyFile, keys: DemKeys | LayerKeys, *key: str) -> RasterSource:
    return RasterSource(
        place=file.place(*key),
        files=file.locate_all(keys.file),
        band=keys.band,
        crs=file.crs(keys.crs, *key),
        is_height=isinstance(keys, DemKeys),
        unit=keys.unit if isinstance(keys, DemKeys) else None,
        missing=keys.missing,
        classes=keys.classes if isinstance(keys, LayerKeys) else None,
        max_pixels=file.keys.limits.pixels,
    )


def shapes_of(file: StudyFile, keys: VectorKeys, crs: CRS, *key: str) -> np.ndarray:
    return read_shapes(file.locate(keys.file), file.place(*key), crs, keys.layer, file.crs(keys.crs, *key))


def polygons_of(file: StudyFile, keys: VectorKeys, crs: CRS, *key: str) -> shapely.Geometry:
    return repaired_polygons(shapes_of(file, keys, crs, *key), f"{file.place(*key)}: {file.locate(keys.file)}")


def _working_crs(file: StudyFile, footprint: shapely.Geometry, dem_crs: CRS) -> CRS:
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
