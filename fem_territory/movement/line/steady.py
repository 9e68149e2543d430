"""The steady state of two like packs on [0, 1], in closed form but for three roots.

(1 + mu)(1 + mv) is constant, and so is S = u + v + muv. With a = m u(1/2), g = ln(1 + a) and k = tanh(g/2), the
profile is traced by a coordinate w that is 0 at the border:

    u = S expit(w - g),    v = S expit(-w - g),    beta (1/2 - x) = w/S - 2m artanh(k tanh(w/2))

Unit mass means that beta = ln(u/v) - m (u - v) at the den. Scent is finite while a is below 1.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from ...core.arrays import Floats
from ...core.checks import require_between, require_whole
from ...core.errors import NoSolutionError

_MAX_BETA = 1e6
_NEGLIGIBLE_BETA = 1e-12
_TO_ROUNDING = {"xtol": 1e-300, "rtol": 1e-15, "maxiter": 2000}


@dataclass(frozen=True, eq=False)
class SteadyState:
    """The densities u and v, and their scents p and q. u's den is at x = 0, and v's at x = 1."""

    x: Floats
    u: Floats
    v: Floats
    p: Floats
    q: Floats
    dip: float  # of u + v at the border, below its value at a den
    scent_peak_x: float  # where p is highest: above 0, the scent is bowl-shaped


def blow_up_threshold(beta: float) -> float:
    """The m at which scent becomes infinite at the border. It rises with beta, from 1 toward 1.5."""
    require_between(0, _MAX_BETA, beta=beta)
    return 1.0 if beta < _NEGLIGIBLE_BETA else 3 / _den_and_sum(beta, 1.0)[1]


def require_finite_scent(beta: float, m: float) -> None:
    require_between(0, 1e6, m=m)
    if m >= (threshold := blow_up_threshold(beta)):
        raise NoSolutionError(
            f"Scent blows up at the border: at beta = {beta:g}, m must be below {threshold:.6g}, and it is {m:g}."
        )


def steady_state(beta: float, m: float = 0.0, sites: int = 1001) -> SteadyState:
    """The profiles at evenly spaced sites. Raises NoSolutionError from the blow-up threshold on."""
    require_whole(2, 1_000_001, sites=sites)
    require_finite_scent(beta, m)
    x = np.linspace(0, 1, sites)
    if beta < _NEGLIGIBLE_BETA:
        u, v, p, q = np.outer([1, 1, 1 / (1 - m), 1 / (1 - m)], np.ones(sites))
        return SteadyState(x, u, v, p, q, 0.0, 0.0)

    a = brentq(lambda a: a * (2 + a) - m * _den_and_sum(beta, a)[1], 0, 1, **_TO_ROUNDING)
    den, total = _den_and_sum(beta, a)
    g, k = math.log1p(a), a / (2 + a)

    def place(w: Floats) -> Floats:
        return 0.5 - (w / total - 2 * m * np.arctanh(k * np.tanh(w / 2))) / beta

    # Bisection, since x(w) is flat at the border near the threshold.
    w = np.zeros(sites)
    for halvings in range(1, 64):
        w += np.sign(place(w) - x) * den / 2**halvings
    u, v = total * expit(w - g), total * expit(-w - g)
    p, q = np.array([u * (1 + m * v), v * (1 + m * u)]) / (1 - m**2 * u * v)
    # p rises wherever mu is above 1.
    peak = float(place(g - np.log(m * total - 1))) if m * u[0] > 1 else 0.0
    return SteadyState(x, u, v, p, q, max(float(a * total / (2 + a) - m * u[0] * v[0]), 0.0), peak)


def _den_and_sum(beta: float, a: float) -> tuple[float, float]:
    """w at u's den, and S."""
    k, m_total = a / (2 + a), a * (2 + a)

    def excess_mass(w: float) -> float:
        t = math.tanh(w / 2)
        return w + 2 * math.atanh(k * t) - m_total * t * (1 - k**2) / (1 - (k * t) ** 2) - beta

    den = brentq(excess_mass, 0, beta + 4, **_TO_ROUNDING)
    return den, 2 * (den - 2 * m_total * math.atanh(k * math.tanh(den / 2))) / beta
