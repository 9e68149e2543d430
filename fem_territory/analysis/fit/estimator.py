"""A problem as something to maximise."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Floats
from ...core.errors import NoSolutionError
from ...core.progress import Stopwatch
from ...inference.estimate import Estimate, estimate_at
from ...inference.fit import Candidate
from ...inference.maximise import Optimum, maximise
from ...inference.objective import Slopes, regularised
from ...inference.range_objective import RangeObjective
from ...inference.search import Memory, Search, climb_from, no_memory, search
from ...inference.stand_in import BOWL_TOLERANCE, HeldShapes, climb_by_stand_ins, stand_in
from ...inference.unknowns import Parametrisation, parametrise
from ...landscape.fixes import central_place
from ...model.keys import den_values
from ...results.density import Density
from ..numerics import Numerics
from ..problem import Problem
from ..solve import solve_as_asked
from .objectives import (
    Likelihood,
    likelihood_of,
    needs_solving,
    unsolved,
)

_REFIT_TOLERANCE = 5e-3
_SOLVED_TOLERANCE, _SOLVED_REFIT_TOLERANCE = 2e-4, 3e-3  # for each fix, of bowls that need solving


@dataclass(frozen=True, eq=False)
class Estimator:
    problem: Problem
    numerics: Numerics
    parametrisation: Parametrisation
    objective: Likelihood
    cheaper: Likelihood  # on the next coarser meshes, where there are any

    def search(self, starts: int = 1, seed: int = 0, remember: Memory = no_memory) -> Search:
        if not self.problem.model.has_bowl:
            return search(self.objective, self.cheaper, self.parametrisation, starts, seed, remember)
        # Bowls start beside their fixes, which leaves other starts nothing to find.
        best = remember("best", Optimum, lambda: self._climb_bowls(self._unpulled_top(), _SOLVED_TOLERANCE))
        return Search(best, [best.value + best.gain])

    def _unpulled_top(self) -> Floats:
        """A start from which few solves are needed."""
        start, objective = self.parametrisation.start, self.objective
        is_risky = np.array([unknown.is_risky for unknown in objective.unknowns], bool)
        if not isinstance(objective, RangeObjective) or objective.shapes is None or start[is_risky].any():
            return start
        return maximise(objective.with_shapes(None), start, held=is_risky, tolerance=BOWL_TOLERANCE).theta

    def _climb_bowls(self, start: Floats, tolerance_per_fix: float) -> Optimum:
        objective = self.objective
        if isinstance(objective, RangeObjective) and objective.shapes and not isinstance(objective.shapes, HeldShapes):
            with suppress(NoSolutionError):
                return climb_by_stand_ins(objective, start, max(tolerance_per_fix * objective.count, 0.05))
        return climb_from(objective, self.parametrisation, start, tolerance=BOWL_TOLERANCE)

    def at_start(self) -> Optimum:
        """Where the start is known to be the top."""
        objective, theta = self.objective, self.parametrisation.start
        value, curvature = objective.value(theta), regularised(objective.information(), objective.unknowns)
        return Optimum(theta, value, np.zeros(len(theta)), curvature, 0.0)

    def held_at(self, theta: Floats) -> "Estimator":
        """One that is quicker to refit near these values, since it solves nothing again, where there is such."""
        if not isinstance(self.objective, RangeObjective):
            return self
        self.objective.value(theta)
        held = stand_in(self.objective, theta)
        return replace(self, objective=held, cheaper=held)

    def solution(self, theta: Floats) -> Density:
        """For scoring: it is normalised no more finely than the search's."""
        problem, objective = self.problem, self.objective
        objective.value(theta)
        if not isinstance(objective, RangeObjective):
            return objective.shapes.solution()
        values = objective.parametrisation.values(theta)
        return unsolved(problem, self.numerics, values, objective.mesh, objective.normalised_shapes())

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
        if self.problem.model.has_bowl:
            return self._climb_bowls(near.theta, _SOLVED_REFIT_TOLERANCE)
        return climb_from(
            self.objective, self.parametrisation, near.theta, near.curvature * weights.mean(), _REFIT_TOLERANCE
        )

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
    has_twin = len(meshes.levels) >= 3 and not (is_alone or problem.model.has_bowl)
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
