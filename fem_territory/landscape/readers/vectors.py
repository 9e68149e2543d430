"""Points, lines and polygons from whatever GDAL reads."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from pyproj import CRS

from ...core.decoding import TooLongError
from ...core.errors import InputError, choices, listed
from ..crs import horizontal, transform


def read_vector(
    path: Path, place: str, layer: str | None, with_fields: bool = False, max_features: float = np.inf
) -> tuple[np.ndarray, CRS | None, dict[str, np.ndarray]]:
    """A layer's geometries, the CRS that it states, and its attributes."""
    import pyogrio
    from pyogrio.errors import DataLayerError, DataSourceError

    if not path.exists():
        raise InputError(f"{place} does not exist. Paths are relative to the study file.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of unclosed rings and the like, which are repaired
            names = [name for name, kind in pyogrio.list_layers(path) if kind is not None]
            if layer is None and len(names) > 1:
                raise InputError(f"{place} holds the layers {listed(names)}. Choose one with `layer`.")
            if not names or layer not in (None, *names):
                raise InputError(f"{place} holds no such layer of shapes. {choices(layer or '', names)}")
            if pyogrio.read_info(path, layer=layer or names[0])["features"] > max_features:
                raise TooLongError(place)
            options: dict[str, Any] = {
                "columns": None if with_fields else [],
                "force_2d": True,
                "datetime_as_string": True,
            }
            about, _, encoded, values = pyogrio.raw.read(path, layer=layer or names[0], **options)
    except (DataSourceError, DataLayerError, UnicodeError) as error:
        raise InputError(f"{place} cannot be read ({error}). Use a GeoPackage or a whole shapefile.") from None
    shapes = shapely.from_wkb(encoded, on_invalid="fix")
    if not shapely.get_num_coordinates(shapes).any():
        raise InputError(f"{place} holds no shapes. Check the file in your GIS.")
    crs = about["crs"] and horizontal(CRS.from_user_input(about["crs"]))
    is_placed = crs and (crs.is_geographic or crs.is_projected) and "undefined" not in crs.name.lower()
    return shapes, crs if is_placed else None, dict(zip(about["fields"], values, strict=True))


def read_shapes(path: Path, place: str, working_crs: CRS, layer: str | None, stated_crs: CRS | None) -> np.ndarray:
    """A file's geometries, in the working CRS."""
    shapes, own_crs, _ = read_vector(path, f"{place}: {path}", layer)
    crs = stated_crs or own_crs
    if crs is None:
        raise InputError(f'{place}: {path} states no CRS. Write it as {{ file = ..., crs = "EPSG:..." }}.')
    present = shapes[shapely.get_num_coordinates(shapes) > 0]
    moved = shapely.transform(present, lambda points: transform(points, crs, working_crs))
    if not np.isfinite(shapely.get_coordinates(moved)).all():
        raise InputError(f'{place}: the coordinates in {path} are not in "{crs.name}". Set its crs.')
    return moved


def repaired_polygons(shapes: np.ndarray, place: str) -> shapely.Geometry:
    """The union of the polygons, with crossed and misordered rings mended and holes kept."""
    polygons = shapes[shapely.get_dimensions(shapes) == 2]
    if not len(polygons):  # an outline that was drawn as a closed line
        polygons = np.array([shapely.build_area(shapely.union_all(shapes))])
    union = shapely.union_all(shapely.make_valid(polygons, method="structure", keep_collapsed=False))
    if not union.area:
        raise InputError(f"{place} holds no polygons. Export the outline as polygons, not points or open lines.")
    return union
