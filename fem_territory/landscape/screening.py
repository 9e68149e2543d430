"""Finding what would ruin a study area: fixes far from the rest, and groups of packs far from each other.

Places are rows of coordinates in metres, in the plane or in space.
"""

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from ..core.arrays import Bools, Floats, Ints

_EARTH_RADIUS_M = 6_371_000
_LEAP = 10  # how many times further out than the last fix the next must be, for there to be a gap
_FEW, _NEAR_M, _FAR_M = 0.05, 500, 50_000  # beyond a gap, a few fixes are strays if not near, and more if far
_LEAST_KEPT = 0.6
_OUT_OF_REACH = 30  # times the distance that holds 80% of the fixes: a journey by road leaves no gap
_NEIGHBOURLY = 4  # a gap between two ranges, in radii of the larger
_WASTE = 4  # how many times the ground of the groups one study area may cover


def in_space(lon_lat: Floats) -> Floats:
    """Where no one projection would suit all the places."""
    lon, lat = np.radians(lon_lat).T
    return _EARTH_RADIUS_M * np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def strays(places: Floats) -> Bools:
    """Of one pack's fixes: those such as a collar's tests at the factory or the office."""
    distances = _from_middle(places)
    ordered = np.sort(distances)
    beyond = np.arange(len(ordered) - 1, 0, -1) / len(ordered)
    is_gap = (ordered[1:] > _LEAP * ordered[:-1]) & (beyond <= 1 - _LEAST_KEPT)
    is_gap &= ordered[1:] > np.where(beyond <= max(_FEW, 1 / len(ordered)), _NEAR_M, _FAR_M)
    reach = max(_OUT_OF_REACH * float(np.quantile(ordered, 0.8)), _FAR_M)
    return distances > ordered[:-1][is_gap].min(initial=reach)


def groups_of(packs: list[Floats]) -> Ints:
    """Each pack's group, from 0 for the one with most packs. There is one group unless that would be mostly empty."""
    centres = np.array([np.median(places, axis=0) for places in packs])
    radii = np.array([np.quantile(_from_middle(places), 0.95) for places in packs])
    radii = np.maximum(radii, np.median(radii))
    gaps = cdist(centres, centres) - np.add.outer(radii, radii)
    count, labels = connected_components(gaps < _NEIGHBOURLY * np.maximum.outer(radii, radii))

    def side(members: Bools) -> float:
        return float((cdist(centres[members], centres[members]) + np.add.outer(radii[members], radii[members])).max())

    if side(labels >= 0) ** 2 <= _WASTE * sum(side(labels == label) ** 2 for label in range(count)):
        return np.zeros(len(packs), int)
    order = np.lexsort((-np.bincount(labels, list(map(len, packs))), -np.bincount(labels)))
    return np.argsort(order)[labels]


def _from_middle(places: Floats) -> Floats:
    return np.linalg.norm(places - np.median(places, axis=0), axis=1)
