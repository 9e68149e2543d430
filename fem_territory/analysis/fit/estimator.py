"""A problem as something to maximise."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ...core.arrays import Floats
from ...core.errors import NoSolutionError
from ...inference.estimate import Estimate, estimate_at
from ...inference.fit import Candidate
from ...inference.maximise import MAX_EVALUATIONS, Optimum, maximise
from ...inference.objective import Slopes, Tilted, regularised
from ...inference.range_objective import RangeObjective
from ...inference.search import Memory, Search, climb_from, no_memory, search
from ...inference.stand_in import HeldShapes, climb_by_stand_ins, stand_in
from ...inference.unknowns import Parametrisation, with_sparse_ranges_round
from ...landscape.fixes import central_place
from ...model.keys import den_values
from ...results.density import Density
from ..numerics import Numerics
from ..problem import Problem
from .objectives import (
    Likelihood,
    needs_solving,
    unsolved,
)

if TYPE_CHECKING:
    from ...fem.nested import NestedState

BOWL_TOLERANCE = 0.01  # in log-likelihood, over all the packs' many unknowns
_REFIT_TOLERANCE = 5e-3
_SOLVED_TOLERANCE, _SOLVED_REFIT_TOLERANCE = 1e-4, 5e-4  # for each fix, of bowls that need solving
_BRIEF_WORK = 1_000_000  # trials times vertices times packs
_FEWEST_TRIALS, _MOST_TRIALS = 9, 30
_TWIN_FROM_VERTICES, _TWIN_TOLERANCE = 10_000, 0.02
_MOST_TILT = 1.0  # in standard errors
_ROUGH_TOLERANCE, _ROUGH_TRIALS = 1e-3, 12  # the first is for each fix


@dataclass(frozen=True, eq=False)
class Estimator:
    problem: Problem
    numerics: Numerics
    parametrisation: Parametrisation
    objective: Likelihood
    cheaper: Likelihood  # on the next coarser meshes, where there are any
    is_rough: bool = False

    def search(self, starts: int = 1, seed: int = 0, remember: Memory = no_memory) -> Search:
        if not self.problem.model.has_bowl:
            return search(self.objective, self.cheaper, self.parametrisation, starts, seed, remember)
        # Bowls start beside their fixes, which leaves other starts nothing to find.
        best = remember("best", Optimum, lambda: self.climb_bowls(self.parametrisation.start))
        return Search(best, [best.value + best.gain])

    def climb_bowls(self, start: Floats, is_refit: bool = False) -> Optimum:
        objective = self.objective
        if (
            not isinstance(objective, RangeObjective)
            or objective.shapes is None
            or isinstance(objective.shapes, HeldShapes)
        ):
            per_fix = _ROUGH_TOLERANCE if self.is_rough else _SOLVED_TOLERANCE * is_refit
            trials = _ROUGH_TRIALS if self.is_rough else MAX_EVALUATIONS
            tolerance = max(per_fix * objective.count, BOWL_TOLERANCE)
            return climb_from(objective, self.parametrisation, start, None, tolerance, trials)
        # With solves the climb stops early. So a refit starts afresh, or it would remember the fixes that it lacks.
        is_pull = np.array([unknown.is_risky for unknown in objective.unknowns], bool)
        start = np.where(is_pull & is_refit, 0.0, start)
        if not start[is_pull].any():
            unpulled = max(_SOLVED_TOLERANCE * objective.count * is_refit, BOWL_TOLERANCE)
            start = maximise(objective.with_shapes(None), start, held=is_pull, tolerance=unpulled).theta
        tolerance = (_SOLVED_REFIT_TOLERANCE if is_refit else _SOLVED_TOLERANCE) * objective.count
        trials = MAX_EVALUATIONS
        if self.problem.is_brief:
            affordable = _BRIEF_WORK // (len(objective.mesh.nodes) * len(self.problem.packs))
            trials = min(max(affordable, _FEWEST_TRIALS), _MOST_TRIALS) // (3 if is_refit else 1)
            if (is_refit or affordable < _MOST_TRIALS) and (top := climb_by_stand_ins(objective, start, tolerance)):
                return top
        return climb_from(objective, self.parametrisation, start, None, max(tolerance, BOWL_TOLERANCE), trials)

    def at_start(self) -> Optimum:
        """Where the start is known to be the top."""
        objective, theta = self.objective, self.parametrisation.start
        value, curvature = objective.value(theta), regularised(objective.information(), objective.unknowns)
        return Optimum(theta, value, np.zeros(len(theta)), curvature, 0.0)

    def held_at(self, theta: Floats) -> "Estimator":
        """For rough refits near these values. With bowls, it solves nothing again."""
        if not isinstance(self.objective, RangeObjective):
            return self
        self.objective.value(theta)
        held = stand_in(self.objective, theta)
        return replace(self, objective=held, cheaper=held, is_rough=True)

    def solution(self, theta: Floats) -> Density:
        """For scoring: it is normalised no more finely than the search's."""
        problem, objective = self.problem, self.objective
        objective.value(theta)
        if not isinstance(objective, RangeObjective):
            assert objective.shapes is not None
            return objective.shapes.solution()
        values = objective.parametrisation.values(theta)
        return unsolved(problem, self.numerics, values, objective.mesh, objective.normalised_shapes())

    def refit(self, weights: Floats, near: Optimum, trusts_twin: bool = False) -> Optimum:
        """The optimum with each fix counted this many times. With `trusts_twin`, that of the coarser meshes will do."""
        self.weigh(weights)
        if self.problem.model.has_bowl:
            return self.climb_bowls(near.theta, is_refit=True)
        near = replace(near, curvature=near.curvature * weights.mean())
        if self._has_thrifty_twin:
            with suppress(NoSolutionError):
                near = maximise(self.cheaper, near.theta, near.curvature, tolerance=_TWIN_TOLERANCE)
                if trusts_twin and not near.obstacle:
                    self.objective.value(near.theta)
                    return near
        return climb_from(self.objective, self.parametrisation, near.theta, near.curvature, _REFIT_TOLERANCE)

    def weigh(self, weights: Floats) -> None:
        """From now on, count each fix this many times. Dens that came from the fixes are found again."""
        fixes = self.problem.observed
        dens: dict[str, float] = {}
        for index, pack in enumerate(self.problem.packs):
            own = fixes.pack == index
            if pack.den_source == "fixes" and weights[own].any() and needs_solving(self.problem):
                points = np.repeat(fixes.points[own], weights[own].astype(int), axis=0)
                dens |= den_values(pack.name, central_place(points, self.problem.landscape.area))
        for objective in (self.objective, self.cheaper):
            objective.weights = weights
            objective.parametrisation = replace(self.parametrisation, known={**self.parametrisation.known, **dens})
        if self.problem.model.has_bowl:
            self.objective.unknowns = with_sparse_ranges_round(self.parametrisation.unknowns, fixes, weights)

    def states(self) -> list["NestedState | None"]:
        """The steady state at the latest values, for each period. None where nothing is solved."""
        return [self.objective.shapes.state if self.objective.shapes else None]

    @property
    def _has_thrifty_twin(self) -> bool:
        return self.cheaper is not self.objective and len(self.numerics.meshes.finest.points) >= _TWIN_FROM_VERTICES

    def twin_near(self, best: Optimum) -> Tilted | None:
        """For curvatures and profiles. None where the coarser meshes would save little, or would move the top."""
        if self._has_thrifty_twin and len(best.theta):
            with suppress(NoSolutionError):
                twin = Tilted(self.cheaper, best.theta, best.value, best.gradient)
                if twin.tilt @ np.linalg.solve(best.curvature, twin.tilt) <= _MOST_TILT**2:
                    return twin
        return None

    def estimate(self, best: Optimum, twin: Tilted | None = None) -> tuple[Estimate, Slopes]:
        return estimate_at(self.objective, best, self.problem.observed, twin)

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
