"""The 1D steady state where each pack has its own beta, by Chebyshev collocation.

Along a coordinate s with dx = (1 - m²uv) ds the equations have no singularity, even where scent blows up:

    d ln u / ds = -beta_u v (1 + mu),    d ln v / ds = beta_v u (1 + mv)

The unknowns are ln u and ln v at the nodes, and the logarithm of the length in s.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import exprel

from ...core.arrays import Floats
from ...core.errors import NoSolutionError

_NEWTON_STEPS = 12
_LONGEST_STRIDE, _SHORTEST_STRIDE = 0.3, 1e-4  # in m
_NEARLY_BLOWN_UP = 0.1  # of 1 - m²uv


@dataclass(frozen=True, eq=False)
class Profiles:
    weights: Floats  # for integrals over x
    u: Floats
    v: Floats


def unequal_packs(beta_u: float, beta_v: float, m: float) -> Profiles | None:
    """The densities, or None where scent blows up. They are followed up from the exact ones for m = 0."""
    nodes, integral = _collocation(24 + 8 * round(math.sqrt((1 + beta_u) * (1 + beta_v))))
    rate = beta_u + beta_v
    odds = np.exp(rate * nodes) * exprel(-beta_u) / exprel(beta_v)
    u = rate / (beta_v + beta_u * odds) if rate else np.ones(len(nodes))
    unknowns, reached, stride = np.concatenate([np.log(u), np.log(u * odds), [0.0]]), 0.0, _LONGEST_STRIDE
    while True:
        u, v = np.exp(unknowns[:-1].reshape(2, -1))
        stretch = 1 - reached**2 * u * v
        if stretch.min() <= 0:
            return None
        if reached == m:
            return Profiles(integral[-1] * np.exp(unknowns[-1]) * stretch, u, v)
        target = min(reached + stride, m)
        if (found := _newton(unknowns, integral, beta_u, beta_v, target)) is not None:
            unknowns, reached = found, target
        elif (stride := (target - reached) / 2) < _SHORTEST_STRIDE:
            if stretch.min() < _NEARLY_BLOWN_UP:  # where it blows up at a den, the solutions end in a fold
                return None
            raise NoSolutionError(f"No steady state was found for betas of {beta_u:g} and {beta_v:g}. Lower m.")


def _newton(unknowns: Floats, integral: Floats, beta_u: float, beta_v: float, m: float) -> Floats | None:
    # The rises of ln u and ln v from the first node to each other one, and the two masses and the length in x.
    rises = np.kron(np.eye(2), np.eye(len(integral))[1:] - np.eye(len(integral))[0])
    sums = (integral[1:], integral[1:], integral[-1:], integral[-1:], integral[-1:])
    size = np.inf
    for _ in range(_NEWTON_STEPS):
        u, v = np.exp(unknowns[:-1].reshape(2, -1))
        muv, load = m * u * v, m**2 * u * v
        # Their five integrands, and the derivatives of those by ln u and by ln v.
        slopes, by_u, by_v = np.exp(unknowns[-1]) * np.array(
            [
                [-beta_u * (v + muv), beta_v * (u + muv), u * (1 - load), v * (1 - load), 1 - load],
                [-beta_u * muv, beta_v * (u + muv), u * (1 - 2 * load), -v * load, -load],
                [-beta_u * (v + muv), beta_v * muv, -u * load, v * (1 - 2 * load), -load],
            ]
        )
        jacobian = np.block([[by * by_u[i], by * by_v[i], by @ slopes[i, :, None]] for i, by in enumerate(sums)])
        residual = jacobian[:, -1] - np.concatenate([rises @ unknowns[:-1], np.ones(3)])
        jacobian[:-3, :-1] -= rises
        step = np.linalg.solve(jacobian, -residual)
        last_size, size = size, np.abs(step).max()
        if size > last_size:
            break
        unknowns = unknowns + step / max(1, size / 2)
        if size < 1e-7:
            return unknowns
    return None


@lru_cache(maxsize=16)
def _collocation(count: int) -> tuple[Floats, Floats]:
    """Nodes on [0, 1], and the matrix that integrates from 0 to each."""
    nodes = chebyshev.chebpts2(count)
    integrals = chebyshev.chebvander(nodes, count) @ chebyshev.chebint(np.eye(count), lbnd=-1, scl=0.5)
    return (nodes + 1) / 2, integrals @ np.linalg.inv(chebyshev.chebvander(nodes, count - 1))
