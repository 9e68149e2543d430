"""Borders: the lines along which two packs meet, and are equally present, and no third is more so."""

from collections.abc import Iterator

import contourpy
import numpy as np
import shapely
from affine import Affine
from numpy.typing import NDArray

from ..core.arrays import Floats, Ints
from ..landscape.raster import apply
from ..landscape.voids import nearest_values
from .contours import filled_contours, region_above
from .patches import NOBODY, Patches

_SAME = 1e-4  # packs whose log densities differ by less than this have no border but rounding's


def border_lines(
    patches: Patches, transform: Affine, area: shapely.Polygon, least: Floats
) -> dict[tuple[int, int], shapely.MultiLineString]:
    """By pair of packs.

    `least` is the log density below which each pack counts as absent. Where both are, there is no border.
    """
    # A rim of repeated pixels carries the lines past the outline, where they are cut.
    down, across = (np.pad(each[nearest_values(~patches.is_inside)], 1, "edge") for each in np.indices(patches.shape))
    borders = {}
    for pair, rows, columns in _neighbours(patches.dominant[down, across]):
        packs, window = patches.at(down[rows, columns], across[rows, columns])
        places = packs.index(pair[0]), packs.index(pair[1])
        lines = _equal_and_ahead(window, places, float(least[list(pair)].min()))
        to_map = transform @ Affine.translation(columns.start - 0.5, rows.start - 0.5)
        parts = shapely.get_parts(shapely.transform(lines, lambda points, to_map=to_map: apply(to_map, points)) & area)
        if kept := [part for part in parts if part.length > 0]:
            borders[pair] = shapely.MultiLineString(
                list(shapely.get_parts(shapely.line_merge(shapely.union_all(kept))))
            )
    return borders


def _neighbours(dominant: Ints) -> Iterator[tuple[tuple[int, int], slice, slice]]:
    """Each pair of packs that lead in pixels side by side, and a window round all those pixels."""
    found = []
    for here, there in ((dominant[:-1], dominant[1:]), (dominant[:, :-1], dominant[:, 1:])):
        differs = (here != there) & (here != NOBODY) & (there != NOBODY)
        found.append(np.column_stack([np.sort([here[differs], there[differs]], axis=0).T, np.argwhere(differs)]))
    steps = np.vstack(found)
    steps = steps[np.lexsort((steps[:, 1], steps[:, 0]))]
    pairs, firsts = np.unique(steps[:, :2], axis=0, return_index=True)
    for (first, second), places in zip(pairs.tolist(), np.split(steps[:, 2:], firsts)[1:], strict=True):
        starts, stops = np.maximum(places.min(axis=0) - 2, 0), places.max(axis=0) + 4
        yield (first, second), slice(starts[0], stops[0]), slice(starts[1], stops[1])


def _equal_and_ahead(window: NDArray[np.float32], pair: tuple[int, int], least: float) -> shapely.Geometry:
    """The pair's border, in columns and rows of the window."""
    first, second = window[list(pair)].astype(float)
    if np.abs(first - second).max() < _SAME:
        return shapely.MultiLineString()
    equal = shapely.MultiLineString(contourpy.contour_generator(z=first - second, line_type="Separate").lines(0))
    lead = (first + second) / 2 - np.delete(window, pair, axis=0).max(axis=0, initial=least)
    return equal & region_above(filled_contours(lead), -_SAME)
