"""Saturating marking: its scent, its Jacobian, and that it cannot blow up."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fem_territory import NoSolutionError
from fem_territory.model.scent import Scent, marking_rate, steady_scent
from fem_territory.results.scent import NodeFields
from synthetic import SIX_DENS, landscape_of, packs_at, solve


@given(st.integers(1, 8), st.floats(-3, 3), st.floats(-3, 6), st.integers(0, 1000))
def test_scent_solves_the_marking_equations_whatever_m_is(packs, log_m, log_p_max, seed):
    rng = np.random.default_rng(seed)
    marking = np.exp(3 * rng.normal(size=(packs, 20)))
    m, p_max = (10**power * rng.uniform(0.5, 1, (packs, 1)) for power in (log_m, log_p_max))
    scent = steady_scent(marking, m, 1 / p_max)
    assert scent.is_finite
    assert scent.foreign + scent.own == pytest.approx(np.tile(scent.own.sum(axis=0), (packs, 1)), rel=1e-9)
    assert scent.own == pytest.approx((1 + m * scent.foreign / (1 + scent.foreign / p_max)) * marking, rel=1e-9)
    assert (scent.foreign >= 0).all()


def test_a_high_ceiling_gives_the_plain_law():
    marking, m = np.random.default_rng(0).random((4, 30)), np.full((4, 1), 0.2)
    assert steady_scent(marking, m, np.full((4, 1), 1e-9)).foreign == pytest.approx(Scent(marking, m).foreign, rel=1e-7)


@pytest.mark.parametrize("saturation", [0.0, 0.4])
def test_the_marking_rates_slope(saturation):
    foreign = np.array([0.1, 2.0, 30.0])
    (below, _), (_, slope), (above, _) = (marking_rate(foreign + step, 0.7, saturation) for step in (-1e-5, 0, 1e-5))
    assert slope == pytest.approx((above - below) / 2e-5, rel=1e-6)


def test_it_has_a_steady_state_where_the_plain_law_blows_up():
    landscape, packs, values = landscape_of(), packs_at(SIX_DENS[:3]), {"beta": 1.0, "m": 3.0}
    with pytest.raises(NoSolutionError, match=r"Scent blows up.*saturation"):
        solve(landscape, packs, values, 700)
    coarse, fine = (NodeFields(solve(landscape, packs, values | {"p_max": 2.0}, size)) for size in (400, 200))
    assert fine.scent.max() == pytest.approx(coarse.scent.max(), rel=0.01)
    assert 4 < (fine.scent.toarray() / fine.density.toarray()).max() < 1 + 3.0 * 2.0
