"""The territorial game, against an earlier trial, another solver and an expansion in small beta."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad, simpson, solve_bvp
from scipy.optimize import brentq

from fem_territory import NoSolutionError
from fem_territory.movement.game import best_response, payoff, stable_strategy
from fem_territory.movement.two_packs import steady_state


@pytest.mark.parametrize(
    ("psi", "cost", "m", "beta", "dip"),
    [
        (1, 2, 0, "3.212", "0.000000"),
        (2, 3, 0, "2.252", "0.000000"),
        (1, 2, 0.3, "2.10", "0.19"),
        (2, 3, 0.3, "1.52", "0.145"),
    ],
)
def test_the_stable_strategy_is_as_tabled_and_cannot_be_invaded(psi, cost, m, beta, dip):
    found = stable_strategy(psi, cost, m)
    assert (f"{found.beta:.{len(beta) - 2}f}", f"{found.dip:.{len(dip) - 2}f}") == (beta, dip)
    assert found.has_buffer_zone == (m > 0)
    others = found.beta * np.array([0, 0.4, 0.99, 1.01, 1.7, 4, 9])
    assert max(payoff(other, found.beta, psi=psi, cost=cost, m=m) for other in others) < found.payoff


@pytest.mark.parametrize(("beta", "rival", "m"), [(1, 6, 0), (5, 1, 0.4), (0, 2, 0.2), (30, 25, 0.2), (2.5, 1, 0.9)])
def test_the_payoff_of_unequal_packs_matches_a_boundary_value_solver(beta, rival, m):
    def slopes(x, y, stage):
        u, v, marking = *np.exp(y[:2]), stage * m
        p, q = np.array([u * (1 + marking * v), v * (1 + marking * u)]) / (1 - marking**2 * u * v)
        return np.array([-stage * beta * q, stage * rival * p, u, v])

    x = np.linspace(0, 1, 401)
    y = np.array([0 * x, 0 * x, x, x])
    for stage in np.sin(np.linspace(0, np.pi / 2, 40)):
        found = solve_bvp(partial(slopes, stage=stage), lambda a, b: np.r_[a[2:], b[2:] - 1], x, y, tol=1e-5)
        y = found.sol(x)
    assert found.success
    u, v = np.exp(y[:2])
    expected = np.log(simpson(u * np.exp(-1.5 * (u + v)), x=x)) - 2 * simpson(u * v, x=x)
    assert payoff(beta, rival, psi=1.5, cost=2, m=m) == pytest.approx(expected, abs=1e-6)


def test_a_pack_that_ignores_scent_blows_it_up_at_its_rivals_den():
    """With u = 1, the length and v's mass are integrals over v. At the limit, v runs from `low` up to 1/m²."""
    m = 0.5

    def integrals(low):
        return np.array([quad(lambda v, n: v**n * (1 - m**2 * v) / (1 + m * v), low, m**-2, (n,))[0] for n in (-1, 0)])

    limit = integrals(brentq(lambda low: np.subtract(*integrals(low)), 1e-3, 1))[0]
    assert payoff(0, 0.99 * limit, psi=1, cost=1, m=m) > -np.inf
    assert payoff(0, 1.01 * limit, psi=1, cost=1, m=m) == -np.inf


@pytest.mark.parametrize(("psi", "cost"), [(1, 0.5), (1.5, 3)])
def test_small_betas_follow_the_expansion_of_the_payoff(psi, cost):
    """To second order it gains (psi b (r - b) + psi² (r - b)² / 2 + cost b r) / 12, for own b and rival r."""
    slope = (psi + cost - psi**2) / (2 * psi - psi**2)
    assert best_response(0.02, psi=psi, cost=cost) == pytest.approx(0.02 * slope, rel=0.01)


@pytest.mark.parametrize(("cost", "m"), [(0, 0), (0.3, 0), (0.95, 0), (1.05, 0), (0.3, 0.2)])
def test_territories_need_meetings_to_cost_more_than_psi(cost, m):
    found = stable_strategy(1, cost, m)
    assert (found.beta > 0) == (cost > 1)
    assert not found.has_buffer_zone


@given(st.just(0) | st.floats(1e-3, 30), st.just(0) | st.floats(1e-3, 0.99))
def test_a_buffer_zone_appears_exactly_when_beta_and_m_are_positive(beta, m):
    assert (steady_state(beta, m, 2).dip > 0) == (beta > 0 and m > 0)


@pytest.mark.parametrize(("psi", "cost", "words"), [(3, 2, "jumps"), (0.1, 50, "up to beta")])
def test_a_game_with_no_stable_strategy_says_so(psi, cost, words):
    with pytest.raises(NoSolutionError, match=words):
        stable_strategy(psi, cost)
