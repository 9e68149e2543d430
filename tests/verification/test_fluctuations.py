"""Van Kampen's expansion, against whole animals and against independent walkers."""

import numpy as np
import pytest

from fem_territory import InputError
from fem_territory.movement.line.fluctuations import borders, simulated_states
from fem_territory.movement.line.lattice import Lattice
from fem_territory.movement.two_packs import fluctuations


@pytest.mark.parametrize(("beta", "m", "animals"), [(3, 0.0, 50), (2, 0.4, 200)])
def test_whole_animals_fluctuate_as_the_expansion_says(beta, m, animals):
    found = fluctuations(beta, m, animals, sites=16)
    states = simulated_states(Lattice(beta, m, 10, 16, 0.5), found.mean, animals, 100, np.linspace(1.5, 7, 23), 0)
    assert found.border_sd == pytest.approx(borders(states).std(), rel=0.06)
    assert found.sd == pytest.approx(states.std(axis=(0, 1)), rel=0.1)


def test_animals_that_barely_avoid_each_other_are_a_multinomial_sample():
    sites, animals = 12, 30
    covariance = fluctuations(1e-3, 0, animals, sites=sites).covariance
    assert covariance[0, :, 0] == pytest.approx((sites * np.eye(sites) - 1) / animals, abs=1e-3)
    assert covariance[0, :, 1] == pytest.approx(0, abs=1e-3)
    assert covariance[:2].sum(axis=1) == pytest.approx(0, abs=1e-9)  # no pack gains or loses an animal


def test_too_few_animals_get_a_warning_and_no_border_is_refused():
    assert [len(fluctuations(2, 0, animals, sites=16).warnings) for animals in (2, 50)] == [1, 0]
    with pytest.raises(InputError, match="no border"):
        fluctuations(0, 0, 50)
