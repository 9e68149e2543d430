"""Integration points: the weighted points over which a pack's density is normalised."""

from dataclasses import dataclass
from weakref import WeakValueDictionary

import numpy as np
import shapely

from ...core.arrays import Floats, chosen
from ...landscape.landscape import Landscape, covers
from ...landscape.lattices import even_lattice, heavy_tailed_lattice
from ...meshing.quadratic import QuadraticMesh
from ...meshing.quadrature import Quadrature
from ...model import bowl
from ...results.points import Places

MOST_POINTS = 24_000
ROUGH_POINTS = 6_000  # for a refit. They cost a held-out score about 1e-4 a fix
_FIXES, _POINTS = (30, 100, 330, 2_000), (1_200, 4_000, 4_000, MOST_POINTS)  # an error counts once for each fix
_FAR_SHARE = 0.1  # of the points, which lie evenly over the study area
_WIDTH = 1.4  # of the others' spread, in radii


@dataclass(frozen=True, eq=False)
class IntegrationPoints:
    places: Places
    areas_km2: Floats

    @classmethod
    def at_nodes(cls, landscape: Landscape, mesh: QuadraticMesh) -> "IntegrationPoints":
        return cls(Places.nodes(landscape, mesh), mesh.node_areas_km2)

    @classmethod
    def of_quadrature(cls, landscape: Landscape, quadrature: Quadrature) -> "IntegrationPoints":
        return cls(Places.quadrature(landscape, quadrature), quadrature.weights_km2)

    @classmethod
    def about(
        cls, landscape: Landscape, mesh: QuadraticMesh, fixes: Floats, most: int = MOST_POINTS
    ) -> "IntegrationPoints":
        """For a pack that keeps to the ground about these fixes. Models that are in use at once share them."""
        key = landscape, mesh, hash(fixes.tobytes()), _count(fixes, most)
        if (found := _in_use.get(key)) is None:
            points, areas_km2 = importance_lattice(fixes, landscape.area, most)
            found = _in_use[key] = cls(Places.anywhere(landscape, mesh, points), areas_km2)
        return found


_in_use: WeakValueDictionary[object, IntegrationPoints] = WeakValueDictionary()


def importance_lattice(fixes: Floats, area: shapely.Polygon, most: int = MOST_POINTS) -> tuple[Floats, Floats]:
    """Points that are densest where the fixes are, with the area in km² that each stands for.

    This is quasi-Monte Carlo importance sampling. The proposal is an ellipse with the heavy-tailed density
    1 / (π (1 + r²)²), which leaves no fix without points about it, mixed with a uniform one over the study area.
    """
    count = _count(fixes, most)
    near = round((1 - _FAR_SHARE) * count)
    guess = bowl.matching(fixes, area.area**0.5 / 1000)
    centre = np.array([guess[name] for name in bowl.CENTRE])
    about = heavy_tailed_lattice(centre, _WIDTH * bowl.unit_ellipse(guess), near)
    points = np.hstack([chosen(about.points, covers(area, about.points)).T, even_lattice(area, count - near).T]).T
    return points, 1e-6 / (about.density(points) + (count - near) / area.envelope.area)


def _count(fixes: Floats, most: int) -> int:
    return min(int(np.interp(len(fixes), _FIXES, _POINTS)), most)


def normalised(log_density: Floats, areas_km2: Floats) -> tuple[float, Floats]:
    """The log of the integral of exp(`log_density`), and each point's share of it."""
    peak = log_density.max()
    masses = np.exp(log_density - peak) * areas_km2
    total = masses.sum()
    return float(peak + np.log(total)), masses / total
