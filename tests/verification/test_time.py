"""The stepper and the eigenvalues, against exact rates, a method of lines, and dense linear algebra."""

import math
from contextlib import contextmanager
from dataclasses import replace
from unittest.mock import DEFAULT, Mock

import numpy as np
import pytest
import shapely
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.linalg import expm, null_space

from fem_territory import NoSolutionError
from fem_territory.analysis.time.stability import run_to_rest
from fem_territory.fem.time import starts
from fem_territory.fem.time.dynamics import dynamics_of
from fem_territory.fem.time.eigenvalues import leading_eigenvalues
from fem_territory.fem.time.stepper import Moment, Stepper
from fem_territory.landscape.barriers import Barrier
from synthetic import ORIGIN, SIDE, SIX_DENS, hill, landscape_of, on_map, packs_at, patches, solver_for

WHOLE = {"beta": 3, "m": 0.1, "alpha_z": 0.002, "alpha_r": 1.5, "kappa": 1}
SATURATING = WHOLE | {"beta": 0.5, "m": 3, "p_max": 2}  # which would blow up under the plain law


@contextmanager
def dynamics_for(landscape, dens, values, size_m, scent_rate=math.inf, sizes=None, **options):
    with (
        solver_for(landscape, packs_at(dens, sizes), values, size_m, **options) as solver,
        dynamics_of(solver, values, scent_rate) as dynamics,
    ):
        yield dynamics


def rough(scent_rate, size_m=1000, values=WHOLE, **options):
    return dynamics_for(landscape_of(hill, patches, 20), SIX_DENS[:3], values, size_m, scent_rate, [1, 2, 1], **options)


def at_time(dynamics, states, time, tolerance):
    *_, last = dynamics.run(Moment.of(0.0, states), tolerance, time)
    return last


def eastings(dynamics):
    return (dynamics.solver.mesh.nodes[:, 0] - ORIGIN[0]) / SIDE


def densities(dynamics, moment):
    """At the finest mesh's vertices, extrapolated."""
    level = dynamics.levels[-1]
    return np.exp(dynamics.shapes(moment.states) + level.space.to_mesh_order(level.coefficients.potential))


def test_a_cosine_decays_at_the_exact_rate_and_even_prey_slows_it():
    rate = math.pi**2 * math.exp(-1.5 * 2)
    with dynamics_for(landscape_of(h=lambda x, y: 2 + 0 * x), [(0.3, 0.4)], {"alpha_r": 1.5}, 500) as dynamics:
        wave = np.cos(math.pi * eastings(dynamics))
        states = [
            level.marked(level.space.normalised(np.log(1 + 0.5 * wave[None, level.space.vertices])))
            for level in dynamics.levels
        ]
        found = densities(dynamics, at_time(dynamics, states, 1 / rate, 2e-4))[0]
        assert found == pytest.approx(1 + 0.5 * wave / math.e, abs=3e-4)
        eigenvalues = [each.value for each in leading_eigenvalues(dynamics.levels[-1], dynamics.steady[-1], 3)]
        assert eigenvalues == pytest.approx([-rate, -rate, -2 * rate], rel=4e-3)


def by_lines(beta, m, alpha, scent_rate, time, cells=200):
    """Two packs on [0, 1] with dens at the ends and prey h = x, from an even spread: central differences and BDF."""
    faces = np.arange(1, cells) / cells

    def slopes(_, unknowns):
        u, p = unknowns.reshape(2, 2, cells)
        drift = beta * np.array([[-1], [1]]) * (p[::-1, 1:] + p[::-1, :-1]) / 2 + alpha
        flux = np.exp(-alpha * faces) * (drift * (u[:, 1:] + u[:, :-1]) / 2 - np.diff(u) * cells)
        return np.ravel([-np.diff(np.pad(flux, ((0, 0), (1, 1)))) * cells, scent_rate * ((1 + m * p[::-1]) * u - p)])

    near = np.abs(np.subtract.outer(*[np.arange(4 * cells) % cells] * 2)) <= 1
    start = np.repeat([1.0, 0.0], 2 * cells)
    end = solve_ivp(slopes, (0, time), start, "BDF", rtol=1e-7, atol=1e-9, jac_sparsity=near).y[:, -1]
    return (np.arange(cells) + 0.5) / cells, *end.reshape(2, 2, cells)


def test_two_packs_on_a_strip_follow_a_method_of_lines():
    """The strip is 10 L long, so its own unit of time is 100 A/d."""
    x, u, p = by_lines(beta=5, m=0.3, alpha=1.2, scent_rate=30, time=0.08)
    landscape = landscape_of(h=lambda x, y: x / 10, extent=(10, 0.1), pixels=10)
    values = {"beta": 0.5, "m": 0.3, "alpha_r": 1.2}
    with dynamics_for(landscape, [(0, 0.05), (10, 0.05)], values, 500, scent_rate=0.3) as dynamics:
        moment, along = at_time(dynamics, starts.spread_evenly(dynamics), 8, 1e-3), eastings(dynamics) / 10
        inner = (along > 0.05) & (along < 0.95)  # near a den the way home does not run along the strip
        for found, exact in ((densities(dynamics, moment), u), (dynamics.whole(moment.states[-1]).scent, p)):
            assert np.ptp(exact) > 1
            assert found[:, inner] == pytest.approx(
                np.array([np.interp(along[inner], x, row) for row in exact]), abs=2e-3
            )


