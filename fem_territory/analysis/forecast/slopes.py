"""Carrying a fit's uncertainty through a scenario, by the delta method."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from ...core.arrays import Floats
from ...inference.fit import Fit
from ...inference.objective import Slopes, Unknown
from ...inference.unknowns import Parametrisation
from ...landscape.fixes import Fixes
from ...landscape.landscape import den_points
from ...model.model import Model
from ...results.solution import Solution
from ..fit.objectives import SEARCH_QUADRATURE_POINTS
from ..numerics import Numerics
from ..problem import Problem

Carry = Callable[[Mapping[str, float]], dict[str, float]]


@dataclass(frozen=True, eq=False)
class _Carried(Parametrisation):
    """From the fit's unknowns to the values that a scenario makes of them."""

    carry: Carry

    def values(self, theta: Floats) -> dict[str, float]:
        return self.carry(super().values(theta))


def slopes_of(problem: Problem, numerics: Numerics, solution: Solution, fit: Fit, carry: Carry) -> Slopes:
    """How the solution responds to the fit's unknowns. Every rank calls it."""
    from ...fem.objective import TerritoryObjective

    unknowns = tuple(Unknown(key, fit.standard_errors[key]) for key in fit.estimated)
    theta = np.array([fit.parameters[key] for key in fit.estimated])
    parametrisation = _Carried(unknowns, theta, fit.parameters, _averaged(solution.model, fit), carry)
    # Only the slopes of the densities are wanted, and those depend on no fixes, so the dens stand in for them.
    count = np.arange(len(solution.packs))
    stand_ins = Fixes(solution.pack_names, count, den_points(solution.packs), count)
    with numerics.solver(problem, max_quadrature_points=SEARCH_QUADRATURE_POINTS) as solver:
        objective = TerritoryObjective(solver, stand_ins, parametrisation)
        if problem.model.has_crowding:  # of its several steady states, this one
            objective.shapes.start_from(solver.steady_state(parametrisation.values(theta), start=solution))
        objective.value(theta)
        return objective.slopes()


def _averaged(model: Model, fit: Fit) -> dict[str, list[str]]:
    """The values of uncollared packs that the fit took to be the mean of the collared ones'."""
    averaged: dict[str, list[str]] = {}
    for name in model.per_pack:
        collared = [model.key(name, pack) for pack, entry in fit.packs.items() if entry["n_fixes"]]
        mean = fmean(fit.parameters[key] for key in collared)
        own = (model.key(name, pack) for pack in fit.packs)
        averaged |= {
            key: collared for key in own if key not in collared and np.isclose(fit.parameters[key], mean, 1e-12, 0)
        }
    return averaged
