"""The solver against solutions that are known exactly, or from other methods."""

from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import dblquad
from scipy.optimize import brentq
from scipy.special import logsumexp

from fem_territory.landscape.landscape import den_points
from fem_territory.meshing.generate import mesh_landscape
from fem_territory.meshing.mesh import NestedMeshes
from synthetic import (
    CASE_NAMES,
    ORIGIN,
    SIDE,
    SIX_DENS,
    hill,
    landscape_of,
    midpoint_grid,
    packs_at,
    patches,
    reference_case,
    scaled_log_density,
    solve,
    solver_for,
)
from tests.support import read_json

HERE = Path(__file__).parent
PROBES = np.random.default_rng(0).random((300, 2))


def convergence(landscape, packs, values, exact, potential=lambda points: 0, base_size_m=1000):
    """Root-mean-square errors in log u on three nested meshes: of the scheme itself, and after extrapolation."""
    base = mesh_landscape(landscape, den_points(packs), base_size_m / 2).levels[-2]
    plain, extrapolated = [], []
    for refinements in (1, 2, 3):
        meshes = NestedMeshes.from_base(base, refinements, base_size_m / 2**refinements)
        with solver_for(landscape, packs, values, meshes=meshes) as solver:
            solution = solver.solve(values)
            equations = solver.levels[-1].equations
            nodes = (meshes.finest.points[equations.space.vertices] - ORIGIN) / SIDE
            error = np.log(equations.density[0]) - equations.coefficients.potential[0] + potential(nodes) - exact(nodes)
            plain.append(np.sqrt(error**2 @ equations.space.volumes))
        extrapolated.append(np.sqrt(np.mean((scaled_log_density(solution, PROBES)[0] - exact(PROBES)) ** 2)))
    return np.array(plain), np.array(extrapolated)


def assert_second_order(plain, extrapolated):
    assert -np.diff(np.log2(plain)) == pytest.approx([2, 2], abs=0.2)
    assert (-np.diff(np.log2(extrapolated)) > 1.8).all()
    assert extrapolated[-1] < plain[-1]


@pytest.mark.parametrize(("count", "beta"), [(2, 2.0), (4, 0.5)])
def test_second_order_with_all_dens_at_one_point(count, beta):
    pull = beta * (count - 1)

    def mass(c):
        return 4 * dblquad(lambda x, y: 1 / (c + pull * np.hypot(x, y)), 0, 0.5, 0, 0.5)[0]

    c = brentq(lambda c: mass(c) - 1, 0.01, 1)

    def exact(points):
        return -np.log(c + pull * np.linalg.norm(points - 0.5, axis=1))

    assert_second_order(*convergence(landscape_of(), packs_at([(0.5, 0.5)] * count), {"beta": beta, "m": 0}, exact))


def test_second_order_for_homing_on_smooth_terrain():
    den, values = np.array([0.3, 0.6]), {"kappa": 6.0, "alpha_z": 0.004}

    def potential(points):
        return -0.004 * hill(*points.T)

    def unnormalised(points):
        return potential(points) - 6 * np.linalg.norm(points - den, axis=1)

    log_mass = logsumexp(unnormalised(midpoint_grid(2000))) - 2 * np.log(2000)
    landscape = landscape_of(z=hill, pixels=1500)
    plain, extrapolated = convergence(
        landscape, packs_at([den]), values, lambda points: unnormalised(points) - log_mass, potential
    )
    assert -np.diff(np.log2(plain)) == pytest.approx([2, 2], abs=0.3)
    assert (extrapolated < plain / 2).all()


def on_strip(beta, m, size_m, width=0.01):
    """Two packs at the ends of a strip so thin that it is a line. Returns log u on that line, as a function."""
    length = width**-0.5
    landscape = landscape_of(extent=(length, 1 / length), pixels=10)
    packs = packs_at([(0, 0.5 / length), (length, 0.5 / length)])
    solution = solve(landscape, packs, {"beta": beta / length, "m": m}, size_m)
    return lambda x: scaled_log_density(solution, np.column_stack([x * length, np.full(len(x), 0.5 / length)]))[0]


