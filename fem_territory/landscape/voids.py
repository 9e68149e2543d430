"""Pixels without a value."""

import numpy as np
from rasterio.fill import fillnodata
from scipy import ndimage

from ..core.arrays import Bools, Floats, Ints
from ..core.errors import InputError
from .raster import Raster, apply

# A void is small while no pixel of it is further than this from a value...
MAX_DEPTH_PIXELS = 3
# ...and while all the voids together take no more than this share of the study area.
MAX_SHARE = 0.02


def fill_voids(raster: Raster, under_area: Bools, label: str, notes: list[str]) -> Floats:
    """Values for every pixel. Small voids under the study area are interpolated, and large ones refused."""
    values, empty = raster.values, np.isnan(raster.values)
    voids = empty & under_area
    if voids.any() or empty.all():
        deep = voids & ndimage.binary_erosion(empty, np.ones((3, 3)), MAX_DEPTH_PIXELS, border_value=1)
        share = voids.sum() / under_area.sum() if under_area.any() else 1.0
        if deep.any() or share > MAX_SHARE:
            row, column = np.unravel_index((deep if deep.any() else voids).argmax(), voids.shape)
            x, y = apply(raster.grid, np.array([[column + 0.5, row + 0.5]]))[0]
            raise InputError(
                f"{label} has no value on {share:.1%} of the study area, as at ({x:.8g}, {y:.8g}) in its own CRS. "
                "Say what those pixels mean with { file = ..., missing = VALUE }, "
                "or leave them out with [landscape] bounds, boundary or holes."
            )
        notes.append(f"{label}: {voids.sum()} pixel(s) with no value were filled from their neighbours.")
        if not raster.is_classes:
            smooth = fillnodata(np.nan_to_num(values), ~empty, max_search_distance=3 * MAX_DEPTH_PIXELS)
            values = np.where(voids, smooth, values)
    # What is left lies outside. It repeats the nearest value, so that interpolation holds up to the outline.
    return values[nearest_values(np.isnan(values))]


def nearest_values(empty: Bools) -> tuple[Ints, ...] | slice:
    """An index that takes each empty pixel to the nearest one with a value."""
    if not empty.any():
        return slice(None)
    return tuple(ndimage.distance_transform_edt(empty, return_distances=False, return_indices=True))
