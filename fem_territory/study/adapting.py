"""Solving on the study's mesh, or, given a tolerance, on meshes remade until they meet it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from ..core.errors import NoSolutionError
from ..core.progress import Stopwatch, log
from ..meshing.grading import Grading
from ..meshing.mesh import NestedMeshes
from ..meshing.sizing import SizeGrid, size_for
from ..model.model import Model, with_dens
from ..results.solution import Solution
from .workspace import Workspace

if TYPE_CHECKING:
    from ..fem.accuracy import Accuracy

_AIM = 0.6  # of the tolerance, so that one more mesh is usually enough
_GROWTH = (1.2, 8.0)  # of the vertices, from one mesh to the next
_ROUNDS = 8
_FIRST_VERTICES, _FIRST_VERTICES_PER_PACK = 700, 100
_MOST_VERTICES, _MOST_UNKNOWNS, _MOST_VERTICES_PER_PACK = 300_000, 4_000_000, 400


def solve_as_asked(
    workspace: Workspace, model: Model, values: Mapping[str, float], stopwatch: Stopwatch, start: Solution | None = None
) -> tuple[Solution, NestedMeshes]:
    """The solution, and the meshes that gave it. `start` is a like solution, on any mesh."""
    tolerance = workspace.tolerance
    if tolerance is None:
        return _solve_on(workspace, model, values, stopwatch, workspace.meshes, start)[0], workspace.meshes

    packs, most = with_dens(workspace.inputs.packs, values), _most_vertices(workspace)
    area, iterations, is_last = workspace.inputs.landscape.area, 0, False
    first_m = size_for(area.area, min(max(_FIRST_VERTICES, _FIRST_VERTICES_PER_PACK * len(packs)), most / 2))
    sizes = SizeGrid.uniform(first_m, area)
    best: tuple[Solution, NestedMeshes] | None = None
    for number in range(1, _ROUNDS + 1):
        with stopwatch.stage("mesh"):
            meshes = workspace.graded_meshes(packs, sizes)
        vertices = len(meshes.finest.points)
        is_last = is_last or number == _ROUNDS or vertices * _GROWTH[0] > most
        try:
            start, accuracy = _solve_on(workspace, model, values, stopwatch, meshes, start)
        except NoSolutionError:
            # A coarse mesh can fail where a finer one would not.
            if is_last or vertices >= workspace.expected_vertices():
                raise
            sizes = sizes.scaled(min(max(4, workspace.expected_vertices() / vertices), 0.9 * most / vertices))
            continue
        iterations += start.diagnostics.newton_iterations
        best = replace(start, diagnostics=replace(start.diagnostics, newton_iterations=iterations)), meshes
        if is_last or (accuracy and accuracy.error <= tolerance):
            break
        room = 0.9 * most / vertices
        if accuracy is None:
            sizes = sizes.scaled(min(4, room))
            continue
        with stopwatch.stage("mesh"):
            grading = Grading.of(meshes, accuracy.sources)
            needed = (accuracy.error / (_AIM * tolerance)) ** (2 / accuracy.order) / grading.gain**2
            factor = min(max(needed, _GROWTH[0]), _GROWTH[1], room)
            sizes, is_last = grading.sizes(factor), factor == room and factor < 2
    assert best is not None
    return _with_verdict(best[0], tolerance, most), best[1]


def _solve_on(
    workspace: Workspace,
    model: Model,
    values: Mapping[str, float],
    stopwatch: Stopwatch,
    meshes: NestedMeshes,
    start: Solution | None,
) -> tuple[Solution, "Accuracy | None"]:
    log.info(
        "Solving %s: %d packs on %s vertices", model.name, len(workspace.inputs.packs), f"{len(meshes.finest.points):,}"
    )
    with workspace.solver(model, stopwatch, meshes) as solver:
        state = solver.steady_state(values, start=start)
        accuracy = solver.accuracy(values, state)
        return solver.solution(values, state, accuracy), accuracy


def _most_vertices(workspace: Workspace) -> int:
    keys, packs = workspace.file.keys, len(workspace.inputs.packs)
    usual = max(min(_MOST_VERTICES, _MOST_UNKNOWNS // packs), _MOST_VERTICES_PER_PACK * packs)
    return max(1, min(keys.mesh.max_vertices or usual, keys.limits.unknowns // packs))


def _with_verdict(solution: Solution, tolerance: float, most: int) -> Solution:
    error = solution.diagnostics.error_estimate
    if error is not None and error <= tolerance:
        return solution
    found = "could not be estimated" if error is None else f"is about {error:.2g}"
    warning = (
        f"The tolerance of {tolerance:g} is not met: on {len(solution.mesh.nodes):,} vertices the error in log u "
        f"{found}. Raise [mesh] tolerance, or raise [mesh] max_vertices from {most:,}."
    )
    return replace(solution, diagnostics=replace(solution.diagnostics, warnings=(*solution.warnings, warning)))
