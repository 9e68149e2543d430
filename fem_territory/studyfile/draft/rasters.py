"""How the DEM and the layers are to be read."""

from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from ...landscape.landscape import Landscape
from ...landscape.readers.rasters import RasterSource, read_raster, states_crs
from ...landscape.voids import LargeVoidsError
from ..file import StudyFile
from ..sources import raster_source
from .raw import DEM, RawFiles
from .text import Draft

_MOST_CLASSES = 30
_SAMPLES_ACROSS = 400


def raster_keys(raw: RawFiles, name: str, file: StudyFile) -> dict[str, Any]:
    path, hints = raw.rasters[name], raw.hints
    keys: dict[str, Any] = {"file": path, "band": hints.band.get(name), "unit": hints.dem_unit if name == DEM else None}
    if hints.raster_crs and not states_crs(RasterSource(str(path), file.locate_all([str(path)]))):
        keys["crs"] = hints.raster_crs
    return {key: value for key, value in keys.items() if value is not None}


def with_layer(draft: Draft, name: str, landscape: Landscape) -> Draft:
    """With whether it holds classes, and with a value for its large gaps."""
    file, keys = draft.file(), dict(draft.keys["layers", name][0])
    source = raster_source(file, file.keys.layers[name], "layers", name)
    values = _sampled(replace(source, may_be_classes=True), landscape)
    distinct = np.unique(values[np.isfinite(values)])
    is_classes = bool(2 <= len(distinct) <= _MOST_CLASSES and not (distinct % 1).any())
    source = replace(source, may_be_classes=is_classes)
    values = values if is_classes else _sampled(source, landscape)
    known = values[np.isfinite(values)]
    if is_classes:
        keys["classes"] = "fit"
        draft = draft.noting(f'The layer "{name}" holds {len(distinct)} whole numbers, which were taken as classes.')
    try:
        read_raster(source, landscape.area, landscape.crs, [])
    except LargeVoidsError:
        if not len(known):
            raise
        keys["missing"] = int(distinct[-1]) + 1 if is_classes else float(f"{np.median(known):.6g}")
        if is_classes:
            keys["names"] = {keys["missing"]: "no value"}
        draft = draft.noting(
            f'The layer "{name}" has no value on {1 - len(known) / len(values):.0%} of the study area. That ground '
            + ("is a class of its own." if is_classes else f"was given the layer's median, {keys['missing']:g}.")
        )
    return draft.with_key("layers", name, keys)


def _sampled(source: RasterSource, landscape: Landscape) -> np.ndarray:
    """Pixels' values across the study area, infinite where there are none."""
    raster = read_raster(replace(source, missing=np.inf), landscape.area, landscape.crs, [])
    west, south, east, north = landscape.area.bounds
    x, y = np.meshgrid(np.linspace(west, east, _SAMPLES_ACROSS), np.linspace(south, north, _SAMPLES_ACROSS))
    is_inside = shapely.contains_xy(landscape.area, x, y)
    return replace(raster, is_classes=True).sample(np.column_stack([x[is_inside], y[is_inside]]))
