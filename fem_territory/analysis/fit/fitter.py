"""A problem as a likelihood to maximise."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...core.errors import NoSolutionError
from ...core.progress import Stopwatch
from ...core.stages import Stages, no_stages, under
from ...inference.fit import Candidate
from ...inference.likelihood.fixes import SEARCH_QUADRATURE_POINTS, FixLikelihood
from ...inference.likelihood.forward import Forward, NoPde
from ...inference.likelihood.integration import MOST_POINTS, ROUGH_POINTS
from ...inference.likelihood.parameters import Parametrisation, parametrise
from ...inference.likelihood.periods import JointLikelihood, Period
from ...inference.optimiser.effort import FINAL, Effort
from ...inference.optimiser.maximise import Optimum
from ...inference.optimiser.search import Search, search, search_by_period
from ...inference.optimiser.surrogates import CorrectedSurrogate
from ...inference.uncertainty.sandwich import Sandwich
from ...meshing.mesh import NestedMeshes
from ...meshing.quadratic import QuadraticMesh
from ..numerics import Numerics
from ..problem import Problem
from ..solve import solve_as_asked

_COARSE_FROM_VERTICES = 10_000  # on smaller meshes, the coarser ones save little
_MOST_TILT = 1.0  # in standard errors


class Precision(NamedTuple):
    """How exactly a likelihood is worked out."""

    points: int  # the most that each pack is integrated on, where the model confines it
    slack: float  # multiplies the tolerances of the PDE's solves


FULL, ROUGH = Precision(MOST_POINTS, 1), Precision(ROUGH_POINTS, 100)  # the latter for a fit that is one of many


@dataclass(frozen=True, eq=False)
class Fitter:
    problem: Problem
    numerics: Numerics
    likelihood: JointLikelihood
    coarse: JointLikelihood | None  # on the next coarser meshes, where a search has use for them

    @property
    def parametrisation(self) -> Parametrisation:
        return self.likelihood.parametrisation

    def search(self, starts: int = 1, seed: int = 0, effort: Effort = FINAL, stages: Stages = no_stages) -> Search:
        """Maximise the likelihood, first on a surrogate: without the PDE, or on the coarser meshes."""
        if self.problem.model.confines:  # each range starts beside its fixes, which leaves other starts nothing to find
            best = search_by_period(self.likelihood, effort, stages)
            return Search(best, [best.value + best.expected_gain])
        surrogate = self.coarse or self.likelihood
        return search(self.likelihood, surrogate, self.parametrisation.starts(starts, seed), effort, stages)

    def corrected_coarse(self, best: Optimum) -> CorrectedSurrogate | None:
        """For curvatures and profiles. None where the coarser meshes would save little, or would move the optimum."""
        if (
            not self.coarse
            or not best.curvature.size
            or len(self.numerics.meshes.finest.points) < _COARSE_FROM_VERTICES
        ):
            return None
        try:
            surrogate = CorrectedSurrogate(self.coarse, best)
        except NoSolutionError:
            return None
        shift = surrogate.tilt @ np.linalg.solve(best.curvature, surrogate.tilt)
        return surrogate if shift <= _MOST_TILT**2 else None

    def fitted(self, theta: Floats) -> Problem:
        """The problem, with these values of the unknowns."""
        return replace(self.problem, values=self.parametrisation.values(theta))

    @property
    def dens_from_fixes(self) -> int:
        """How many coordinates of dens came from the fixes without being among the unknowns.

        They add no freedom to a model whose ranges have centres of their own.
        """
        problem = self.problem
        if problem.fit_dens or problem.model.centre_axes or not problem.model.uses_dens:
            return 0
        return 2 * sum(pack.den_source == "fixes" for pack in problem.packs)

    @property
    def k(self) -> int:
        """The number of parameters, as AIC counts them."""
        return len(self.parametrisation.keys) + self.dens_from_fixes + len(self.parametrisation.unidentified)

    def parameters(self, best: Optimum) -> dict[str, float]:
        """Every value, in the model's order."""
        values = self.parametrisation.values(best.theta)
        return {key: values[key] for key in (*self.problem.model.keys(self.problem.pack_names), *values)}

    def candidate(self, best: Optimum, sandwich: Sandwich) -> Candidate:
        model, unknowns, keys = self.problem.model, self.parametrisation.unknowns, self.parametrisation.keys
        return Candidate(
            name=model.name,
            terms=[term.name for term in model.terms],
            parameters=self.parameters(best),
            estimated=keys,
            lower_bounds={unknown.key: float(unknown.low) for unknown in unknowns if np.isfinite(unknown.low)},
            log_likelihood=best.value,
            k=self.k,
            inflation=dict(zip(keys, sandwich.inflation.tolist(), strict=True)),
            freedom=dict(zip(keys, sandwich.covariance.freedom.tolist(), strict=True)),
        )


