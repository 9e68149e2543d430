import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from fem_territory.model.scent import Scent


@given(st.integers(1, 8), st.floats(0, 0.5), st.integers(0, 1000))
def test_closed_form_solves_the_marking_equations(packs, largest_m, seed):
    rng = np.random.default_rng(seed)
    marking, m = rng.exponential(size=(packs, 4)), largest_m * rng.random((packs, 1))
    scent = Scent(marking, m)
    assume(scent.is_finite)
    assert scent.foreign == pytest.approx(scent.own.sum(axis=0) - scent.own)
    assert scent.own == pytest.approx((1 + m * scent.foreign) * marking)


def test_evenly_spread_packs_blow_up_where_m_times_the_neighbours_reaches_one():
    assert Scent(np.ones((5, 1)), np.full((5, 1), 0.249)).is_finite
    assert not Scent(np.ones((5, 1)), np.full((5, 1), 0.251)).is_finite
