"""From the study's [landscape] dem and [layers] to rasters."""

import shapely
from pyproj import CRS

from ..landscape.derived_layers import distance_to, slope_of
from ..landscape.landscape import ELEVATION, SLOPE, Landscape
from ..landscape.outlines import read_shapes
from ..landscape.raster_files import RasterSource, read_raster
from .file import StudyFile
from .schema import METRES_PER_UNIT, DemKeys, LayerKeys


def read_landscape(file: StudyFile, area: shapely.Polygon, crs: CRS, notes: list[str]) -> Landscape:
    layers = {ELEVATION: read_raster(dem_source(file), area, crs, notes)}
    for name, keys in file.keys.layers.items():
        if keys.distance_to is None:
            layers[name] = read_raster(_source(file, keys, "layers", name), area, crs, notes)
        else:
            features = read_shapes(file.locate(keys.distance_to), file.place("layers", name), crs)
            layers[name] = distance_to(features, area, crs)
    wanted = {term.partition(":")[2] for model in file.keys.models.values() for term in model.terms}
    if SLOPE in wanted and SLOPE not in layers:
        layers[SLOPE] = slope_of(layers[ELEVATION])
    return Landscape(crs, area, layers)


def dem_source(file: StudyFile) -> RasterSource:
    return _source(file, file.keys.landscape.dem, "landscape", "dem")


def _source(file: StudyFile, keys: DemKeys | LayerKeys, *key: str) -> RasterSource:
    return RasterSource(
        place=file.place(*key),
        files=tuple(map(file.locate, keys.file)),
        band=keys.band,
        crs=file.crs(keys.crs, *key),
        scale=METRES_PER_UNIT[keys.unit] if isinstance(keys, DemKeys) else 1.0,
        missing=keys.missing,
        classes=keys.classes if isinstance(keys, LayerKeys) else None,
    )
