"""Method of lines: central differences, forward Euler to steady state, scent ODEs included.

For cases with avoidance alone.
Numba compilation is not timed.
"""

import time

import numpy as np
from numba import njit

from fem_territory.core.arrays import Floats
from synthetic.cases import Case

from .finite_volumes import Grid


@njit(fastmath=True)
def advance(
    u: Floats, p: Floats, ex: Floats, ey: Floats, inv: Floats, beta: float, m: float, dt: float, steps: int
) -> None:
    """Nodes with half cells on the walls; inv = 1 / cell width. Scent relaxes at rate 30."""
    n, s = u.shape[0], u.shape[1]
    fx, fy = np.zeros((s + 1, s)), np.zeros((s, s + 1))
    total, foreign, k = np.empty((s, s)), np.empty((s, s)), s - 1.0
    for _ in range(steps):
        total[:] = 0.0
        for i in range(n):
            total += p[i]
        for i in range(n):
            v, q = u[i], p[i]
            for a in range(s):
                for b in range(s):
                    foreign[a, b] = total[a, b] - q[a, b]
                    q[a, b] += 30 * dt * ((1 + m * foreign[a, b]) * v[a, b] - q[a, b])
            for a in range(s - 1):
                for b in range(s):
                    carried = foreign[a, b] * v[a, b] + foreign[a + 1, b] * v[a + 1, b]
                    fx[a + 1, b] = k * (v[a, b] - v[a + 1, b]) + 0.5 * beta * ex[i, a, b] * carried
            for a in range(s):
                for b in range(s - 1):
                    carried = foreign[a, b] * v[a, b] + foreign[a, b + 1] * v[a, b + 1]
                    fy[a, b + 1] = k * (v[a, b] - v[a, b + 1]) + 0.5 * beta * ey[i, a, b] * carried
            for a in range(s):
                for b in range(s):
                    v[a, b] += dt * (inv[a] * (fx[a, b] - fx[a + 1, b]) + inv[b] * (fy[a, b] - fy[a, b + 1]))


def timed(case: Case, n: int) -> tuple[float, Floats]:
    assert case["alpha_z"] == case["alpha_r"] == 0
    x = np.linspace(0, 1, n + 1)
    mid, inv = (x[1:] + x[:-1]) / 2, np.r_[2.0 * n, np.full(n - 1, n), 2.0 * n]
    ex = np.array([np.cos(np.arctan2(b - x, a - mid[:, None])) for a, b in case["dens"]])
    ey = np.array([np.sin(np.arctan2(b - mid, a - x[:, None])) for a, b in case["dens"]])
    u = np.ones((len(ex), n + 1, n + 1))
    dt = 0.24 / n**2
    arguments = u, np.zeros_like(u), ex, ey, inv, case["beta"], case["m"], dt
    advance(*arguments, 0)
    start = time.process_time()
    for _ in range(500):  # stop when log u moves less than 1e-4 in 0.01 time units
        before = u.copy()
        advance(*arguments, round(0.01 / dt))
        if np.abs(u / before - 1).max() < 1e-4:
            break
    else:
        raise RuntimeError("no steady state")
    seconds = time.process_time() - start
    return seconds, Grid(case, n).sample(np.log(u), *np.array(case["probes"]).T)
