"""The territorial game: in the 1D steady state, each pack picks its own beta.

A pack with density u earns ln ∫ u exp(-psi (u + v)) - cost ∫ uv: food from prey that both packs deplete, less the
losses from meetings.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from ..core.checks import require_between
from ..core.errors import NoSolutionError
from ..core.progress import log
from .line.steady import steady_state
from .line.unequal import unequal_packs

__all__ = ["Strategy", "best_response", "payoff", "stable_strategy"]

_MAX_BETA = 40.0
_TRIED = (0, 0.25, 0.5, 1, 2, 3, 4.5, 7, 10, 15, 25, _MAX_BETA)  # the payoff can have more than one peak
_RESOLVED = 1e-3  # in beta
_BLOWN_UP = 1e12  # a loss that the search can compare


@dataclass(frozen=True)
class Strategy:
    """A beta that is its own best response."""

    beta: float
    payoff: float
    dip: float  # of u + v at the border, below its value at a den
    has_buffer_zone: bool


def payoff(beta: float, rival_beta: float, *, psi: float, cost: float, m: float = 0.0) -> float:
    """What a pack earns by `beta` against its rival's. Minus infinity where their scent blows up."""
    require_between(0, _MAX_BETA, beta=beta, rival_beta=rival_beta)
    require_between(0.01, 20, psi=psi)
    require_between(0, 1e6, cost=cost)
    require_between(0, 0.99, m=m)
    if (packs := unequal_packs(beta, rival_beta, m)) is None:
        return -np.inf
    weights, u, v = packs.weights, packs.u, packs.v
    return float(np.log(weights @ (u * np.exp(-psi * (u + v)))) - cost * weights @ (u * v))


def best_response(rival_beta: float, *, psi: float, cost: float, m: float = 0.0) -> float:
    """The beta, from 0 to 40, that earns the most against the rival's."""

    @cache
    def loss(beta: float) -> float:
        return min(-payoff(beta, rival_beta, psi=psi, cost=cost, m=m), _BLOWN_UP)

    # The betas with a steady state make an interval about the rival's own. Its ends are slow to find.
    tried = [rival_beta]
    for side in (reversed([b for b in _TRIED if b < rival_beta]), [b for b in _TRIED if b > rival_beta]):
        for beta in side:
            tried.append(beta)
            if loss(beta) == _BLOWN_UP:
                break
    tried.sort()
    best = int(np.argmin([loss(beta) for beta in tried]))
    bounds = tried[max(best - 1, 0)], tried[min(best + 1, len(tried) - 1)]
    refined = minimize_scalar(loss, bounds=bounds, method="bounded", options={"xatol": 1e-6}).x
    return float(refined if loss(refined) < loss(tried[best]) - 1e-13 else tried[best])


def stable_strategy(psi: float, cost: float, m: float = 0.0) -> Strategy:
    """The evolutionarily stable beta that best responses lead to from beta = 1."""

    @cache
    def gain(beta: float) -> float:
        log.debug("Finding the best response to beta = %.4g", beta)
        return best_response(beta, psi=psi, cost=cost, m=m) - beta

    beta, ladder = 1.0, (2, 4, 8, 16, 0.8 * _MAX_BETA) if gain(1.0) > 0 else (0.3, 0.1, 0.01)
    for rung in ladder:
        if gain(rung) * gain(beta) <= 0:
            beta = brentq(gain, beta, rung, xtol=_RESOLVED / 100)
            break
        beta = rung
    else:
        if beta > 1:
            raise NoSolutionError(f"There is no stable strategy up to beta = {beta:g}. Lower the cost, or raise psi.")
        beta = 0.0
    if abs(gain(beta)) > _RESOLVED:
        raise NoSolutionError(
            f"There is no stable strategy: near beta = {beta:.3g} the best response jumps from above the rival's "
            "beta to below it. Lower psi or m."
        )
    dip = steady_state(beta, m, sites=2).dip
    return Strategy(beta, payoff(beta, beta, psi=psi, cost=cost, m=m), dip, dip > 0)
