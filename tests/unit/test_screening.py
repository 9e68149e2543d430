import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fem_territory.landscape.screening import groups_of, strays
from synthetic.ranges import MISFITTING, neighbours, track


@given(st.integers(0, 1000), st.sampled_from(MISFITTING), st.integers(0, 40), st.floats(1e5, 1e7))
def test_a_collars_tests_are_strays_and_no_other_fix_is(seed, shape, count, distance):
    (places,) = neighbours(shape, seed, 1, 200)
    found = strays(np.vstack([places[:count] + distance, places]))
    assert found.tolist() == [True] * count + [False] * 200


@pytest.mark.parametrize(("gap", "expected"), [(0, [0] * 6), (3e5, [1, 1, 0, 0, 0, 0])])
def test_packs_far_apart_form_groups_with_the_largest_first(gap, expected):
    packs = neighbours(track, 0)
    assert groups_of([places + gap * (index < 2) for index, places in enumerate(packs)]).tolist() == expected
