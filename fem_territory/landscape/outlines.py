"""Boundaries and holes from vector files."""

from pathlib import Path

import numpy as np
import shapely
from pyproj import CRS

from ..core.errors import InputError
from .crs import horizontal, transform


def read_shapes(path: Path, place: str, working_crs: CRS) -> np.ndarray:
    """A file's geometries, in the working CRS."""
    import pyogrio
    from pyogrio.errors import DataLayerError, DataSourceError

    try:
        layers = pyogrio.list_layers(path)
        if sum(kind is not None for _, kind in layers) > 1:
            raise InputError(f"{place}: {path} holds several layers. Export the one that you mean to its own file.")
        layer = next((name for name, kind in layers if kind is not None), None)
        about, _, encoded, _ = pyogrio.raw.read(path, layer=layer, columns=[], force_2d=True)
    except (DataSourceError, DataLayerError) as error:
        raise InputError(f"{place}: {path} cannot be read ({error}). Use a GeoPackage or a shapefile.") from None
    shapes = shapely.from_wkb(encoded if encoded is not None else [], on_invalid="fix")
    shapes = shapes[shapely.get_num_coordinates(shapes) > 0]
    if not len(shapes):
        raise InputError(f"{place}: {path} holds no shapes. Check the file in your GIS.")
    if about["crs"] is None:
        raise InputError(f"{place}: {path} states no CRS. Assign it one in your GIS.")
    crs = horizontal(CRS.from_user_input(about["crs"]))
    moved = shapely.transform(shapes, lambda points: transform(points, crs, working_crs))
    if not np.isfinite(shapely.get_coordinates(moved)).all():
        raise InputError(f"{place}: {path} cannot be projected to the working CRS. Check the CRS that it states.")
    return moved


def read_polygons(path: Path, place: str, working_crs: CRS) -> shapely.Geometry:
    """The union of a file's polygons, in the working CRS."""
    shapes = read_shapes(path, place, working_crs)
    polygons = shapes[shapely.get_dimensions(shapes) == 2]
    if not len(polygons):
        raise InputError(f"{place}: {path} holds no polygons. Export the outline as polygons, not lines or points.")
    return shapely.union_all(shapely.make_valid(polygons, method="structure", keep_collapsed=False))


def single_polygon(area: shapely.Geometry, place: str) -> shapely.Polygon:
    """The area as one polygon. Separate parts are refused, since no pack could cross between them."""
    parts = sorted((part for part in shapely.get_parts(area) if part.area > 0), key=lambda part: -part.area)
    if not parts:
        raise InputError(f"{place}: nothing is left of the study area. Check its outline and its holes.")
    if len(parts) > 1:
        described = "; ".join(
            f"{part.area / 1e6:.4g} km² around ({part.centroid.x:.0f}, {part.centroid.y:.0f})" for part in parts[:5]
        )
        raise InputError(
            f"{place}: the study area falls into {len(parts)} separate parts ({described}). "
            "Packs cannot cross between them: keep one part, or join them."
        )
    return parts[0]
