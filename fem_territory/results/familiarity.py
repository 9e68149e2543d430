"""Familiarity: the part of a pack's map that is kernels over its own fixes, and no mechanism."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import map_coordinates

from ..core.arrays import Bools, Floats


@dataclass(frozen=True, eq=False)
class Window:
    """A rectangle of pixels. Arrays over it are indexed from the south-west, by x and then y."""

    bounds: Floats  # the two corners, as rows
    shape: tuple[int, ...]

    @property
    def step(self) -> Floats:
        return (self.bounds[1] - self.bounds[0]) / self.shape

    @property
    def pixel_km2(self) -> float:
        return float(self.step.prod() / 1e6)

    @property
    def centres(self) -> Floats:
        return self.bounds[0] + (np.indices(self.shape).reshape(2, -1).T + 0.5) * self.step

    def holds(self, points: Floats) -> Bools:
        (x, y), (west, south, east, north) = points.T, self.bounds.ravel() + np.array([-1, -1, 1, 1]) * 1e-3
        return (x >= west) & (x <= east) & (y >= south) & (y <= north)

    def position(self, points: Floats) -> Floats:
        """In pixels from the first centre."""
        return (points - self.bounds[0]) / self.step - 0.5

    def sample(self, values: Floats, points: Floats) -> Floats:
        """Bilinear between centres, and 0 outside."""
        inside, sampled = self.holds(points), np.zeros(len(points))
        sampled[inside] = map_coordinates(values, self.position(points[inside]).T, order=1, mode="nearest")
        return sampled


@dataclass(frozen=True, eq=False)
class Familiarity:
    """One pack's."""

    weight: float  # in the mixture, below 1; the mechanism has the rest
    window: Window
    density: Floats  # in 1/km², at the window's pixels

    def mixed(self, log_mechanism: Floats, points: Floats) -> Floats:
        mixture, kernels = (
            log_mechanism + np.log1p(-self.weight),
            self.weight * self.window.sample(self.density, points),
        )
        known = np.flatnonzero(kernels > 0)
        mixture[known] = np.logaddexp(mixture[known], np.log(kernels[known]))
        return mixture
