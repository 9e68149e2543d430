"""The ground that lies between packs, as against that which lies beyond them all or within one."""

from collections.abc import Sequence

import numpy as np
import shapely
from rasterio.features import geometry_mask
from scipy.ndimage import distance_transform_edt, gaussian_filter

from ..core.arrays import Floats
from .grid import Pixels

_NEAREST = 3  # where four ranges meet, the nearest two are side by side, and the third is across
_BLUR = 2.0  # pixels, whose steps would otherwise set the way to a range


def betweenness(ranges: Sequence[shapely.Geometry], pixels: Pixels) -> Floats:
    """Above 0 between two packs' ranges.

    There, the ways to the two part by more than a right angle, and the gap is less than their radii together.
    """
    nearest, pixel_m = np.zeros((_NEAREST, 3, *pixels.shape), np.float32), pixels.transform.a
    nearest[:, 0] = np.inf  # each is a distance, a bearing and a radius
    found = [(each, np.sqrt(each.area / np.pi) / pixel_m) for each in ranges if each.area]
    widest = max((radius for _, radius in found), default=0)
    for outline, radius in found:
        reach = (radius + widest + 2) * pixel_m
        west, south, east, north = np.add(outline.bounds, reach * np.array([-1, -1, 1, 1]))
        corners = np.clip([~pixels.transform @ (west, north), ~pixels.transform @ (east, south)], 0, pixels.shape[::-1])
        (left, top), (right, bottom) = np.floor(corners[0]).astype(int), np.ceil(corners[1]).astype(int)
        window = pixels.transform @ pixels.transform.translation(left, top)
        outside = geometry_mask([outline], (bottom - top, right - left), window)
        if outside.all() or not outside.any():
            continue
        distance = distance_transform_edt(outside) - distance_transform_edt(~outside)  # below 0 within the range
        bearing = np.arctan2(*(gaussian_filter(distance, _BLUR, order) for order in ((1, 0), (0, 1))))
        own = np.array([distance, bearing, np.full(outside.shape, radius)], np.float32)
        for kept in nearest[..., top:bottom, left:right]:
            nearer = own[0] < kept[0]
            kept[:], own = np.where(nearer, own, kept), np.where(nearer, kept, own)
    distances, bearings, radii = nearest.swapaxes(0, 1)
    with np.errstate(divide="ignore"):
        room = 1 - (distances[0] + distances[1:]) / (radii[0] + radii[1:])
    return np.clip(np.minimum(-np.cos(bearings[1:] - bearings[0]), room), -1, 1).max(axis=0).astype(float)
