"""A small raster about one pack."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import map_coordinates

from ..core.arrays import Bools, Floats, as_points, chosen


@dataclass(frozen=True, eq=False)
class Window:
    """A rectangle of pixels. Arrays over it are indexed from the south-west, by x and then y."""

    bounds: Floats  # the two corners, as rows
    shape: tuple[int, ...]

    @cached_property
    def step(self) -> Floats:
        return (self.bounds[1] - self.bounds[0]) / self.shape

    @property
    def pixel_km2(self) -> float:
        return float(self.step.prod() / 1e6)

    @property
    def centres(self) -> Floats:
        east, north = (self.bounds[0, at] + (np.arange(self.shape[at]) + 0.5) * self.step[at] for at in (0, 1))
        return as_points(np.repeat(east, len(north)), np.tile(north, len(east)))

    @property
    def area_m2(self) -> float:
        return float(np.ptp(self.bounds, axis=0).prod())

    def extended(self, corners: Floats, most_pixels: int) -> "Window":
        """Over another rectangle, with pixels as small as its own, or else as so many allow."""
        sides = np.ptp(corners, axis=0)
        step = self.step * max(np.sqrt((sides / self.step).prod() / most_pixels), 1)
        return Window(corners, tuple(np.ceil(sides / step).astype(int).tolist()))

    def holds(self, points: Floats) -> Bools:
        (x, y), (west, south, east, north) = points.T, self.bounds.ravel() + np.array([-1, -1, 1, 1]) * 1e-3
        return (x >= west) & (x <= east) & (y >= south) & (y <= north)

    def position(self, points: Floats) -> Floats:
        """In pixels from the first centre, with a row for each axis."""
        first, step = self.bounds[0] + self.step / 2, self.step
        return np.array([(points[:, axis] - first[axis]) / step[axis] for axis in (0, 1)])

    def sample(self, values: Floats, points: Floats, beyond: float = 0.0) -> Floats:
        """Bilinear between centres."""
        inside, sampled = self.holds(points), np.full(len(points), beyond)
        sampled[inside] = map_coordinates(values, self.position(chosen(points, inside)), order=1, mode="nearest")
        return sampled
