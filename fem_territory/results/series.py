"""States in time."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ..core.arrays import Floats
from ..landscape.landscape import Landscape
from ..meshing.quadratic import QuadraticMesh
from ..meshing.quadrature import Quadrature
from .density import Density, Places, finest_pixel_m, normalised_shapes
from .ranges import LEVELS, highest_density_regions

_FRAME_POINTS = 100_000  # a frame needs fewer than a stored solution, and there are many


@dataclass(frozen=True)
class Frame:
    """Densities are the solution's. Scent need not be in balance with them, and is in 1/km² at the mesh's nodes."""

    solution: Density
    scent: Floats
    lingering_scent: Floats  # of packs that are gone
    bounds: Floats  # for each pack, the log density at the edge of each range of `LEVELS`
    areas_km2: Floats

    @classmethod
    def of(cls, solution: Density, scaled_scent: Floats, scaled_lingering: Floats) -> "Frame":
        """The solution need not be normalised."""
        landscape, model = solution.landscape, solution.model
        quadrature, places = _points(solution.mesh, landscape, finest_pixel_m(landscape, model))
        shapes, regions = np.array(solution.shapes), []
        for shape, log_density in zip(shapes, solution.each_log_at(places), strict=True):
            shape -= (log_mass := quadrature.log_integral(log_density))
            regions.append(highest_density_regions(log_density - log_mass, quadrature.weights_km2, LEVELS))
        bounds, areas = np.array(regions).transpose(1, 0, 2)
        area = landscape.area_km2
        return cls(replace(solution, shapes=shapes), scaled_scent / area, scaled_lingering / area, bounds, areas)


@lru_cache(maxsize=1)
def _points(mesh: QuadraticMesh, landscape: Landscape, pixel_size_m: float) -> tuple[Quadrature, Places]:
    quadrature = Quadrature(mesh, pixel_size_m, _FRAME_POINTS)
    return quadrature, Places.quadrature(landscape, quadrature)


def normalised(solution: Density) -> Density:
    """With unit mass by the rule that a steady solution has it by."""
    landscape, model, mesh = solution.landscape, solution.model, solution.mesh
    shapes = normalised_shapes(solution.shapes, solution.pack_names, landscape, model, solution.parameters, mesh)
    return replace(solution, shapes=shapes)
