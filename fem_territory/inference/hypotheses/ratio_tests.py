"""Likelihood-ratio tests between nested models."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.special import fdtrc

from ...model.keys import DEN_PARAMETERS, Key
from ...model.terms import idle_without
from ...results.covariance import MOST_FREEDOM
from ..fit import Candidate


@dataclass(frozen=True)
class RatioTest:
    null: str
    alternative: str
    statistic: float
    df: int
    on_bound: bool
    inflation: float
    p_value: float


def _shared_key(key: str) -> str:
    return Key.parse(key).name


def _cases(keys: Iterable[str]) -> defaultdict[str, set[str]]:
    """For any key, those of these that are it, or a case of it for one owner or period."""
    cases = defaultdict(set)
    for key in keys:
        for general in _general(key):
            cases[general].add(key)
    return cases


def _general(key: str) -> set[str]:
    """The key, and those that it is a case of."""
    own = Key.parse(key)
    return {str(Key(own.name, owner, period)) for owner in (own.owner, None) for period in (own.period, None)}


def is_nested(small: Candidate, large: Candidate) -> bool:
    """Whether `large` can take every density that `small` can, and more."""
    if not set(small.terms) <= set(large.terms) or len(large.free) <= len(small.free):
        return False
    free, of_large, of_small = set(large.free), _cases(large.parameters), _cases(small.parameters)
    # A value of one pack needs its like; a shared one needs a shared one, or one for every pack.
    if not all(of_large[key] and of_large[key] <= free for key in small.free):
        return False
    idle = [name for name, needed in idle_without(large.terms).items() if not of_small[needed]]
    for key, value in large.parameters.items():
        if key in free or _shared_key(key) in idle:
            continue
        held = [small.parameters[other] for other in of_small[key] | _general(key) if other in small.parameters]
        if any(at != value for at in held or [0.0]):
            return False
    return True


def ratio_test(small: Candidate, large: Candidate) -> RatioTest:
    """The likelihood-ratio test of a model against a larger one, adjusted for autocorrelation.

    Twice the gain in log-likelihood is divided by the mean inflation of the added estimates' variances (Rao and Scott
    1984). That inflation is itself estimated from blocks of time, so the statistic over its degrees of freedom is
    compared with F, and not with chi-squared.

    Where the smaller model puts a parameter on its bound, the statistic is an equal mixture of two such distributions
    (Self and Liang 1987). That is exact for one such parameter, and errs toward the smaller model for more.
    """
    estimated = set(small.estimated)
    added = [key for key in large.estimated if key not in estimated]
    freedom = len(large.free) - len(small.free)
    is_on_bound = any(
        key in large.lower_bounds
        and _shared_key(key) not in DEN_PARAMETERS
        and estimated.isdisjoint(_general(key))
        and small.parameters.get(key, small.parameters.get(_shared_key(key), 0.0)) <= large.lower_bounds[key]
        for key in added
    )
    inflation = float(np.mean([large.inflation[key] for key in added] or [1.0]))
    statistic = max(2 * (large.log_likelihood - small.log_likelihood), 0.0)
    blocks = min((large.freedom[key] for key in added), default=MOST_FREEDOM)

    def tail(count: int) -> float:
        return float(fdtrc(count, blocks, statistic / inflation / count)) if count else 0.0

    p_value = (tail(freedom) + tail(freedom - 1)) / 2 if is_on_bound and statistic > 1e-3 else tail(freedom)
    return RatioTest(small.name, large.name, statistic, freedom, is_on_bound, inflation, float(p_value))
