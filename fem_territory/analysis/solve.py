"""Solving on the study's mesh, or, given a tolerance, on meshes remade until they meet it."""

from dataclasses import replace
from itertools import count
from typing import TYPE_CHECKING

from ..core.errors import InputError, NoSolutionError, counted
from ..core.progress import Stopwatch, log
from ..meshing.grading import Grading
from ..meshing.mesh import NestedMeshes
from ..meshing.sizing import SizeGrid, size_for
from ..results.solution import Solution
from .meshes import MeshPlan, graded_meshes
from .numerics import Numerics
from .problem import Problem

if TYPE_CHECKING:
    from ..fem.accuracy import Accuracy

_AIM = 0.9  # of the tolerance
_LEAST_GROWTH = 1.2  # of the vertices, from one mesh to the next
_GRADED_FROM_ORDER = 2.0  # below it, the error is the rasters' unseen detail, and its map is no guide
_ROUNDS, _MESHING_TRIES = 12, 6
_FIRST_VERTICES, _FIRST_VERTICES_PER_PACK = 700, 100
_MOST_VERTICES, _MOST_UNKNOWNS, _MOST_VERTICES_PER_PACK = 300_000, 4_000_000, 400


def solve_as_asked(
    problem: Problem, numerics: Numerics, stopwatch: Stopwatch, start: Solution | None = None
) -> tuple[Solution, NestedMeshes]:
    """The solution, and the meshes that gave it. `start` is a like solution, on any mesh."""
    plan, packs, tolerance = numerics.plan, problem.packs, numerics.plan.tolerance
    if tolerance is None:
        return solve_on(problem, numerics, stopwatch, start)[0], numerics.meshes
    area, most, iterations = problem.landscape.area, _most_vertices(plan, len(packs)), 0
    wanted = min(max(_FIRST_VERTICES, _FIRST_VERTICES_PER_PACK * len(packs)), most / 2)
    sizes, is_last = SizeGrid.uniform(size_for(area.area, wanted), area), False
    for number in count(1):
        with stopwatch.stage("mesh"):
            meshes, sizes = _meshes_within(problem, plan, sizes, most)
        vertices = len(meshes.finest.points)
        room, is_last = most / vertices, is_last or number == _ROUNDS
        try:
            start, accuracy = solve_on(problem, numerics.on(meshes), stopwatch, start)
        except NoSolutionError:
            shortfall = plan.usual_vertices(problem) / vertices
            if is_last or min(room, shortfall) < _LEAST_GROWTH:
                raise
            sizes = sizes.scaled(min(max(4, shortfall), room))  # a coarse mesh can fail where the usual one would not
            continue
        iterations += start.diagnostics.newton_iterations
        if is_last or (accuracy and accuracy.error <= tolerance):
            break
        with stopwatch.stage("mesh"):
            sizes = _next_sizes(sizes, meshes, accuracy, tolerance, room)
        is_last = room < _LEAST_GROWTH  # the vertices can still be better placed, once
    assert start is not None
    counted = replace(start, diagnostics=replace(start.diagnostics, newton_iterations=iterations))
    return with_verdict(plan, counted), meshes


def solve_periods(problem: Problem, numerics: Numerics, stopwatch: Stopwatch) -> list[Solution]:
    """One for each period, or just one, all on one mesh: given a tolerance, the largest that any needs."""
    parts = problem.parts()
    found = [solve_as_asked(part, numerics, stopwatch) for part in parts]
    largest = max((meshes for _, meshes in found), key=lambda meshes: len(meshes.finest.points))
    solutions = [
        own
        if meshes is largest
        else with_verdict(numerics.plan, solve_on(part, numerics.on(largest), stopwatch, own)[0])
        for part, (own, meshes) in zip(parts, found, strict=True)
    ]
    return [
        replace(each, period=period) for each, period in zip(solutions, problem.model.periods or [None], strict=True)
    ]


def _next_sizes(
    sizes: SizeGrid, meshes: NestedMeshes, accuracy: "Accuracy | None", tolerance: float, room: float
) -> SizeGrid:
    if accuracy is None:
        return sizes.scaled(min(4, room))
    grading = Grading.of(meshes, accuracy.sources) if accuracy.order >= _GRADED_FROM_ORDER else None
    needed = (accuracy.error / (_AIM * tolerance)) ** (2 / accuracy.order) / (grading.gain**2 if grading else 1)
    # Where the meshes converge slowly they have not yet seen the detail, so they are trusted less far.
    factor = min(max(needed, _LEAST_GROWTH), 2**accuracy.order, room)
    return grading.sizes(factor) if grading else sizes.scaled(factor)


def _meshes_within(problem: Problem, plan: MeshPlan, sizes: SizeGrid, most: int) -> tuple[NestedMeshes, SizeGrid]:
    """Dens and shores take vertices of their own, so the sizes may have to give way."""
    for _ in range(_MESHING_TRIES):
        meshes = graded_meshes(problem, sizes)
        if (vertices := len(meshes.finest.points)) <= most:
            return meshes, sizes
        sizes = sizes.scaled((0.95 * most / vertices) ** 1.3)
    raise InputError(
        f"{plan.place}: the outline and the dens alone need about {vertices:,} vertices, and the "
        f"limit is {most:,}. Raise [mesh] max_vertices or [limits] unknowns, or give a size."
    )


def solve_on(
    problem: Problem, numerics: Numerics, stopwatch: Stopwatch, start: Solution | None = None, label: str = ""
) -> tuple[Solution, "Accuracy | None"]:
    """On the meshes as they are, whatever the tolerance."""
    packs, vertices = counted(len(problem.packs), "pack"), len(numerics.meshes.finest.points)
    log.info("Solving %s: %s on %s vertices", label or problem.model.name, packs, f"{vertices:,}")
    with numerics.solver(problem, stopwatch) as solver:
        return solver.audited(problem.values, solver.steady_state(problem.values, start=start))


def _most_vertices(plan: MeshPlan, packs: int) -> int:
    usual = max(min(_MOST_VERTICES, _MOST_UNKNOWNS // packs), _MOST_VERTICES_PER_PACK * packs)
    return max(1, min(plan.max_vertices or usual, plan.max_unknowns // packs))


def with_verdict(plan: MeshPlan, solution: Solution) -> Solution:
    """The solution, with a warning where it misses the study's tolerance."""
    error, tolerance = solution.diagnostics.error_estimate, plan.tolerance
    if tolerance is None or (error is not None and error <= tolerance):
        return solution
    most = _most_vertices(plan, len(solution.packs))
    found = "could not be estimated" if error is None else f"is about {error:.2g}"
    warning = (
        f"The tolerance of {tolerance:g} is not met: on {len(solution.mesh.nodes):,} vertices the error in "
        f"log density {found}. Raise [mesh] tolerance, or raise [mesh] max_vertices from {most:,}."
    )
    return solution.with_warnings([*solution.warnings, warning])
