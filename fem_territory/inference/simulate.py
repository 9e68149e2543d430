"""Drawing simulated fixes from a solution."""

import numpy as np

from ..core.arrays import Floats
from ..meshing.mesh import signed_areas
from ..results.solution import Probe, Solution, log_densities_at_quadrature, quadrature_for

_HEADROOM = 0.5  # in log density, over the largest value seen in a cell


class FixSampler:
    """Independent draws, by rejection under a bound that is constant in each cell."""

    def __init__(self, solution: Solution) -> None:
        self._solution, mesh = solution, solution.mesh
        quadrature = quadrature_for(mesh, solution.landscape, solution.model)
        self._corners, self._areas = mesh.nodes[mesh.cells[:, :3]], signed_areas(mesh.nodes, mesh.cells)
        self._bounds = [
            quadrature.cell_maxima(values) + _HEADROOM for values in log_densities_at_quadrature(solution, quadrature)
        ]

    def draw(self, pack: int, count: int, rng: np.random.Generator) -> Floats:
        bound, drawn = self._bounds[pack], np.empty((0, 2))
        while len(drawn) < count:
            chances, batch = self._areas * np.exp(bound), 2 * (count - len(drawn)) + 100
            cells = rng.choice(len(chances), batch, p=chances / chances.sum())
            points = np.einsum("nc,ncd->nd", rng.dirichlet(np.ones(3), batch), self._corners[cells])
            log_density = Probe(self._solution, points).log_density(pack)
            if (log_density > bound[cells]).any():  # the bound missed a sharp peak, so what was drawn is biased
                np.maximum.at(bound, cells, log_density + _HEADROOM)
                drawn = drawn[:0]
            else:
                drawn = np.vstack([drawn, points[rng.random(batch) < np.exp(log_density - bound[cells])]])
        return drawn[:count]
