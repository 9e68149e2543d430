"""The span of a linear function over a confidence region that bounds cut."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from fem_territory.analysis.forecast.region import Region


def test_an_estimate_on_its_bound_has_a_one_sided_span():
    assert Region.around(np.array([[4.0]]), 1.96, {}).span(np.array([3.0])) == pytest.approx((-5.88, 5.88))
    assert Region.around(np.array([[4.0]]), 1.96, {0: 0.0}).span(np.array([3.0])) == pytest.approx((0, 5.88))
    assert Region.around(np.array([[4.0]]), 1.96, {0: 1.0}).span(np.array([3.0])) == pytest.approx((-1.5, 5.88))
    assert Region.around(np.array([[4.0]]), 1.96, {0: 0.0}).span(np.array([0.0])) == (0, 0)


@given(st.integers(1, 6), st.integers(0, 10_000))
def test_the_span_is_what_a_constrained_optimiser_finds(count, seed):
    rng = np.random.default_rng(seed)
    root, slopes = rng.normal(size=(count, count + 1)), rng.normal(size=count)
    rooms = {index: rng.choice([0, rng.exponential()]) for index in range(count) if rng.random() < 0.7}
    factor = np.linalg.cholesky(covariance := root @ root.T)
    allowed = {"type": "ineq", "fun": lambda z: [4 - z @ z, *(factor[at] @ z + room for at, room in rooms.items())]}
    least = minimize(lambda z: slopes @ z, np.zeros(count), method="SLSQP", constraints=allowed, tol=1e-10).fun
    assert Region.around(covariance, 2.0, rooms).span(slopes)[0] == pytest.approx(least, abs=1e-4)
