"""Solving a fitted model again on a finer mesh, where the user did not choose the mesh and it proves too coarse."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...core.errors import NoSolutionError
from ...core.progress import Stopwatch
from ...meshing.mesh import NestedMeshes
from ...meshing.sizing import Spot
from ...results.diagnostics import COARSE_ERROR
from ...results.solution import Solution
from ..numerics import Numerics
from ..problem import Problem
from ..solve import solve_on

_AIM = 0.6  # as a share of the error that counts as coarse
_EDGES_ACROSS_A_WINDOW = (20, 40)  # in each refinement. A bowl's window is ten radii across


def refined(
    problem: Problem, numerics: Numerics, solutions: list[Solution], stopwatch: Stopwatch
) -> tuple[list[Solution], NestedMeshes] | None:
    """Each period's solution on a finer mesh, or None where none is needed or can be afforded."""
    found, parts = None, problem.parts()
    for edges in _EDGES_ACROSS_A_WINDOW if numerics.plan.size_rule and problem.needs_pde else ():
        errors = (each.diagnostics.mesh_error for each in solutions)
        error = max(np.inf if each is None else each for each in errors)
        if error <= COARSE_ERROR:
            break
        options = _finer(numerics, error, [spot for part in parts for spot in _range_spots(part, edges)])
        if not (finer := next((each for each in options if all(map(each.is_light, parts))), None)):
            break
        numerics = finer.meshed(problem)
        try:
            solutions = [
                replace(solve_on(part, numerics, stopwatch, each)[0], period=each.period)
                for part, each in zip(parts, solutions, strict=True)
            ]
        except NoSolutionError:  # the coarser solution stands, with its warning
            break
        found = solutions, numerics.meshes
    return found


def _finer(numerics: Numerics, error: float, spots: list[Spot]) -> Iterator[Numerics]:
    """Finer everywhere, and then, for less, only about the ranges that are narrow beside the mesh."""
    now_m = numerics.meshes.size_m
    finer_m = float(f"{now_m * max(np.sqrt(_AIM * COARSE_ERROR / error), 0.5):.2g}")
    narrow = tuple(spot for spot in spots if spot.size_m < now_m)
    for size_m in (finer_m, now_m) if narrow else (finer_m,):
        yield numerics.under(replace(numerics.plan, size_m=size_m, spots=narrow))


def _range_spots(problem: Problem, edges: int) -> Iterator[Spot]:
    """The middle of each confined range, with the size that puts so many edges across its window."""
    model = problem.model
    for term in model.terms:
        for pack in problem.pack_names if term.confines else ():
            if term.window and (window := term.window(pack, model.values_of(term, problem.values, pack))):
                x, y = window.bounds.mean(axis=0)
                yield Spot(x, y, float(np.ptp(window.bounds, axis=0).min()) / edges)
