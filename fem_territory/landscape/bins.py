"""Points shared among a window's pixels."""

import numpy as np

from ..core.arrays import Floats
from .window import Window


class Bins:
    """Each fix in a window, shared among the four pixel centres about it (linear binning)."""

    def __init__(self, window: Window, points: Floats) -> None:
        self._shape, self.is_held = window.shape, window.holds(points)
        position = window.position(points).clip(0, np.array(window.shape)[:, None] - 1 - 1e-9)
        corner, rows = position.astype(int), window.shape[1]
        east, north = (position - corner).astype(np.float32)
        self._pixels = corner[0] * rows + corner[1] + np.array([[0], [1], [rows], [rows + 1]])
        west, east = (1 - east) * self.is_held, east * self.is_held
        self._shares = np.array([west * (1 - north), west * north, east * (1 - north), east * north])

    def shares(self, weights: Floats) -> Floats:
        """The share of the weight on each pixel. That of fixes beyond the window is lost."""
        return self.totals(weights / weights.sum()).astype(np.float32)

    def totals(self, values: Floats) -> Floats:
        binned = np.bincount(self._pixels.ravel(), (self._shares * values).ravel(), int(np.prod(self._shape)))
        return binned.reshape(self._shape)

    def sample(self, field: Floats, beyond: float = 0.0) -> Floats:
        """At each fix."""
        return np.where(self.is_held, (field.ravel()[self._pixels] * self._shares).sum(axis=0), beyond)
