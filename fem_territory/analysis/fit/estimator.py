"""A problem as something to maximise."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ...core.arrays import Floats
from ...core.progress import Stopwatch
from ...inference.estimate import Estimate, estimate_at
from ...inference.fit import Candidate
from ...inference.maximise import Optimum
from ...inference.objective import Slopes
from ...inference.search import Memory, Search, climb_from, no_memory, search
from ...inference.unknowns import Parametrisation, parametrise
from ...landscape.fixes import central_place
from ...model.keys import den_values
from ..numerics import Numerics
from ..problem import Problem
from ..solve import solve_as_asked

if TYPE_CHECKING:
    from ...fem.objective import TerritoryObjective

# The search integrates on fewer points than the result does. That moves the estimates far less than their errors.
SEARCH_QUADRATURE_POINTS = 150_000
_REFIT_TOLERANCE = 5e-3


@dataclass(frozen=True, eq=False)
class Estimator:
    problem: Problem
    parametrisation: Parametrisation
    objective: "TerritoryObjective"
    cheaper: "TerritoryObjective"  # on the next coarser meshes, where there are any

    def search(self, starts: int = 1, seed: int = 0, remember: Memory = no_memory) -> Search:
        return search(self.objective, self.cheaper, self.parametrisation, starts, seed, remember)

    def refit(self, weights: Floats, near: Optimum) -> Optimum:
        """The optimum with each fix counted this many times. Dens that came from the fixes are found again."""
        fixes = self.problem.observed
        dens: dict[str, float] = {}
        for index, pack in enumerate(self.problem.packs):
            own = fixes.pack == index
            if pack.den_source == "fixes" and weights[own].any():
                points = np.repeat(fixes.points[own], weights[own].astype(int), axis=0)
                dens |= den_values(pack.name, central_place(points, self.problem.landscape.area))
        self.objective.weights = weights
        self.objective.parametrisation = replace(self.parametrisation, known={**self.parametrisation.known, **dens})
        curvature = near.curvature * weights.mean()
        return climb_from(self.objective, self.parametrisation, near.theta, curvature, _REFIT_TOLERANCE)

    def estimate(self, best: Optimum) -> tuple[Estimate, Slopes]:
        return estimate_at(self.objective, best, self.problem.observed)

    @property
    def dens_from_fixes(self) -> int:
        """How many coordinates of dens came from the fixes without being among the unknowns."""
        if self.problem.fit_dens or not self.problem.model.uses_dens:
            return 0
        return 2 * sum(pack.den_source == "fixes" for pack in self.problem.packs)

    def candidate(self, best: Optimum, inflation: Floats, log_likelihood: float) -> Candidate:
        unknowns, keys = self.parametrisation.unknowns, self.parametrisation.keys
        values = self.parametrisation.values(best.theta)
        order = dict.fromkeys([*self.problem.model.keys(self.problem.pack_names), *values])
        return Candidate(
            name=self.problem.model.name,
            terms=[term.name for term in self.problem.model.terms],
            parameters={key: values[key] for key in order},
            estimated=keys,
            lower_bounds={unknown.key: float(unknown.low) for unknown in unknowns if np.isfinite(unknown.low)},
            log_likelihood=log_likelihood,
            k=len(keys) + self.dens_from_fixes,
            inflation=dict(zip(keys, inflation.tolist(), strict=True)),
        )


@contextmanager
def estimator_for(
    problem: Problem, numerics: Numerics, stopwatch: Stopwatch | None = None, is_alone: bool = False
) -> Iterator[Estimator]:
    """With `is_alone`, each rank gets an estimator of its own, with no cheaper twin."""
    fixes, meshes = problem.observed, numerics.meshes
    parametrisation = parametrise(
        problem.model, problem.landscape, problem.packs, fixes, problem.values, problem.fixed, problem.fit_dens
    )
    hierarchies = [meshes] if is_alone or len(meshes.levels) < 3 else [meshes, meshes.coarser()]
    settings = {"max_quadrature_points": SEARCH_QUADRATURE_POINTS, "is_alone": is_alone}
    with ExitStack() as stack:
        solvers = [
            stack.enter_context(numerics.on(each).solver(problem, stopwatch, **settings)) for each in hierarchies
        ]
        from ...fem.objective import TerritoryObjective

        objectives = [TerritoryObjective(solver, fixes, parametrisation) for solver in solvers]
        yield Estimator(problem, parametrisation, objectives[0], objectives[-1])


def settled_on_a_mesh(
    problem: Problem, numerics: Numerics, starts: int, seed: int, stopwatch: Stopwatch, remember: Memory = no_memory
) -> tuple[Problem, Numerics, Search | None]:
    """A fit needs one mesh throughout. Given a tolerance, search on the usual mesh, and make one for the best values.

    Returns the problem starting from those values, that mesh, and the search if there was one.
    """
    if numerics.plan.tolerance is None:
        return problem, numerics, None
    with estimator_for(problem, numerics, stopwatch) as estimator:
        rough = estimator.search(starts, seed, lambda key, kind, work: remember(f"first {key}", kind, work))
    problem = replace(problem, values=estimator.parametrisation.values(rough.best.theta))
    return problem, numerics.on(solve_as_asked(problem, numerics, stopwatch)[1]), rough
