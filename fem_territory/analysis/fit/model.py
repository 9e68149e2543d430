"""Fitting one model: its maximum, how sure that is, and the audits."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...core.errors import NoSolutionError
from ...core.progress import Stopwatch, log
from ...core.stages import Stages
from ...inference.fit import Candidate
from ...inference.likelihood.fixes import Linearisation
from ...inference.likelihood.forward import State
from ...inference.likelihood.periods import JointEvaluation
from ...inference.optimiser.search import Search
from ...inference.uncertainty.estimate import MOST_FOR_OBSERVED_INFORMATION, Estimate, estimate_at
from ...inference.uncertainty.profiles import Surface, surface
from ...inference.uncertainty.spread import with_spread
from ...landscape.landscape import Landscape
from ...meshing.mesh import NestedMeshes
from ...meshing.quadratic import QuadraticMesh
from ...model.keys import Key
from ...model.model import Model
from ...results.periods import stacked
from ...results.solution import Solution
from ..numerics import Numerics
from ..problem import Problem
from ..solve import with_verdict
from .audits import Bootstrap, WiderFit, bootstrap, refit_wider
from .densities import solution_of_potentials
from .fitter import Fitter, fitter_for, settled_on_a_mesh
from .refinement import refined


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
    linear: Linearisation
    solutions: list[Solution]  # one for each period
    meshes: NestedMeshes  # of those
    searched_on: QuadraticMesh | None  # where that is another mesh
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
        found, row = [], 0
        for each in self.solutions:
            joint = self.problem.model.keys_during(each.period) if each.period else {}
            plain = dict(zip(joint.values(), joint, strict=True))
            covariance = replace(
                self.estimate.covariance, keys=tuple(plain.get(key, key) for key in self.estimate.keys)
            )
            sure = with_spread(each, self.linear, covariance, row, self.searched_on)
            found.append(sure.with_warnings(self.problem.warnings + each.warnings))
            row += len(each.packs)
        return found


def fit_model(problem: Problem, usual: Numerics, requests: Requests, stopwatch: Stopwatch, stages: Stages) -> Fitted:
    """Maximise the likelihood, find the intervals, and solve at the estimates. Collective: every rank must call it."""
    name, seed = problem.model.name, requests.seed
    problem, numerics, rough = settled_on_a_mesh(problem, usual, requests.starts, seed, stopwatch, stages)
    with fitter_for(problem, numerics, stopwatch) as fitter:
        likelihood = fitter.likelihood
        log.info("Fitting %s: %d unknowns", name, len(likelihood.unknowns))
        found, evaluation = _searched(fitter, 1 if rough else requests.starts, seed, stages)
        best = found.best
        log.info("Fitting %s: intervals", name)
        mesh_error = 2 * abs(evaluation.value - evaluation.unextrapolated_value())
        surrogate = fitter.corrected_coarse(best)
        estimate, linear = estimate_at(likelihood, best, problem.observed, fitter.coarse if surrogate else None)
        for column in _to_profile(problem.model, estimate.keys):
            estimate = estimate.profiled(likelihood, column, stages, surrogate)
        ridge = _ridge(fitter, estimate, stages)

    fitted = fitter.fitted(best.theta)
    periods = zip(fitted.parts(), evaluation.parts, problem.model.periods or [None], strict=True)
    solutions = [replace(_solved(part, numerics, own.state, stopwatch), period=period) for part, own, period in periods]
    finer = refined(fitted, numerics, solutions, stopwatch)
    count = requests.replicates
    return Fitted(
        problem=fitted,
        candidate=fitter.candidate(best, estimate.sandwich),
        estimate=estimate,
        linear=linear,
        solutions=finer[0] if finer else solutions,
        meshes=finer[1] if finer else numerics.meshes,
        searched_on=solutions[0].mesh if finer else None,
        dens_from_fixes=fitter.dens_from_fixes,
        unidentified=fitter.parametrisation.unidentified,
        reached=(rough or found).reached,
        mesh_error_aic=mesh_error,
        ridge=ridge,
        bootstrap=bootstrap(problem, numerics, estimate, count, seed, stages) if count else None,
        wider=requests.wider and stages("wider", WiderFit, partial(refit_wider, fitted, *requests.wider)),
    )


def _searched(fitter: Fitter, starts: int, seed: int, stages: Stages) -> tuple[Search, JointEvaluation]:
    """The maximum, and the likelihood there."""
    found = fitter.search(starts, seed, stages=stages)
    try:
        return found, fitter.likelihood.evaluate(found.best.theta)
    except NoSolutionError:  # a resumed optimum near blow-up can be reached only by the way that led to it
        found = fitter.search(starts, seed)
        return found, fitter.likelihood.evaluate(found.best.theta)


def _to_profile(model: Model, keys: list[str]) -> list[int]:
    """The unknowns whose intervals come from profiles. Where there are many, only those that the packs share.

    A period's own would make the cost grow as the square of the periods, and a group's has its interval from the packs.
    """
    is_few = len(keys) <= MOST_FOR_OBSERVED_INFORMATION
    return [
        column
        for column, key in enumerate(map(Key.parse, keys) if not model.confines else ())
        if (is_few or key.owner is None)
        and key.name not in model.per_group
        and (key.period is None or not model.periods)
    ]


def _solved(problem: Problem, numerics: Numerics, state: State, stopwatch: Stopwatch) -> Solution:
    """The search's state, solved and normalised in full."""
    if not problem.needs_pde:
        return with_verdict(numerics.plan, solution_of_potentials(problem, numerics))
    from ...fem.forward import SteadyState

    assert isinstance(state, SteadyState)
    with numerics.solver(problem, stopwatch) as solver:
        solution = solver.audited(problem.values, solver.steady_state(problem.values, state.nested))[0]
    return with_verdict(numerics.plan, solution)


def _ridge(fitter: Fitter, estimate: Estimate, stages: Stages) -> Surface | None:
    keys, best = estimate.keys, estimate.best
    if not {"beta", "m"} <= set(keys) or best.theta[keys.index("beta")] == 0:
        return None
    columns = keys.index("beta"), keys.index("m")
    inflation = float(estimate.sandwich.inflation[list(columns)].mean())
    log.info("Fitting %s: the surface over beta and m", fitter.problem.model.name)
    try:
        work = partial(
            surface, fitter.coarse or fitter.likelihood, best, np.asarray(estimate.information), columns, inflation
        )
        return stages("surface", Surface, work)
    except NoSolutionError:  # the coarser meshes cannot hold this optimum
        return None
