"""A density on the pixels of one pack's window."""

from functools import partial

import numpy as np

from ...core.arrays import Floats
from ...landscape.window import Window
from ...results.density import Density
from ...results.own_scale import OwnPoints
from .levels import Expected

_LEAST_LOG = -50.0  # so that single precision never underflows, which is slow


class Ground:
    """A window's pixels, located once for every density on one landscape and mesh."""

    def __init__(self, window: Window, like: Density) -> None:
        self.window, self._own = window, OwnPoints.of(like.landscape, like.mesh, window)
        self.inside = self._own.is_inside

    @property
    def inside_points(self) -> Floats:
        return self._own.pixels.site.points

    def log_inside(self, density: Density, pack: int) -> Floats:
        """The log density at `inside_points`."""
        return density.log_at(self._own.pixels, pack)

    def shares(self, density: Density, pack: int) -> Floats:
        """The share of a pack's use that is on each pixel."""
        log_shares = self.log_inside(density, pack).astype(np.float32) + float(np.log(self.window.pixel_km2))
        return self._own.as_raster(np.exp(log_shares.clip(_LEAST_LOG)), 0.0)

    def times(self, density: Density, pack: int, factor: Floats) -> tuple[Floats, Floats]:
        """The log of a pack's density times a factor that is 1 beyond the window, and each point's area in km²."""
        log_density = self._own.evaluate(partial(density.log_at, pack=pack))
        log_density[: self._own.pixel_count] += np.log(factor[self.inside])
        return log_density, self._own.areas_km2

    def expected(self, mechanism: Density, pack: int) -> Expected:
        shape = self._own.pixels.interpolate(mechanism.shapes[pack]).astype(np.float32)
        return Expected(self.shares(mechanism, pack), self._own.as_raster(shape, float(shape.max())), self.inside)
