"""From fitted values to densities, where no solver is asked for them."""

from ...core.sparse_rows import Rows, zero_rows
from ...inference.likelihood.periods import JointEvaluation
from ...meshing.quadratic import QuadraticMesh
from ...model.keys import Values
from ...model.model import with_dens
from ...results.density import normalised_shapes
from ...results.diagnostics import Diagnostics
from ...results.periods import stacked
from ...results.solution import Solution
from ..numerics import Numerics
from ..problem import Problem


def density_of(problem: Problem, numerics: Numerics, evaluation: JointEvaluation) -> Solution:
    """The density that a likelihood scored. It is normalised no more finely than the search's."""
    pairs = zip(problem.parts(), evaluation.parts, strict=True)
    parts = [_solution(part, numerics, own.values, own.normalised_field()) for part, own in pairs]
    return stacked(problem.model, parts)


def solution_of_potentials(problem: Problem, numerics: Numerics) -> Solution:
    """The steady state of a problem that needs no PDE: u = exp(potential) / Z, which is exact on any mesh."""
    landscape, model, mesh = problem.landscape, problem.model, QuadraticMesh.over(numerics.meshes)
    level = zero_rows(len(problem.packs), len(mesh.nodes))
    fields = normalised_shapes(level, problem.pack_names, landscape, model, problem.values, mesh)
    return _solution(problem, numerics, problem.values, fields)


def _solution(problem: Problem, numerics: Numerics, values: Values, fields: Rows) -> Solution:
    parameters = {key: float(values[key]) for key in problem.model.keys(problem.pack_names)}
    diagnostics = Diagnostics(numerics.meshes.size_m, 0, 0.0, 0.0, (), 0.0)
    mesh, packs = QuadraticMesh.over(numerics.meshes), with_dens(problem.packs, values)
    return Solution(problem.landscape, packs, problem.model, parameters, mesh, fields, diagnostics)
