"""Fitting one model: its maximum, how sure that is, and the audits."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

from ...core.errors import NoSolutionError
from ...core.progress import Stopwatch, log
from ...inference.estimate import MOST_FOR_EXACT_CURVATURE, Estimate
from ...inference.fit import Candidate
from ...inference.objective import Slopes
from ...inference.profiles import Surface, surface
from ...inference.search import Memory
from ...inference.spread import with_spread
from ...landscape.landscape import Landscape
from ...model.keys import Key
from ...model.model import Model
from ...results.periods import stacked
from ...results.solution import Solution
from ..numerics import Numerics
from ..problem import Problem
from ..solve import with_verdict
from .audits import Bootstrap, WiderFit, bootstrap, refit_wider
from .estimator import Estimator
from .factory import estimator_for, settled_on_a_mesh
from .objectives import solution_of_potentials

if TYPE_CHECKING:
    from ...fem.nested import NestedState


@dataclass(frozen=True)
class Requests:
    """What a run asks of each fit."""

    starts: int = 1
    seed: int = 0
    replicates: int = 0
    wider: tuple[Landscape, Numerics] | None = None


@dataclass(frozen=True, eq=False)
class Fitted:
    """What a fit found. It is the same on every rank."""

    problem: Problem
    candidate: Candidate
    estimate: Estimate
    slopes: Slopes
    solutions: list[Solution]  # one for each period
    dens_from_fixes: int
    unidentified: Mapping[str, str]
    reached: list[float | None]  # by each start
    mesh_error_aic: float
    ridge: Surface | None
    bootstrap: Bootstrap | None
    wider: WiderFit | None

    @property
    def solution(self) -> Solution:
        return stacked(self.problem.model, self.solutions)

    def finished(self) -> list[Solution]:
        """The solutions, with their uncertainty and with what was noted in reading the study."""
        sandwich, found, row = self.estimate.sandwich, [], 0
        for each in self.solutions:
            joint = self.problem.model.keys_during(each.period) if each.period else {}
            plain = dict(zip(joint.values(), joint, strict=True))
            keys = [plain.get(key, key) for key in self.estimate.keys]
            sure = with_spread(each, self.slopes, keys, sandwich.covariance, sandwich.typical_quantile, row)
            found.append(sure.with_warnings(self.problem.warnings + each.warnings))
            row += len(each.packs)
        return found


def fit_model(problem: Problem, usual: Numerics, requests: Requests, stopwatch: Stopwatch, remember: Memory) -> Fitted:
    name, seed = problem.model.name, requests.seed
    problem, numerics, rough = settled_on_a_mesh(problem, usual, requests.starts, seed, stopwatch, remember)
    with estimator_for(problem, numerics, stopwatch) as estimator:
        objective = estimator.objective
        log.info("Fitting %s: %d unknowns", name, len(objective.unknowns))
        found = estimator.search(1 if rough else requests.starts, seed, remember)
        best = found.best
        log.info("Fitting %s: intervals", name)
        mesh_error = 2 * abs(objective.value(best.theta) - objective.unextrapolated_value())
        states = estimator.states()
        twin = estimator.twin_near(best)
        estimate, slopes = estimator.estimate(best, twin)
        for column in _to_profile(problem.model, estimate.keys):
            estimate = estimate.profiled(objective, column, remember, twin)
        ridge = _ridge(estimator, estimate, remember)

    fitted = replace(problem, values=estimator.parametrisation.values(best.theta))
    solutions = [
        replace(_solved(part, numerics, state, stopwatch), period=period)
        for part, state, period in zip(fitted.parts(), states, problem.model.periods or [None], strict=True)
    ]
    count = requests.replicates
    return Fitted(
        problem=fitted,
        candidate=estimator.candidate(best, estimate.sandwich.inflation, best.value),
        estimate=estimate,
        slopes=slopes,
        solutions=solutions,
        dens_from_fixes=estimator.dens_from_fixes,
        unidentified=estimator.parametrisation.unidentified,
        reached=(rough or found).reached,
        mesh_error_aic=mesh_error,
        ridge=ridge,
        bootstrap=bootstrap(problem, numerics, best, count, seed, remember) if count else None,
        wider=requests.wider and remember("wider", WiderFit, partial(refit_wider, fitted, *requests.wider)),
    )


def _to_profile(model: Model, keys: list[str]) -> list[int]:
    """Where there are many, only those that the packs share.

    A period's own would make the cost grow as the square of the periods, and a group's has its interval from the packs.
    """
    is_few = len(keys) <= MOST_FOR_EXACT_CURVATURE
    return [
        column
        for column, key in enumerate(map(Key.parse, keys) if not model.has_bowl else ())
        if (is_few or key.owner is None)
        and key.name not in model.per_group
        and (key.period is None or not model.periods)
    ]


def _solved(problem: Problem, numerics: Numerics, state: "NestedState | None", stopwatch: Stopwatch) -> Solution:
    if state is None:
        return with_verdict(numerics.plan, solution_of_potentials(problem, numerics))
    with numerics.solver(problem, stopwatch) as solver:
        solution = solver.audited(problem.values, solver.steady_state(problem.values, state))[0]
    return with_verdict(numerics.plan, solution)


def _ridge(estimator: Estimator, estimate: Estimate, remember: Memory) -> Surface | None:
    keys, best = estimate.keys, estimate.best
    if not {"beta", "m"} <= set(keys) or best.theta[keys.index("beta")] == 0:
        return None
    columns = keys.index("beta"), keys.index("m")
    inflation = float(estimate.sandwich.inflation[list(columns)].mean())
    log.info("Fitting %s: the surface over beta and m", estimator.problem.model.name)
    try:
        work = partial(surface, estimator.cheaper, best, estimate.information, columns, inflation)
        return remember("surface", Surface, work)
    except NoSolutionError:  # the coarser meshes cannot hold this optimum
        return None
