"""Pixels without a value. The work goes strip by strip, so that a huge raster needs little more than its own memory."""

from collections.abc import Iterator

import numpy as np
import shapely
from rasterio.features import shapes
from rasterio.fill import fillnodata
from scipy import ndimage

from ..core.arrays import Bools, Ints
from ..core.errors import InputError
from .crs import transform_shape
from .raster import Raster, apply

# A void is small while no pixel of it is further than this from a value...
MAX_DEPTH_PIXELS = 3
# ...and while all the voids together take no more than this share of the study area.
MAX_SHARE = 0.02
# Seams and specks, whose every pixel touches a value, may take this share.
MAX_THIN_SHARE = 0.2
_WIDTH = 2 * MAX_DEPTH_PIXELS + 1
_STRIP_PIXELS = 4_000_000


class LargeVoidsError(InputError):
    """`ground` is where they are, in the working CRS."""

    def __init__(self, message: str, ground: shapely.Geometry | None = None) -> None:
        super().__init__(message)
        self.ground = ground


def strips(shape: tuple[int, ...], halo: int = 0) -> Iterator[tuple[slice, slice, slice]]:
    """Each strip's rows, those rows with a halo, and its own rows within that."""
    height = max(_STRIP_PIXELS // shape[1], 64)
    for top in range(0, shape[0], height):
        start = max(top - halo, 0)
        yield slice(top, top + height), slice(start, top + height + halo), slice(top - start, top - start + height)


def fill_voids(raster: Raster, under_area: Bools, label: str, notes: list[str]) -> None:
    """Give every pixel a value, in place. Small voids under the study area are interpolated, and large ones refused."""
    values, empty = raster.values, np.isnan(raster.values)
    count = np.count_nonzero(empty & under_area)
    if count or empty.all():
        _refuse_large(raster, empty, under_area, count / np.count_nonzero(under_area) if count else 1.0, label)
        notes.append(f"{label}: {count:,} pixel(s) with no value were filled from their neighbours.")
    elsewhere = values.flat[empty.argmin()]
    for own, wide, within in strips(values.shape, 2 * _WIDTH):
        if not empty[own].any():
            continue
        gaps, block = empty[wide], np.where(empty[wide], elsewhere, values[wide])
        # Outside the study area a gap repeats the nearest value, so that interpolation holds up to the outline.
        filled = block[nearest_values(gaps)] if not gaps.all() else block
        if not raster.is_classes and (voids := gaps & under_area[wide]).any():
            filled[voids] = fillnodata(filled.copy(), ~gaps, max_search_distance=_WIDTH)[voids]
        values[own] = filled[within]


def nearest_values(empty: Bools) -> tuple[Ints, ...] | slice:
    """An index that takes each empty pixel to the nearest one with a value."""
    if not empty.any():
        return slice(None)
    return tuple(ndimage.distance_transform_edt(empty, return_distances=False, return_indices=True))


def _refuse_large(raster: Raster, empty: Bools, under_area: Bools, share: float, label: str) -> None:
    large, is_deep, is_thin = np.zeros(empty.shape, np.uint8), False, True
    for own, wide, within in strips(empty.shape, _WIDTH):
        if empty[wide].any():
            deep = ndimage.minimum_filter(empty[wide], _WIDTH, mode="nearest")
            is_deep |= bool((deep[within] & under_area[own]).any())
            if is_thin and share > MAX_SHARE:
                is_thin = not (ndimage.minimum_filter(empty[wide], 3, mode="nearest")[within] & under_area[own]).any()
            large[own] = ndimage.binary_propagation(deep, np.ones((3, 3)), empty[wide])[within]
    if not is_deep and share <= (MAX_THIN_SHARE if is_thin else MAX_SHARE):
        return
    row, column = np.unravel_index(((large.view(bool) if is_deep else empty) & under_area).argmax(), empty.shape)
    x, y = apply(raster.grid, np.array([[column + 0.5, row + 0.5]]))[0]
    pieces = [shapely.geometry.shape(piece) for piece, _ in shapes(large, large.view(bool), transform=raster.grid)]
    raise LargeVoidsError(
        f"{label} has no value on {share:.1%} of the study area, as at ({x:.8g}, {y:.8g}) in its own CRS. Say what "
        'those pixels mean with { file = ..., missing = VALUE }, or cut them out with [landscape] voids = "cut".',
        transform_shape(shapely.union_all(pieces), raster.crs, raster.working_crs) if pieces else None,
    )
