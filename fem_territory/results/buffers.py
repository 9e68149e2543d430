"""The ground that lies between packs, as against that which lies beyond them all or within one."""

from collections.abc import Sequence

import numpy as np
import shapely
from rasterio.features import geometry_mask
from scipy.ndimage import distance_transform_edt

from ..core.arrays import Floats
from ..landscape.voids import nearest_values
from .grid import Pixels

_NEAREST = 3  # where four ranges meet, the nearest two are side by side, and the third is across


def betweenness(ranges: Sequence[shapely.Geometry], pixels: Pixels) -> Floats:
    """Above 0 between two packs' ranges.

    There, the ways to the two part by more than a right angle, and the gap is less than their radii together.
    """
    ways = np.full((_NEAREST, *pixels.shape), np.inf, complex)  # in pixels, with the shortest first
    radii, pixel_m = np.zeros(ways.shape), pixels.transform.a
    found = [(each, np.sqrt(each.area / np.pi) / pixel_m) for each in ranges if each.area]
    for outline, radius in found:
        reach = (radius + max(radius for _, radius in found)) * pixel_m
        west, south, east, north = np.add(outline.bounds, reach * np.array([-1, -1, 1, 1]))
        corners = np.clip([~pixels.transform @ (west, north), ~pixels.transform @ (east, south)], 0, pixels.shape[::-1])
        (left, top), (right, bottom) = np.floor(corners[0]).astype(int), np.ceil(corners[1]).astype(int)
        window = pixels.transform @ pixels.transform.translation(left, top)
        outside = geometry_mask([outline], (bottom - top, right - left), window)
        if outside.all():
            continue
        down, across = distance_transform_edt(outside, None, False, True) - np.indices(outside.shape)
        way, own = across + 1j * down, np.full(outside.shape, radius)
        for kept, kept_radii in zip(ways[:, top:bottom, left:right], radii[:, top:bottom, left:right], strict=True):
            nearer = np.abs(way) < np.abs(kept)
            kept[nearer], way[nearer] = way[nearer], kept[nearer]
            kept_radii[nearer], own[nearer] = own[nearer], kept_radii[nearer]
    with np.errstate(divide="ignore"):
        room = 1 - (np.abs(ways[0]) + np.abs(ways[1:])) / (radii[0] + radii[1:])
    margins = np.clip(np.minimum(-np.cos(np.angle(ways[1:]) - np.angle(ways[0])), room), -1, 1).max(axis=0)
    is_held = ways[0] == 0  # no way leads from within a range, so it takes after the ground beside it
    return margins if is_held.all() else margins[nearest_values(is_held)]
