"""Places that someone asks about: blocks, roads, farms and camera sites."""

from dataclasses import dataclass

import numpy as np
import shapely


@dataclass(frozen=True, eq=False)
class PlaceLayer:
    name: str
    labels: tuple[str, ...]
    shapes: np.ndarray  # in the working CRS
    within_m: float | None  # the ground this near a place counts as its own

    @property
    def are_sites(self) -> bool:
        return not shapely.get_dimensions(self.shapes).any()

    @property
    def grounds(self) -> np.ndarray:
        """Polygons. By default a polygon is its own ground, and a point or a line has 100 m around it."""
        usual = np.where(shapely.get_dimensions(self.shapes) == 2, 0.0, 100.0)
        return shapely.buffer(self.shapes, usual if self.within_m is None else self.within_m, quad_segs=16)


@dataclass(frozen=True)
class Suggestion:
    """A wish for sites that the map itself should choose."""

    name: str
    count: int
    spacing_m: float | None
    within_m: float | None
