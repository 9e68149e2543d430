"""The maximum of a concave quadratic within a box."""

import numpy as np
from scipy.linalg import solve_triangular

from ...core.arrays import Floats
from ...core.matrices import Matrix, principal, scaled, solve

_MOST_GUESSES = 15
_FLATTEST = 1e-8  # of the curvature along each unknown's own axis


def bounded_step(curvature: Matrix, gradient: Floats, low: Floats, high: Floats) -> tuple[Floats, float]:
    """The step s that maximises g's - s'Hs / 2 for low <= s <= high, and that maximum."""
    unit = curvature.diagonal() ** -0.5
    correlations, sides = scaled(curvature, unit), (gradient * unit, low / unit, high / unit)
    try:
        found = _by_active_set(correlations, *sides)
    except np.linalg.LinAlgError:  # along a flat direction, rounding can leave the curvature just below 0
        sizes, directions = np.linalg.eigh(np.asarray(correlations))
        found = _by_active_set(directions * np.maximum(np.abs(sizes), _FLATTEST) @ directions.T, *sides)
    step = np.clip(found * unit, low, high)
    return step, float(gradient @ step - step @ curvature @ step / 2)


def _by_active_set(curvature: Matrix, gradient: Floats, low: Floats, high: Floats) -> Floats:
    """The primal-dual active-set method: guess which unknowns end on a bound, solve for the rest, and guess again."""
    is_held = high <= low
    side = np.select([is_held | (low >= 0) & (gradient < 0), (high <= 0) & (gradient > 0)], [-1, 1])
    for _ in range(_MOST_GUESSES):
        step, free = np.select([side < 0, side > 0], [low, high]), side == 0
        step[free] = solve(principal(curvature, np.flatnonzero(free)), (gradient - curvature @ step)[free])
        stays = is_held | (side * (gradient - curvature @ step) > 0)
        next_side = np.select([stays, step < low, step > high], [side, -1, 1])
        if np.array_equal(side, next_side):
            return step
        side = next_side
    return _by_least_squares(np.asarray(curvature), gradient, low, high)


def _by_least_squares(curvature: Floats, gradient: Floats, low: Floats, high: Floats) -> Floats:
    """Bounded-variable least squares, which cannot cycle, and is far slower."""
    from scipy.optimize import lsq_linear  # slow to import, and seldom needed

    free = high > low
    step = np.where(free, 0.0, low)
    root = np.linalg.cholesky(curvature[free][:, free])
    target = solve_triangular(root, (gradient - curvature @ step)[free], lower=True)
    step[free] = lsq_linear(root.T, target, (low[free], high[free]), method="bvls").x
    return step
