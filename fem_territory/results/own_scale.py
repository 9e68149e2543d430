"""Integrating a pack at its own scale, where a rule over the whole study area would miss its detail."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.arrays import Bools, Floats, chosen
from ..landscape.landscape import Landscape, covers
from ..landscape.lattices import even_lattice, heavy_tailed_lattice
from ..landscape.window import Window
from ..meshing.quadratic import QuadraticMesh
from ..model.keys import Values
from ..model.model import Model
from .points import Places

_SMALL_SHARE = 0.1  # of the study area; a smooth range that is larger is resolved by a rule over all of it
_MOST_PIXELS = 200_000
_NEAR_POINTS, _FAR_POINTS = 3_000, 1_500
_MOST_KEPT_PIXELS = 1_200_000  # which take about 150 MB

_kept: dict[tuple[object, ...], "OwnPoints"] = {}


def own_window(
    landscape: Landscape, model: Model, values: Values, pack: str, others: Iterable[Window] = ()
) -> Window | None:
    """The pixels that hold a pack's detail, or None where it has none to speak of.

    Each potential of the place says where its own lies. A field's is always needed, and so are the `others`.
    """
    fields, ranges = list(others), list[Window]()
    for term in model.place_terms:
        if term.window and (window := term.window(pack, model.values_of(term, values, pack))):
            (fields if np.isfinite(term.grain_m) else ranges).append(window)
    small = [window for window in ranges if window.area_m2 < _SMALL_SHARE * landscape.area.envelope.area]
    return next(iter(fields + small), None)


@dataclass(frozen=True, eq=False)
class OwnPoints:
    """Integration points: a window's pixels within the study area, and then a sparse lattice beyond the window."""

    landscape: Landscape
    mesh: QuadraticMesh
    window: Window

    @classmethod
    def of(cls, landscape: Landscape, mesh: QuadraticMesh, window: Window) -> "OwnPoints":
        """The latest few are remembered, since locating the pixels costs more than any one use of them."""
        key = landscape, mesh, window.bounds.tobytes(), window.shape
        _kept[key] = found = _kept.pop(key, None) or cls(landscape, mesh, window)
        while len(_kept) > 1 and sum(np.prod(each.window.shape) for each in _kept.values()) > _MOST_KEPT_PIXELS:
            del _kept[next(iter(_kept))]
        return found

    @cached_property
    def is_inside(self) -> Bools:
        """By pixel."""
        return covers(self.landscape.area, self.window.centres).reshape(self.window.shape)

    @cached_property
    def pixels(self) -> Places:
        return Places.anywhere(self.landscape, self.mesh, chosen(self.window.centres, self.is_inside.ravel()))

    @cached_property
    def beyond(self) -> tuple[Places, Floats]:
        """With the area in km² that each stands for."""
        area, bounds = self.landscape.area, self.window.bounds
        near = heavy_tailed_lattice(bounds.mean(axis=0), np.diag(np.ptp(bounds, axis=0)) / 2, _NEAR_POINTS)
        points = np.vstack([near.points[covers(area, near.points)], even_lattice(area, _FAR_POINTS)])
        points = chosen(points, ~self.window.holds(points))
        per_m2 = near.density(points) + _FAR_POINTS / area.envelope.area
        return Places.anywhere(self.landscape, self.mesh, points), 1e-6 / per_m2

    @property
    def pixel_count(self) -> int:
        return len(self.pixels.site.points)

    @property
    def areas_km2(self) -> Floats:
        return np.r_[np.full(self.pixel_count, self.window.pixel_km2), self.beyond[1]]

    def evaluate(self, field: Callable[[Places], Floats]) -> Floats:
        """A field at every point."""
        return np.concatenate([field(self.pixels), field(self.beyond[0])])

    def as_raster(self, values: Floats, outside: float) -> Floats:
        """Values at the points, on the window's pixels."""
        if self.pixel_count == self.is_inside.size:
            return values[: self.pixel_count].reshape(self.window.shape)
        raster = np.full(self.window.shape, outside, values.dtype)
        raster[self.is_inside] = values[: self.pixel_count]
        return raster

    def widened(self, points: Floats) -> "OwnPoints":
        """With a window that holds these points too, and some ground about them."""
        bounds = self.window.bounds
        corners = np.vstack([bounds, points])
        low, high = corners.min(axis=0), corners.max(axis=0)
        margin = 0.15 * (high - low) * np.array([low < bounds[0], high > bounds[1]])
        wider = np.clip([low - margin[0], high + margin[1]], *np.reshape(self.landscape.area.bounds, (2, 2)))
        return OwnPoints.of(self.landscape, self.mesh, self.window.extended(wider, _MOST_PIXELS))
