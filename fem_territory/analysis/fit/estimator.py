"""A problem as something to maximise."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Floats
from ...core.progress import Stopwatch
from ...inference.estimate import Estimate, estimate_at
from ...inference.fit import Candidate
from ...inference.maximise import TOLERANCE, Optimum
from ...inference.objective import Slopes
from ...inference.search import Memory, Search, climb_from, no_memory, search
from ...inference.unknowns import Parametrisation, parametrise
from ...landscape.fixes import central_place
from ...model.keys import den_values
from ...results.solution import Solution
from ..numerics import Numerics
from ..problem import Problem
from ..solve import solve_as_asked
from .objectives import (
    SEARCH_QUADRATURE_POINTS,
    Likelihood,
    is_by_ranges,
    likelihood_of,
    needs_solving,
    normalised_solution,
)

_REFIT_TOLERANCE = 5e-3
_BOWL_TOLERANCE = 0.01  # in log-likelihood, over all the packs' many unknowns
_FEWEST_FOR_A_TWIN = 8_000  # vertices, of a model with bowls


@dataclass(frozen=True, eq=False)
class Estimator:
    problem: Problem
    numerics: Numerics
    parametrisation: Parametrisation
    objective: Likelihood
    cheaper: Likelihood  # on the next coarser meshes, where there are any

    def search(self, starts: int = 1, seed: int = 0, remember: Memory = no_memory) -> Search:
        """Bowls start beside their fixes, which leaves other starts nothing to find."""
        starts, tolerance = (1, _BOWL_TOLERANCE) if self.problem.model.has_bowl else (starts, TOLERANCE)
        return search(self.objective, self.cheaper, self.parametrisation, starts, seed, remember, tolerance)

    def solution(self, theta: Floats) -> Solution:
        """Normalised no more finely than the search's."""
        self.objective.value(theta)
        values, shapes = self.objective.parametrisation.values(theta), self.objective.shapes
        solved = shapes.solution() if shapes else None
        if solved and not is_by_ranges(self.problem):
            return solved
        return normalised_solution(self.problem, self.numerics, values, solved, SEARCH_QUADRATURE_POINTS)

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
        """How many coordinates of dens came from the fixes without being among the unknowns.

        Beside a bowl they add no freedom, since its centre has that already.
        """
        if self.problem.fit_dens or self.problem.model.has_bowl or not self.problem.model.uses_dens:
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
            k=len(keys) + self.dens_from_fixes + len(self.parametrisation.unidentified),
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
    is_small = problem.model.has_bowl and len(meshes.finest.points) < _FEWEST_FOR_A_TWIN
    has_twin = len(meshes.levels) >= 3 and needs_solving(problem) and not (is_alone or is_small)
    with ExitStack() as stack:
        objectives = [
            stack.enter_context(likelihood_of(problem, numerics.on(each), parametrisation, stopwatch, is_alone))
            for each in ([meshes, meshes.coarser()] if has_twin else [meshes])
        ]
        yield Estimator(problem, numerics, parametrisation, objectives[0], objectives[-1])


def settled_on_a_mesh(
    problem: Problem, numerics: Numerics, starts: int, seed: int, stopwatch: Stopwatch, remember: Memory = no_memory
) -> tuple[Problem, Numerics, Search | None]:
    """A fit needs one mesh throughout. Given a tolerance, search on the usual mesh, and make one for the best values.

    Returns the problem starting from those values, that mesh, and the search if there was one.
    """
    if numerics.plan.tolerance is None or not needs_solving(problem):
        return problem, numerics, None
    with estimator_for(problem, numerics, stopwatch) as estimator:
        rough = estimator.search(starts, seed, lambda key, kind, work: remember(f"first {key}", kind, work))
    problem = replace(problem, values=estimator.parametrisation.values(rough.best.theta))
    return problem, numerics.on(solve_as_asked(problem, numerics, stopwatch)[1]), rough
