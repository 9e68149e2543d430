"""Which likelihood suits a problem, and how its values become a solution."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from ...core.arrays import Floats
from ...core.progress import Stopwatch
from ...inference.joint import JointObjective
from ...inference.range_objective import RangeObjective
from ...inference.unknowns import Parametrisation
from ...meshing.quadratic import QuadraticMesh
from ...model.keys import Values
from ...results.density import Places, quadrature_for
from ...results.diagnostics import Diagnostics
from ...results.solution import Solution
from ..numerics import Numerics
from ..problem import Problem

if TYPE_CHECKING:
    from ...fem.objective import TerritoryObjective
    from ...fem.shapes import SteadyShapes

Likelihood: TypeAlias = "TerritoryObjective | RangeObjective[SteadyShapes] | JointObjective"

# The search integrates on fewer points than the result does. That moves the estimates far less than their errors.
SEARCH_QUADRATURE_POINTS = 150_000
_SCENT_QUADRATURE_POINTS = 30_000  # where only the scent comes from the solver, and it is smooth


def is_by_ranges(problem: Problem) -> bool:
    return problem.model.has_bowl and not problem.model.own_terms and not problem.fit_dens


def needs_solving(problem: Problem) -> bool:
    model = problem.model
    return not is_by_ranges(problem) or model.uses_dens or model.has_crowding or bool(problem.landscape.barriers)


def fit_work(problem: Problem) -> float:
    """Roughly, in the units of `core.progress`."""
    return (1.0 if is_by_ranges(problem) else 3.0) + needs_solving(problem)


def refit_work(problem: Problem) -> float:
    return 2.5 if needs_solving(problem) else 0.5


@contextmanager
def likelihood_of(
    problem: Problem, numerics: Numerics, parametrisation: Parametrisation, stopwatch: Stopwatch | None, is_alone: bool
) -> Iterator[Likelihood]:
    stated = problem.landscape, problem.model, problem.observed, parametrisation
    if not needs_solving(problem):
        yield RangeObjective(*stated, QuadraticMesh.over(numerics.meshes), None)
        return
    points = _SCENT_QUADRATURE_POINTS if is_by_ranges(problem) else SEARCH_QUADRATURE_POINTS
    with numerics.solver(problem, stopwatch, max_quadrature_points=points, is_alone=is_alone) as solver:
        from ...fem.objective import TerritoryObjective
        from ...fem.shapes import SteadyShapes

        if is_by_ranges(problem):
            yield RangeObjective(*stated, solver.mesh, SteadyShapes(solver))
        else:
            yield TerritoryObjective(solver, problem.observed, parametrisation)


def unsolved(problem: Problem, numerics: Numerics, values: Values, mesh: QuadraticMesh, shapes: Floats) -> Solution:
    """One that has no solver's diagnostics."""
    parameters = {key: float(values[key]) for key in problem.model.keys(problem.pack_names)}
    diagnostics = Diagnostics(numerics.meshes.size_m, 0, 0.0, 0.0, (), 0.0)
    return Solution(problem.landscape, problem.packs, problem.model, parameters, mesh, shapes, diagnostics)


def solution_of_potentials(problem: Problem, numerics: Numerics) -> Solution:
    """It is exact on any mesh."""
    landscape, model, mesh = problem.landscape, problem.model, QuadraticMesh.over(numerics.meshes)
    quadrature = quadrature_for(mesh, landscape, model)
    places, shapes = Places.quadrature(landscape, quadrature), np.zeros((len(problem.packs), len(mesh.nodes)))
    for name, shape in zip(problem.pack_names, shapes, strict=True):
        shape -= quadrature.log_integral(places.log_density(model, problem.values, name, shape))
    return unsolved(problem, numerics, problem.values, mesh, shapes)
