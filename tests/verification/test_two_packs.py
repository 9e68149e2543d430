"""Two packs on a line, against exact results, other methods' values and each other."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import simpson

from fem_territory import InputError, NoSolutionError
from fem_territory.movement.two_packs import blow_up_threshold, evolve, steady_state
from tests.support import read_json

HERE = Path(__file__).parent
CASES = [
    density | scent
    for density, scent in zip(
        read_json(HERE / "two_packs_1d.json"), read_json(HERE / "two_packs_1d_scent.json"), strict=True
    )
]
# By shooting, which agrees with a boundary value solver.
THRESHOLDS = {
    0.5: 1.213605084499225,
    1: 1.2859194943416208,
    2: 1.3596344308991544,
    5: 1.4350213171679915,
    10: 1.4666477701988554,
    20: 1.4831359084215194,
}


def exact(beta, x):
    return 1 - np.tanh(beta * (x - 0.5))


def profiles(course):
    return np.array([course.u, course.v, course.p, course.q])


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['beta']}-{case['m']}")
def test_the_steady_state_matches_shooting(case):
    state = steady_state(case["beta"], case["m"], len(case["x"]))
    assert np.log(state.u) == pytest.approx(case["log_u"], abs=1e-9)
    assert state.p == pytest.approx(case["p"], rel=1e-9)
    assert np.array([state.v, state.q]) == pytest.approx(np.array([state.u, state.p])[:, ::-1], rel=1e-9)


@pytest.mark.parametrize("beta", [0, 1e-13, 1e-9, 2, 300, 1e6])
def test_without_over_marking_the_profile_is_a_tanh(beta):
    state = steady_state(beta)
    assert state.u == pytest.approx(exact(beta, state.x), abs=1e-9)
    assert state.v == pytest.approx(2 - state.u, abs=1e-12)


@given(st.floats(0, 20), st.floats(0, 0.9))
def test_the_steady_state_solves_its_equations(beta, share):
    m = share * blow_up_threshold(beta)
    state = steady_state(beta, m, 4001)
    assert simpson(state.u, x=state.x) == pytest.approx(1, abs=1e-7)
    assert np.ptp((1 + m * state.u) * (1 + m * state.v)) < 1e-12
    assert state.p == pytest.approx((1 + m * state.q) * state.u)
    assert np.log(state.u[0] / state.u[1500]) == pytest.approx(beta * simpson(state.q[:1501], dx=1 / 4000), abs=1e-7)
    assert state.dip == pytest.approx(state.u[0] + state.v[0] - 2 * state.u[2000], abs=1e-9)


@pytest.mark.parametrize(("beta", "m"), THRESHOLDS.items())
def test_scent_blows_up_at_the_threshold(beta, m):
    assert blow_up_threshold(beta) == pytest.approx(m, abs=1e-10)
    assert steady_state(beta, m - 1e-6).p.max() > 1e5
    with pytest.raises(NoSolutionError, match="blows up"):
        steady_state(beta, m + 1e-9)


def test_the_threshold_runs_from_one_to_three_halves():
    assert [blow_up_threshold(beta) for beta in (0, 1e-10, 1e6)] == pytest.approx([1, 1, 1.5], abs=1e-6)


@pytest.mark.parametrize(("beta", "m", "is_bowl"), [(5, 0, 0), (5, 0.4, 0), (5, 0.5, 1), (5, 0.8, 1), (1, 1.2, 1)])
def test_scent_is_a_bowl_where_marking_is_strong(beta, m, is_bowl):
    state = steady_state(beta, m)
    assert state.scent_peak_x == pytest.approx(state.x[state.p.argmax()], abs=1e-3)
    assert (state.p.max() > state.p[0]) == (state.scent_peak_x > 0) == is_bowl


def test_the_lattice_follows_the_dimensional_rules():
    """One site at a time, with sizes that are none of them 1."""
    sites, a, tau, turning, sigma, marking, nu, mu, size = 10, 0.3, 0.02, 15.0, 1.1, 0.7, 0.4, 1.5, 2.5
    length, c, d = sites * a, sigma * a / (turning * tau), a**2 * (1 - turning * tau) / (2 * turning * tau**2)
    beta, m, epsilon = c * marking * size / (d * mu), nu * size / (mu * length), mu * length**2 / d
    course = evolve(
        beta, m, [0, 60 * tau * d / length**2], method="lattice", epsilon=epsilon, sites=sites, turning=turning * tau
    )
    left = right = np.array([course.u[0], course.v[0]]) * size / length / 2
    scent = np.zeros((2, sites))
    for _ in range(60):
        new_left, new_right = np.empty((2, 2, sites))
        for pack, x in np.ndindex(2, sites):
            bias = sigma * scent[1, x] if pack == 0 else -sigma * scent[0, x]
            from_left = right[pack, x - 1] if x else left[pack, x]
            from_right = left[pack, x + 1] if x < sites - 1 else right[pack, x]
            new_left[pack, x] = (1 - tau * (turning - bias)) * from_right + tau * (turning + bias) * from_left
            new_right[pack, x] = from_left + from_right - new_left[pack, x]
        scent = (1 - mu * tau) * scent + tau * (marking + nu * scent[::-1]) * (left + right)
        left, right = new_left, new_right
    expected = np.vstack([left + right, scent * mu / marking]) * length / size
    assert profiles(course)[:, 1] == pytest.approx(expected, rel=1e-10)


def test_a_hundred_sites_match_the_exact_profile_and_the_printed_diffusion_does_not():
    course = evolve(2, 0, [1.5], method="lattice", epsilon=30)
    assert np.abs(course.u[0] - exact(2, course.x)).max() == pytest.approx(2e-5, abs=0.1e-5)
    assert np.abs(course.v[0] - exact(-2, course.x)).max() == pytest.approx(2e-5, abs=0.1e-5)
    # Without its factor 1 - lambda tau, d doubles and so beta halves.
    assert np.abs(course.u[0] - exact(1, course.x)).max() == pytest.approx(0.30, abs=0.005)


@pytest.mark.parametrize("turning", [0.25, 0.5])
def test_the_lattice_converges_to_the_parabolic_limit_at_second_order(turning):
    limit, errors = evolve(4, 0.5, [0.15], sites=1000), []
    for sites in 40, 80, 160:
        course = evolve(4, 0.5, [0.15], method="lattice", sites=sites, turning=turning)
        expected = [np.interp(course.x, limit.x, row[0]) for row in profiles(limit)]
        errors.append(np.abs(profiles(course)[:, 0] - expected).max())
    assert np.log2(np.divide(errors[:-1], errors[1:])) == pytest.approx([2, 2], abs=0.1)


def test_at_a_fixed_speed_the_lattice_converges_to_the_hyperbolic_limit():
    speed, errors = 5, []
    limit = evolve(2, 0.3, [0.2], method="hyperbolic", speed=speed, sites=400)
    for sites in 50, 100, 200:
        course = evolve(2, 0.3, [0.2], method="lattice", sites=sites, turning=speed / (2 * sites + speed))
        errors.append(np.abs(course.u[0] - np.interp(course.x, limit.x, limit.u[0])).max())
    assert np.log2(np.divide(errors[:-1], errors[1:])).min() > 0.9
    assert errors[-1] < np.abs(limit.u - evolve(2, 0.3, [0.2], sites=400).u).max() / 20


@pytest.mark.parametrize("method", ["parabolic", "hyperbolic"])
def test_both_limits_settle_on_the_steady_state_at_second_order(method):
    errors = []
    for sites in 30, 60:
        course, state = evolve(5, 0.4, [6], method=method, sites=sites), steady_state(5, 0.4, 2 * sites + 1)
        errors.append(np.abs(profiles(course)[:, 0] - np.array([state.u, state.v, state.p, state.q])[:, 1::2]).max())
        assert course.u.mean() == pytest.approx(1, abs=1e-9)
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("animals", [10**4, 10**8])
def test_simulated_animals_follow_the_master_equation_within_sampling_error(animals):
    settings = {"beta": 4, "m": 0.5, "times": np.linspace(0, 0.5, 21), "sites": 20}
    mean, drawn = evolve(method="lattice", **settings), evolve(method="simulation", animals=animals, **settings)
    assert drawn.u.mean(axis=1) == pytest.approx(1)
    assert np.std((drawn.u - mean.u)[1:] / np.sqrt(mean.u[1:] * 20 / animals)) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"method": "lattice", "beta": 60, "sites": 20}, r"leaves \[0, 1\]"),
        ({"method": "simulation", "beta": 60, "sites": 20}, r"leaves \[0, 1\]"),
        ({"method": "lattice", "turning": 0.95, "beta": 30, "sites": 10}, r"leaves \[0, 1\]"),
        ({"method": "lattice", "epsilon": 1e5}, r"outside \[0, 1\]"),
        ({"method": "lattice", "turning": 1.2}, "probability"),
        ({"method": "lattice", "times": [1000]}, "steps"),
        ({"method": "hyperbolic", "speed": 2}, "negative"),
        ({"method": "latice"}, 'mean "lattice"'),
        ({"times": [1, 0.5]}, "must rise"),
    ],
)
def test_impossible_settings_are_refused(settings, words):
    with pytest.raises(InputError, match=words):
        evolve(**{"beta": 5, "m": 0, "times": [1]} | settings)


def test_a_border_sharper_than_the_sites_gets_a_warning():
    assert evolve(30, 0, [1], sites=20).warnings
    assert not evolve(3, 0, [1], sites=20).warnings