@contextmanager
def fitter_for(
    problem: Problem, numerics: Numerics, stopwatch: Stopwatch | None = None, precision: Precision = FULL
) -> Iterator[Fitter]:
    """Set up the likelihood and its solvers. Collective: every rank must call it."""
    model, meshes = problem.model, numerics.meshes
    stated = problem.values, problem.fixed, problem.fit_dens
    parametrisation = parametrise(model, problem.landscape, problem.packs, problem.observed, *stated, meshes.size_m)
    parts = list(_periods(problem, parametrisation))

    with ExitStack() as stack:

        def likelihood_on(own: NestedMeshes) -> JointLikelihood:
            periods = []
            for part, unknowns, columns, fixes in parts:
                start = replace(part, values=unknowns.values(unknowns.start))
                forward = stack.enter_context(forward_model(start, numerics.on(own), stopwatch, precision))
                likelihood = FixLikelihood.of(
                    part.landscape, part.model, part.observed, unknowns, forward, precision.points
                )
                periods.append(Period(likelihood, columns, fixes))
            return JointLikelihood(parametrisation, periods)

        has_coarse = problem.needs_pde and not model.confines and len(meshes.levels) >= 3
        yield Fitter(problem, numerics, likelihood_on(meshes), likelihood_on(meshes.coarser()) if has_coarse else None)


@contextmanager
def forward_model(
    problem: Problem, numerics: Numerics, stopwatch: Stopwatch | None = None, precision: Precision = FULL
) -> Iterator[Forward]:
    """The steady PDE where the problem needs it, and otherwise none."""
    if not problem.needs_pde:
        yield NoPde(QuadraticMesh.over(numerics.meshes), range(len(problem.packs)))
        return
    # Where bowls confine the packs, no density is normalised on the solver's points, so few are enough.
    points = precision.points if problem.model.confines else SEARCH_QUADRATURE_POINTS
    with numerics.solver(problem, stopwatch, max_quadrature_points=points) as solver:
        from ...fem.forward import SteadyPde

        yield SteadyPde(solver, precision.slack)


def settled_on_a_mesh(
    problem: Problem, numerics: Numerics, starts: int, seed: int, stopwatch: Stopwatch, stages: Stages = no_stages
) -> tuple[Problem, Numerics, Search | None]:
    """Choose the one mesh that a fit needs. Given a tolerance, search on the usual one, and remake it for the result.

    Returns the problem starting from those values, that mesh, and the search if there was one. Of the meshes that
    several periods need, it is the largest.
    """
    if numerics.plan.tolerance is None or not problem.needs_pde:
        return problem, numerics, None
    with fitter_for(problem, numerics, stopwatch) as fitter:
        rough = fitter.search(starts, seed, stages=under(stages, "first"))
    problem = fitter.fitted(rough.best.theta)
    made = [solve_as_asked(part, numerics, stopwatch)[1] for part in problem.parts()]
    return problem, numerics.on(max(made, key=lambda meshes: len(meshes.finest.points))), rough


def _periods(
    problem: Problem, whole: Parametrisation
) -> Iterator[tuple[Problem, Parametrisation, np.ndarray, np.ndarray]]:
    """Each period as a problem of its own, with its unknowns, and where those and its fixes stand among all."""
    model, fixes = problem.model, problem.observed
    if not model.periods:
        yield problem, whole, np.arange(len(whole.unknowns)), np.arange(len(fixes))
        return
    period_of = np.array([model.stay(pack).period for pack in problem.pack_names])[fixes.pack]
    for period in model.periods:
        yield problem.during(period), *whole.part(model.keys_during(period)), np.flatnonzero(period_of == period)