def test_two_packs_on_a_line_make_the_tanh_profile():
    x = np.linspace(0, 1, 41)
    assert on_strip(4, 0, 150)(x) == pytest.approx(np.log(1 - np.tanh(4 * (x - 0.5))), abs=2e-3)


@pytest.mark.parametrize("case", read_json(HERE / "two_packs_1d.json"), ids=lambda case: f"{case['beta']}-{case['m']}")
def test_two_packs_on_a_line_match_a_boundary_value_solver(case):
    found = on_strip(case["beta"], case["m"], 100)(np.array(case["x"]))
    assert found == pytest.approx(case["log_u"], abs=5e-3)


@pytest.mark.parametrize("name", CASE_NAMES)
def test_agrees_with_extrapolated_finite_volumes(name):
    """The reference values are good to 3e-5, and reach log u = -17."""
    case = reference_case(name)
    z, h = (eval(f"lambda x, y: {case[layer]}", {"np": np}) for layer in "zh")
    values = {key: case[key] for key in ("beta", "m", "alpha_z", "alpha_r")}
    solution = solve(landscape_of(z, h, pixels=400), packs_at(case["dens"]), values, 140)
    assert np.abs(scaled_log_density(solution, case["probes"]) - case["log_u"]).max() < 3e-3


@pytest.mark.parametrize("kappa", [30.0, 150.0])
def test_tails_keep_their_digits_beyond_the_range_of_floats(kappa):
    solution = solve(landscape_of(extent=(10, 0.1), pixels=10), packs_at([(0.05, 0.05)]), {"kappa": kappa}, 150)
    distance = np.linalg.norm((solution.mesh.nodes - ORIGIN) / SIDE - 0.05, axis=1)
    assert np.ptp(solution.shapes) > 9.9 * kappa
    assert np.ptp(solution.shapes[0] + kappa * distance) < 1e-6


def test_each_pack_has_unit_mass_on_rasters_far_finer_than_the_mesh():
    def rough(x, y):
        return patches(x, y) + np.random.default_rng(3).random(x.shape)

    values = {"beta": 3, "m": 0.03, "alpha_z": 0.003, "alpha_r": 1.5, "kappa": 2}
    solution = solve(landscape_of(hill, rough), packs_at(SIX_DENS[:3]), values, 800)
    # Gauss points in each quarter of a pixel, within which the density is smooth
    offsets = np.array([(-1, -1), (-1, 1), (1, -1), (1, 1)]) / (400 * np.sqrt(3))
    masses = np.exp(scaled_log_density(solution, (midpoint_grid(200)[:, None] + offsets).reshape(-1, 2))).mean(axis=1)
    assert masses == pytest.approx(1, abs=3e-4)


def test_a_pack_twice_the_size_marks_like_two_packs():
    """With pack sizes (2, 1) the small pack meets 4/3 of the scent that it meets with sizes (1, 1)."""
    landscape, dens = landscape_of(), [(0.3, 0.5), (0.7, 0.5)]
    sized = solve(landscape, packs_at(dens, [2.0, 1.0]), {"beta": 3, "m": 0})
    equivalent = solve(landscape, packs_at(dens), {"beta[p0]": 3 * 2 / 3, "beta[p1]": 3 * 4 / 3, "m": 0})
    assert sized.shapes == pytest.approx(equivalent.shapes, abs=1e-7)
    assert np.abs(sized.shapes - solve(landscape, packs_at(dens), {"beta": 3, "m": 0}).shapes).max() > 0.5


def test_each_pack_follows_its_own_homing_and_terrain_values():
    values = {"kappa[p0]": 2.0, "kappa[p1]": 7.0, "alpha_z[p0]": 0.0, "alpha_z[p1]": 0.01}
    dens = np.array([(0.3, 0.3), (0.7, 0.6)])
    found = scaled_log_density(solve(landscape_of(z=lambda x, y: 200 * x), packs_at(dens), values, 200), PROBES)
    distance = np.linalg.norm(PROBES - dens[:, None], axis=2)
    assert np.ptp(found[0] + 2 * distance[0]) < 5e-3
    assert np.ptp(found[1] + 7 * distance[1] + 2 * PROBES[:, 0]) < 5e-3