@pytest.mark.parametrize("rate", [0.3, 3.0])
def test_a_barrier_is_crossed_at_its_rate(rate):
    """Against the matrix exponential of a chain of cells, on ground whose mobility is not 1."""
    cells, beyond, reluctance, mobility, time = 400, 240, 1.5, math.exp(-0.7), 0.4
    forward, backward = np.full((2, cells - 1), mobility * cells**2)
    # In series with half a cell on each side.
    conductance = cells / (1 / rate + (1 + math.exp(-reluctance)) / (2 * mobility * cells))
    forward[beyond - 1], backward[beyond - 1] = conductance * math.exp(-reluctance), conductance
    chain = np.diag(forward, -1) + np.diag(backward, 1)
    exact = expm(time * (chain - np.diag(chain.sum(axis=0)))).sum(axis=1)[beyond:].sum() / cells

    river = Barrier("river", shapely.LineString(on_map([(0.6, -0.1), (0.6, 1.1)])), reluctance, rate / 10)
    landscape = replace(landscape_of(h=lambda x, y: 1 + 0 * x), barriers=(river,))
    with dynamics_for(landscape, [(0.3, 0.4)], {"alpha_r": 0.7}, 500) as dynamics:
        moment, level = at_time(dynamics, starts.spread_evenly(dynamics), time, 2e-4), dynamics.levels[-1]
        is_far = dynamics.steady[-1].density < 0.7
        assert moment.mass_error < 1e-10
        assert 0.14 < exact < 0.37  # on its way from 0.4 to 0.13
        assert level.space.integral(moment.states[-1].density * is_far)[0] == pytest.approx(exact, abs=1e-4)


def test_a_crawl_is_not_taken_for_rest_nor_rest_for_arrival():
    wall = Barrier("wall", shapely.LineString(on_map([(0.6, -0.1), (0.6, 1.1)])), 1.5, 1e-8)
    with dynamics_for(replace(landscape_of(), barriers=(wall,)), [(0.3, 0.4)], {"kappa": 0}, 1500) as dynamics:
        even = starts.spread_evenly(dynamics)
        assert run_to_rest(dynamics, even).outcome == "same"
        dynamics.steady = even  # as if the solver had found another
        found = run_to_rest(dynamics, starts.at_dens(dynamics))
    assert found.outcome == "different"
    assert found.share_to_move == pytest.approx(0.4 - 0.4 / (0.4 + 0.6 * math.exp(1.5)), abs=1e-6)


@pytest.mark.parametrize("scent_rate", [20, math.inf])
def test_the_error_falls_with_the_square_of_the_step(scent_rate):
    with rough(scent_rate, 1500) as both:
        dynamics = both.on_one_mesh(-1)
        start, ends = at_time(dynamics, starts.spread_evenly(dynamics), 0.02, 1e-2), []
        for count in (8, 16, 32, 64):
            stepper, moment = Stepper(dynamics.levels, 1e-8), start
            for _ in range(count):
                moment = stepper.step(moment, 0.04 / count)[0]
            ends.append(np.vstack([moment.states[0].density, moment.states[0].scent]))
        changes = np.abs(np.diff(ends, axis=0)).mean(axis=(1, 2))
        assert -np.diff(np.log2(changes)) == pytest.approx([2, 2], abs=0.1)


@pytest.mark.parametrize("scent_rate", [5, math.inf])
def test_a_long_run_keeps_mass_stays_positive_and_ends_at_the_steady_solution(scent_rate):
    values = WHOLE | {"beta": 15, "m": 0.05, "kappa": 10}
    with rough(scent_rate, 700, values) as dynamics:
        last, steady = at_time(dynamics, starts.at_dens(dynamics), 1e9, 1e-2), dynamics.solver.solve(values)
        assert last.mass_error < 1e-10
        assert 0 < last.lowest_density < 1e-15
        assert len(dynamics.levels) == 2
        assert np.ptp(dynamics.shapes(last.states) - steady.shapes, axis=1).max() < 1e-6


@pytest.mark.parametrize("scent_rate", [300, math.inf])
def test_saturating_scent_does_not_blow_up(scent_rate):
    with rough(scent_rate, 1500, SATURATING) as dynamics:
        for start in (starts.spread_evenly, starts.at_dens):
            assert dynamics.distances(at_time(dynamics, start(dynamics), 1e3, 2e-2)).max() < 1e-8


