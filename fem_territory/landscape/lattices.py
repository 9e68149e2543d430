"""Points for quasi-Monte Carlo integration. They involve no chance."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import shapely

from ..core.arrays import Floats, as_points, chosen
from .landscape import covers


def even_lattice(area: shapely.Polygon, count: int) -> Floats:
    """Points that lie evenly over the area: those of `count` in its bounding box that fall within it."""
    low, high = np.reshape(area.bounds, (2, 2))
    points = as_points(*(low[:, None] + _fibonacci_lattice(count) * (high - low)[:, None]))
    return chosen(points, covers(area, points))


@dataclass(frozen=True, eq=False)
class HeavyTailedLattice:
    """Points with the density 1 / (π (1 + r²)²), where r is the distance from a centre in units of an ellipse."""

    centre: Floats
    ellipse: Floats  # the symmetric matrix that takes the unit circle to r = 1
    points: Floats

    def density(self, points: Floats) -> Floats:
        """How many of its points there are to a square metre, at these."""
        squared = ((np.linalg.inv(self.ellipse) @ (points.T - self.centre[:, None])) ** 2).sum(axis=0)
        return len(self.points) / (np.pi * np.linalg.det(self.ellipse) * (1 + squared) ** 2)


def heavy_tailed_lattice(centre: Floats, ellipse: Floats, count: int) -> HeavyTailedLattice:
    return HeavyTailedLattice(centre, ellipse, (centre[:, None] + ellipse @ _about_the_origin(count)).T)


@lru_cache(maxsize=4)
def _about_the_origin(count: int) -> Floats:
    share, angle = _fibonacci_lattice(count)
    return np.sqrt(share / (1 - share)) * [np.cos(2 * np.pi * angle), np.sin(2 * np.pi * angle)]


def _fibonacci_lattice(count: int) -> Floats:
    """Points that fill the unit square evenly, with a row for each axis."""
    index = np.arange(count) + 0.5
    return np.array([index / count, index * (np.sqrt(5) - 1) / 2 % 1])
