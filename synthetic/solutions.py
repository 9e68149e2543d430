"""Solvers, solutions and likelihoods on simulated landscapes. DOLFINx and gmsh load only when one is asked for."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fem_territory.core.arrays import Floats
from fem_territory.landscape.fixes import Fixes
from fem_territory.landscape.landscape import Landscape, Pack, den_points
from fem_territory.model.keys import Key, Values
from fem_territory.model.model import Model
from fem_territory.model.terms import TERMS
from fem_territory.results.solution import Solution

from .landscapes import LOG_AREA, on_map

if TYPE_CHECKING:
    from fem_territory.fem.solver import Solver
    from fem_territory.inference.likelihood.periods import JointLikelihood
    from fem_territory.meshing.mesh import NestedMeshes


def model_for(values: Values) -> Model:
    """The model whose terms have these parameters."""
    keys = [Key.parse(text) for text in values]
    names = {key.name for key in keys}
    terms = tuple(term for term in TERMS.values() if names & set(term.parameters))
    return Model("test", terms, tuple({key.name for key in keys if key.owner is not None}))


def solver_for(
    landscape: Landscape,
    packs: tuple[Pack, ...],
    values: Values,
    size_m: float = 400,
    meshes: "NestedMeshes | None" = None,
    is_alone: bool = False,
    **settings: Any,
) -> "Solver":
    """With `is_alone`, each rank gets a solver of its own."""
    from fem_territory.core.parallel import within
    from fem_territory.fem.settings import SolverSettings
    from fem_territory.fem.solver import Solver
    from fem_territory.meshing.generate import mesh_landscape

    from mpi4py import MPI  # isort: skip

    meshes = meshes or mesh_landscape(landscape, den_points(packs), size_m)
    with within(MPI.COMM_SELF.Dup()) if is_alone else nullcontext():
        return Solver(landscape, packs, model_for(values), meshes, SolverSettings(**settings), near=values)


def solve(
    landscape: Landscape, packs: tuple[Pack, ...], values: Values, size_m: float = 400, **settings: Any
) -> Solution:
    with solver_for(landscape, packs, values, size_m, **settings) as solver:
        return solver.solve(values)


def simulated_fixes(solution: Solution, per_pack: int, seed: int) -> Fixes:
    from fem_territory.inference.simulate import FixSampler

    sampler, rng, packs = FixSampler(solution), np.random.default_rng(seed), range(len(solution.packs))
    points = np.vstack([sampler.draw(pack, per_pack, rng) for pack in packs])
    return Fixes(solution.pack_names, np.repeat(packs, per_pack), points, np.arange(len(points)))


@contextmanager
def likelihood_for(
    landscape: Landscape,
    packs: tuple[Pack, ...],
    values: Values,
    fixes: Fixes,
    size_m: float,
    fixed: Iterable[str] = (),
    fit_dens: bool = False,
) -> Iterator["JointLikelihood"]:
    """The likelihood of the model that has these parameters. Only the `fixed` ones keep their values."""
    from fem_territory.analysis.fit.fitter import fitter_for
    from fem_territory.analysis.meshes import MeshPlan
    from fem_territory.analysis.numerics import Numerics
    from fem_territory.analysis.problem import Problem

    held = {key: values[key] for key in fixed}
    problem = Problem(landscape, packs, fixes, model_for(values), held, frozenset(held), fit_dens)
    with fitter_for(problem, Numerics(MeshPlan(size_m)).meshed(problem)) as fitter:
        yield fitter.likelihood


def solver_of(likelihood: Any) -> "Solver":
    """The one beneath the likelihood of a study without periods."""
    return likelihood.periods[0].likelihood.forward.solver


def scaled_log_density(solution: Solution, points: ArrayLike) -> Floats:
    """log u of the scaled equations, with a row for each pack, at points in units of SIDE."""
    x, y = on_map(points).T
    return np.array([solution.log_density(name, x, y) for name in solution.pack_names]) + LOG_AREA