def test_a_step_of_any_length_keeps_mass_and_sign():
    with rough(10, 1500, {"beta": 0.5, "m": 0, "alpha_r": 2, "kappa": 30}) as dynamics:
        stepper = Stepper(dynamics.levels, 1e-3)

        @settings(max_examples=15)
        @given(st.floats(-7, 5), st.integers(0, 100))
        def check(log_step, seed):
            start = Moment.of(0.0, starts.scattered(dynamics, np.random.default_rng(seed)))
            moment, _ = stepper.step(start, 10**log_step)
            assume(moment is not None)
            assert moment.mass_error < 2e-12
            assert moment.lowest_density > 0

        check()


def test_the_weak_form_and_the_edges_take_the_same_steps():
    ends = []
    for assembly in ("form", "edges"):
        with rough(20, 1500, assembly=assembly) as dynamics:
            ends.append(dynamics.shapes(at_time(dynamics, starts.spread_evenly(dynamics), 0.05, 1e-2).states))
    assert ends[0] == pytest.approx(ends[1], abs=1e-9)


def dense_eigenvalues(dynamics):
    """Of the Jacobian by central differences of the steady solver's own flux, among changes that keep mass."""
    level, steady, equations = dynamics.levels[-1], dynamics.steady[-1], dynamics.solver.levels[-1].equations
    model, volumes, is_instant = level.coefficients, level.space.volumes, math.isinf(level.scent_rate)

    def slopes(unknowns):
        u, *p = unknowns.reshape(-1, *level.shape)
        frozen, renewal = model, []
        if not is_instant:
            foreign = p[0].sum(axis=0) - p[0]
            pull = model.homing + model.scent_response * foreign
            frozen = replace(model.weakened(0, 0), homing=pull)
            rate = 1 + model.over_marking * foreign / (1 + model.saturation * foreign)
            renewal = [level.scent_rate * (rate * equations.sizes * u - p[0])]
        equations.set_coefficients(frozen)
        equations.set_density(u)
        return np.ravel([-np.exp(model.log_speed) * equations.flux_residual() / volumes, *renewal])

    centre = np.ravel([steady.density] if is_instant else [steady.density, steady.scent])
    masses = np.kron(np.eye(len(centre) // len(volumes))[: level.shape[0]], volumes)
    basis = null_space(masses)
    jacobian = (
        basis.T @ np.array([slopes(centre + 1e-5 * each) - slopes(centre - 1e-5 * each) for each in basis.T]).T / 2e-5
    )
    return sorted((each for each in np.linalg.eigvals(jacobian) if each.imag >= 0), key=lambda each: -each.real)


@pytest.mark.parametrize(("scent_rate", "values"), [(1, WHOLE), (20, WHOLE), (math.inf, WHOLE), (20, SATURATING)])
def test_the_leading_eigenvalues_are_those_of_the_dense_jacobian(scent_rate, values):
    with rough(scent_rate, 2500, values) as dynamics:
        found = [each.value for each in leading_eigenvalues(dynamics.levels[-1], dynamics.steady[-1], 4)]
        assert found == pytest.approx(dense_eigenvalues(dynamics)[:4], rel=1e-5)


def test_runaway_scent_has_a_positive_eigenvalue():
    """Two even packs that ignore scent: its sum grows at the rate times m - 1."""
    with dynamics_for(landscape_of(), SIX_DENS[:2], {"beta": 0, "m": 1.5}, 2500, scent_rate=4) as dynamics:
        (even,) = starts.spread_evenly(dynamics)
        assert leading_eigenvalues(dynamics.levels[0], even, 1)[0].value == pytest.approx(2, rel=1e-6)


@pytest.mark.parametrize(("failure", "raised"), [(None, NoSolutionError), (KeyboardInterrupt, KeyboardInterrupt)])
def test_a_failure_ends_the_search_for_eigenvalues_at_once(failure, raised):
    with dynamics_for(landscape_of(), SIX_DENS[:1], {"kappa": 1}, 5000) as dynamics:
        level = dynamics.levels[-1]
        level.linear_step = Mock(wraps=level.linear_step, side_effect=[DEFAULT] * 3 + [failure])
        with pytest.raises(raised):
            leading_eigenvalues(level, dynamics.steady[-1], 4)
        assert level.linear_step.call_count == 4


def test_a_run_approaches_the_steady_state_at_the_leading_rate():
    with rough(20, 1500) as both:
        dynamics = both.on_one_mesh(-1)
        leading = leading_eigenvalues(dynamics.levels[0], dynamics.steady[0], 1)[0].value
        stepper, moment = Stepper(dynamics.levels, 1e-8), at_time(dynamics, starts.spread_evenly(dynamics), 0.5, 1e-2)
        distances = [dynamics.distances(moment := stepper.step(moment, 0.04)[0]).max() for _ in range(80)]
        assert np.log(distances[-1] / distances[-11]) / 0.4 == pytest.approx(leading, rel=5e-3)
