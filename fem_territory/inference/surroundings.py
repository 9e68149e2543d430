"""The ground about one pack, as weighted points, over which its density can be normalised quickly."""

import numpy as np
import shapely

from ..core.arrays import Floats
from ..landscape.landscape import covers
from ..model import bowl

_FIXES, _POINTS = (30, 100, 330, 2_000), (1_200, 4_000, 4_000, 24_000)  # an error counts once for each fix
_FAR_SHARE = 0.1  # of the points, which lie evenly over the study area
_WIDTH = 1.4  # of the others' spread, in radii


def surroundings(fixes: Floats, area: shapely.Polygon) -> tuple[Floats, Floats]:
    """Points and their areas in km². They are densest where the fixes are, on a lattice, and involve no chance."""
    count = int(np.interp(len(fixes), _FIXES, _POINTS))
    guess = bowl.matching(fixes, area.area**0.5 / 1000)
    centre, ellipse = np.array([guess[name] for name in bowl.CENTRE]), _WIDTH * bowl.unit_ellipse(guess)
    low, high = np.reshape(area.bounds, (2, 2))
    share, angle = _lattice(near := round((1 - _FAR_SHARE) * count)).T
    # A heavy tail, with the density 1 / (π (1 + r²)²), leaves no fix without points about it.
    turned = np.sqrt(share / (1 - share)) * np.exp(2j * np.pi * angle)
    points = centre + np.column_stack([turned.real, turned.imag]) @ ellipse
    points = np.vstack([points, low + _lattice(count - near) * (high - low)])
    points = points[covers(area, points)]
    squared = (((points - centre) @ np.linalg.inv(ellipse)) ** 2).sum(axis=1)
    per_m2 = near / (np.pi * np.linalg.det(ellipse) * (1 + squared) ** 2) + (count - near) / np.prod(high - low)
    return points, 1 / per_m2 / 1e6


def _lattice(count: int) -> Floats:
    """Fibonacci's, in the unit square."""
    index = np.arange(count) + 0.5
    return np.column_stack([index / count, index * (np.sqrt(5) - 1) / 2 % 1])
