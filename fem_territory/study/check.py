"""What was understood of a study's inputs."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from rasterio.features import geometry_mask

from ..landscape.crs import crs_name, transform_shape
from ..landscape.landscape import ELEVATION, Landscape
from .inputs import Inputs
from .models import StatedModel


def describe(inputs: Inputs, models: Mapping[str, StatedModel]) -> dict[str, Any]:
    landscape, fixes = inputs.landscape, inputs.fixes
    ranges = {name: _value_range(landscape, name) for name in landscape.layers}
    used, dropped = (len(fixes), dict(fixes.dropped)) if fixes else (0, {})
    counts = np.bincount(fixes.pack if fixes else np.empty(0, int), minlength=len(inputs.packs))
    return {
        "crs": crs_name(landscape.crs),
        "bounds": list(landscape.area.bounds),
        "area_km2": landscape.area_km2,
        "elevation_m": ranges.pop(ELEVATION),
        "layers": ranges,
        "fixes": {"read": used + sum(dropped.values()), "used": used, "dropped": dropped},
        "packs": {
            pack.name: {"n_fixes": int(count), "den": list(pack.den), "den_source": pack.den_source, "size": pack.size}
            for pack, count in zip(inputs.packs, counts, strict=True)
        },
        "models": {name: [term.name for term in stated.model.terms] for name, stated in models.items()},
        "warnings": list(inputs.warnings),
    }


def _value_range(landscape: Landscape, name: str) -> list[float]:
    """Over the pixels whose centres are in the study area, or those that it touches where there are none."""
    layer = landscape.layers[name]
    area = [transform_shape(landscape.area, landscape.crs, layer.crs)]
    inside = geometry_mask(area, layer.values.shape, layer.grid, invert=True)
    if not inside.any():
        inside = geometry_mask(area, layer.values.shape, layer.grid, invert=True, all_touched=True)
    return [
        float(layer.values.min(where=inside, initial=np.inf)),
        float(layer.values.max(where=inside, initial=-np.inf)),
    ]
