"""States to start a run from, and carrying a state to other packs and other ground."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np
from scipy.spatial import KDTree

from ...core.arrays import Floats
from ...landscape.landscape import den_points
from ...meshing.quadrature import Quadrature
from ...results.solution import Solution
from ..solver import Solver
from .dynamics import Dynamics
from .stepper import FLOOR
from .transient import State, Transient

_REACH = 0.04  # of the side of a pack's fair share of the ground
_CARRYING_POINTS = 200_000

States = tuple[State, ...]


@dataclass(frozen=True)
class Departure:
    """A state as the next stretch of a run needs it."""

    solution: Solution
    wholes: Sequence[State]  # on each of its meshes


def at_dens(dynamics: Dynamics) -> States:
    return _fresh(dynamics, [_gathered(dynamics, level) for level in dynamics.levels])


def spread_evenly(dynamics: Dynamics) -> States:
    return _fresh(dynamics, [level.space.normalised(np.zeros(level.shape)) for level in dynamics.levels])


NAMED: dict[str, Callable[[Dynamics], States]] = {
    "dens": at_dens,
    "uniform": spread_evenly,
    "steady": lambda dynamics: dynamics.steady,
}


def scattered(dynamics: Dynamics, rng: np.random.Generator) -> States:
    """Each pack spread over the ground that is nearest to a random place of its own."""
    solver, densities = dynamics.solver, []
    places = rng.choice(solver.meshes.levels[0].points, len(solver.packs), replace=False)
    for index, level in zip(dynamics.indices, dynamics.levels, strict=True):
        points = solver.meshes.levels[index].points[level.space.vertices]
        beyond_m = np.linalg.norm(points - places[dynamics.ranks.packs, None], axis=2) - KDTree(places).query(points)[0]
        densities.append(np.maximum(level.space.normalised(-beyond_m / _reach_m(solver)), FLOOR))
    return _fresh(dynamics, densities)


def as_stored(dynamics: Dynamics, solution: Solution) -> States:
    """A solution's densities, with the scent that they keep up. A pack that it lacks starts at its den."""
    densities = _Projection(dynamics, solution).densities()
    return tuple(
        level.marked(_by_name(dynamics, level, solution.pack_names, rows, _gathered(dynamics, level)))
        for level, rows in zip(dynamics.levels, densities, strict=True)
    )


def carried(dynamics: Dynamics, departure: Departure) -> States:
    """Each pack goes on as it was, over the ground that is left. A new pack starts at its den with no scent, and the
    scent of one that is gone lingers."""
    solver, names = dynamics.solver, departure.solution.pack_names
    wholes = departure.wholes[-len(dynamics.levels) :]
    if len(wholes) < len(dynamics.levels) or not np.array_equal(departure.solution.mesh.nodes, solver.mesh.nodes):
        projection, finest = _Projection(dynamics, departure.solution), wholes[-1]
        parts = projection.densities(), projection.scents(finest.scent), projection.scents(finest.lingering)
        wholes = list(map(State, *parts))
    is_gone = ~np.isin(names, [pack.name for pack in solver.packs])
    states = []
    for level, whole in zip(dynamics.levels, wholes, strict=True):
        density = _by_name(dynamics, level, names, whole.density, _gathered(dynamics, level))
        scent = _by_name(dynamics, level, names, whole.scent, np.zeros(level.shape))
        lingering = level.space.from_mesh_order(whole.lingering + whole.scent[is_gone].sum(axis=0))
        states.append(level.marked(density) if np.isinf(level.scent_rate) else State(density, scent, lingering))
    return tuple(states)


def _reach_m(solver: Solver) -> float:
    return _REACH * solver.landscape.length_m / math.sqrt(len(solver.packs))


def _gathered(dynamics: Dynamics, level: Transient) -> Floats:
    """Density falls off exponentially from each den, and sooner where another den is near."""
    solver, dens = dynamics.solver, den_points(dynamics.solver.packs)
    apart_m = KDTree(dens).query(dens[dynamics.ranks.packs], k=[2])[0]
    reach_m = np.minimum(_reach_m(solver), np.maximum(apart_m, solver.meshes.size_m) / 15)
    return np.maximum(level.space.normalised(-level.coefficients.distance * solver.landscape.length_m / reach_m), FLOOR)


def _fresh(dynamics: Dynamics, densities: Sequence[Floats]) -> States:
    """On unmarked ground, unless scent keeps pace with the animals."""
    return tuple(
        (level.marked if np.isinf(level.scent_rate) else level.unmarked)(density)
        for level, density in zip(dynamics.levels, densities, strict=True)
    )


def _by_name(dynamics: Dynamics, level: Transient, names: Sequence[str], whole: Floats, otherwise: Floats) -> Floats:
    known = dict(zip(names, whole, strict=True))
    for row, pack in zip(otherwise, dynamics.solver.own_packs, strict=True):
        if pack.name in known:
            row[:] = level.space.from_mesh_order(known[pack.name])
    return otherwise


class _Projection:
    """From a solution's mesh to ours. A vertex takes the mass under its hat function, so that mass stays in place,
    and on its own side of a barrier."""

    def __init__(self, dynamics: Dynamics, source: Solution) -> None:
        self._dynamics, self._source = dynamics, source
        self._quadrature = Quadrature(dynamics.solver.mesh, 0, _CARRYING_POINTS)
        self._places = source.locate(self._quadrature.points)

    def densities(self) -> list[Floats]:
        densities = self._local_means(np.exp(row - row.max()) for row in self._source.each_log_at(self._places))
        for level, density in zip(self._dynamics.levels, densities, strict=True):
            density /= level.space.integral(level.space.from_mesh_order(density))[:, None]
        return densities

    def scents(self, rows: Floats) -> list[Floats]:
        """Scent is scaled by the study area, as density is."""
        scale = self._dynamics.solver.landscape.area_km2 / self._source.landscape.area_km2
        return self._local_means(scale * np.maximum(self._places.interpolate(row), 0) for row in rows)

    def _local_means(self, rows: Iterable[Floats]) -> list[Floats]:
        """On each mesh."""
        ones = np.ones(len(self._quadrature.points))
        integrals = [np.array(list(map(self._quadrature.hat_integrals, chain([ones], rows))))]
        if len(self._dynamics.levels) == 2:
            integrals.insert(0, np.array(list(map(self._dynamics.solver.meshes.levels[-2].restrict, integrals[0]))))
        return [np.maximum(each[1:] / each[0], FLOOR) for each in integrals]
