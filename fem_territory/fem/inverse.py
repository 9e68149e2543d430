"""The inverse problem: the potential under which given densities are a steady state.

With the couplings frozen at those densities, each pack's equation is linear. Its solution misses the density by some
factor, whose log is added to the potential. That changes the conductance a little, so it is done a few times.
"""

from dataclasses import replace

import numpy as np

from ..core.errors import NoSolutionError
from ..core.sparse_rows import Rows
from ..model.keys import Values
from .solver import Solver

_ROUNDS = 4


def compensating_potential(solver: Solver, values: Values, shapes: Rows) -> Rows:
    """What must be added to each pack's potential, at the nodes, for exp(potential + `shapes`) to be steady.

    It is known only up to a constant for each pack. Collective: every rank must call it.
    """
    with solver.solving():
        coarse, fine = (_on_level(solver, level, values, shapes[solver.ranks.packs]) for level in (-2, -1))
    change = fine + solver.nested.correction(coarse, fine)
    if not solver.ranks.everywhere(np.isfinite(change.sum(axis=1)).all()):
        raise NoSolutionError("No potential makes these densities steady.")
    return solver.ranks.every_field(change)


def _on_level(solver: Solver, level: int, values: Values, shapes: Rows) -> Rows:
    newton, coefficients = solver.levels[level], solver.sampler.sample(level, solver.own_packs, values)
    equations, space = newton.equations, newton.equations.space
    wanted = space.from_mesh_order(shapes) + coefficients.potential
    density, change = space.normalised(wanted), np.zeros(wanted.shape)
    for _ in range(_ROUNDS):
        equations.set_coefficients(replace(coefficients, potential=coefficients.potential + change))
        if not equations.set_density(density):
            raise NoSolutionError("Scent blows up at these densities.")
        miss = wanted - newton.finish(density)
        change += miss - space.integral(density * miss)[:, None]
    return space.to_mesh_order(change)
