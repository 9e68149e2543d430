"""A fitted model on a mesh that proves too coarse."""

import numpy as np
import pytest

from fem_territory.analysis import numerics as numerics_module
from fem_territory.analysis.fit.refinement import refined
from fem_territory.analysis.meshes import MeshPlan
from fem_territory.analysis.numerics import Numerics
from fem_territory.analysis.problem import Problem
from fem_territory.analysis.solve import solve_on
from fem_territory.core.progress import Stopwatch
from fem_territory.model import bowl
from fem_territory.model.keys import pack_key
from fem_territory.results.diagnostics import COARSE_ERROR
from synthetic import landscape_of, packs_at, solve

PACKS = packs_at([(0.35, 0.5), (0.6, 0.55)])
VALUES = {"beta": 0.1, "m": 0.0} | {
    pack_key(name, pack.name): value
    for pack, radius_m in zip(PACKS, (1500.0, 60.0), strict=True)
    for name, value in zip(bowl.PARAMETERS, (*pack.den, radius_m, 0.0, 0.0, 1.0), strict=True)
}


@pytest.fixture(scope="module")
def truth():
    return solve(landscape_of(), PACKS, VALUES, 40)


def coarse_solution(truth, **plan):
    problem = Problem(truth.landscape, PACKS, None, truth.model, VALUES)
    numerics = Numerics(MeshPlan(400.0, **plan)).meshed(problem)
    return problem, numerics, solve_on(problem, numerics, Stopwatch())[0]


def error_about_the_den(solution, truth):
    x, y = (PACKS[1].den + np.random.default_rng(0).normal(0, 60, (200, 2))).T
    return max(np.abs(solution.log_density(p.name, x, y) - truth.log_density(p.name, x, y)).mean() for p in PACKS)


def test_a_denning_range_is_refined_alone_where_the_whole_mesh_would_be_too_large(truth, monkeypatch):
    problem, numerics, coarse = coarse_solution(truth, size_rule=lambda *_: 400.0)
    monkeypatch.setattr(numerics_module, "_MOST_LIGHT_UNKNOWNS", 3 * len(coarse.mesh.nodes))
    (fine,), meshes = refined(problem, numerics, [coarse], Stopwatch())
    assert meshes.size_m == 400
    assert fine.diagnostics.mesh_error < COARSE_ERROR < coarse.diagnostics.mesh_error
    assert error_about_the_den(fine, truth) < COARSE_ERROR < error_about_the_den(coarse, truth)


def test_a_mesh_that_the_user_chose_is_kept(truth):
    problem, numerics, coarse = coarse_solution(truth)
    assert coarse.diagnostics.mesh_error > COARSE_ERROR
    assert refined(problem, numerics, [coarse], Stopwatch()) is None
