"""The Jacobian is the residual's derivative, and both assembly routes give the same equations."""

from contextlib import contextmanager

import numpy as np
import pytest

from synthetic import SIX_DENS, hill, landscape_of, packs_at, patches, solve, solver_for

VALUES = {"beta": 6.0, "alpha_z": 0.004, "alpha_r": 1.0, "kappa": 2.0, "m[p0]": 0.02, "m[p1]": 0.1, "m[p2]": 0.06}
PACKS = packs_at(SIX_DENS[:3], [3.0, 5.0, 8.0])


@contextmanager
def equations_at_a_random_state(assembly):
    with solver_for(landscape_of(hill, patches), PACKS, VALUES, 900, assembly=assembly) as solver:
        equations = solver.levels[-1].equations
        equations.set_coefficients(solver.sampler.sample(len(solver.levels) - 1, PACKS, VALUES))
        rng = np.random.default_rng(5)
        density, direction = 0.5 + rng.random(equations.shape), rng.normal(size=equations.shape)
        equations.blocks.pin(-equations.coefficients.distance)
        assert equations.set_density(density)
        equations.linearise()
        yield equations, density, direction


@pytest.mark.parametrize("assembly", ["form", "edges"])
def test_taylor_remainder_is_second_order(assembly):
    with equations_at_a_random_state(assembly) as (equations, density, direction):
        residual, slope = equations.residual(), equations.jacobian_times(direction).copy()
        remainders = []
        for step in 1e-2 / 4 ** np.arange(5):
            equations.set_density(density + step * direction)
            remainders.append(np.linalg.norm(equations.residual() - residual - step * slope))
    assert -np.diff(np.log(remainders)) / np.log(4) == pytest.approx(2, abs=0.02)


def test_edge_assembly_equals_the_ufl_form():
    results = []
    for assembly in ("form", "edges"):
        with equations_at_a_random_state(assembly) as (equations, _, direction):
            results.append(np.array([equations.residual(), equations.jacobian_times(direction)]))
    assert np.abs(results[0] - results[1]).max() < 1e-11 * np.abs(results[0]).max()


def test_both_routes_reach_the_same_solution():
    form, edges = (
        solve(landscape_of(hill, patches), PACKS, VALUES, 600, assembly=route) for route in ("form", "edges")
    )
    assert form.shapes == pytest.approx(edges.shapes, abs=1e-7)


def test_preconditioner_inverts_each_packs_own_block():
    with equations_at_a_random_state("edges") as (equations, _, direction):
        equations.blocks.factor()
        image = equations.blocks.multiply(direction).copy()
        assert equations.blocks.solve(image) == pytest.approx(direction, abs=1e-9)


def test_krylov_iterations_grow_with_neither_mesh_nor_packs():
    def per_step(dens, beta, size_m):
        values = {"beta": beta, "m": 0.02}
        with solver_for(landscape_of(), packs_at(dens), values, size_m) as solver:
            solver.solve(values)
            return solver.levels[-1].krylov_iterations / solver.levels[-1].steps

    grid = [((i + 0.5) / 4, (j + 0.5) / 4) for i in range(4) for j in range(4)]
    baseline = per_step(SIX_DENS, 3, 400)
    assert baseline < 13
    assert per_step(SIX_DENS, 3, 150) < 1.3 * baseline
    assert per_step(grid, 1.5, 400) < 1.3 * baseline


def test_the_same_compiled_forms_serve_any_number_of_packs():
    def signatures(dens):
        with solver_for(landscape_of(), packs_at(dens), {"beta": 1, "m": 0}, 2000, assembly="form") as solver:
            assembler = solver.levels[0].equations.assembler
            return [form.module.__name__ for form in (assembler._flux, assembler._by_density, assembler._by_pull)]

    assert signatures(SIX_DENS[:2]) == signatures(SIX_DENS)
