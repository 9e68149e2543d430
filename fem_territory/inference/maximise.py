"""Fisher scoring within bounds and a trust region.

Real fixes never follow a model exactly, so Fisher's information is not the true curvature, and scoring alone would
crawl. Near the top, BFGS updates correct it from the gradients.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve, solve_triangular

from ..core.arrays import Bools, Floats
from ..core.errors import NoSolutionError
from ..core.progress import log
from .objective import Objective, bounds_and_scales, regularised

TOLERANCE = 1e-4  # in log-likelihood
MAX_EVALUATIONS = 80
_MAX_FAILURES = 8
_MOST_GUESSES = 15
_WIDEST = 1.0  # the furthest that a step may change a fix's log density, as a root mean square
_NEAR = 0.15  # below this, the information is corrected instead of being worked out again
_BOX = 2.0  # the furthest that a step may go, in units of an unknown's size plus its scale


@dataclass(frozen=True, eq=False)
class Optimum:
    theta: Floats
    value: float
    gradient: Floats
    curvature: Floats
    gain: float  # what one more step is expected to add
    obstacle: str = ""  # why the search stopped short of a maximum, where it did


def bounded_step(curvature: Floats, gradient: Floats, low: Floats, high: Floats) -> tuple[Floats, float]:
    """The step to the top of a quadratic within a box, and the height gained."""
    unit = np.diag(curvature) ** -0.5
    scaled = _top_in_box(curvature * np.outer(unit, unit), gradient * unit, low / unit, high / unit)
    step = np.clip(scaled * unit, low, high)
    return step, float(gradient @ step - step @ curvature @ step / 2)


def _top_in_box(curvature: Floats, gradient: Floats, low: Floats, high: Floats) -> Floats:
    """Guessing which unknowns end on a bound takes a few solves. The general method is sure, and far slower."""
    is_held = high <= low
    side = np.select([is_held | (low >= 0) & (gradient < 0), (high <= 0) & (gradient > 0)], [-1, 1])
    for _ in range(_MOST_GUESSES):
        step, free = np.select([side < 0, side > 0], [low, high]), side == 0
        step[free] = cho_solve(cho_factor(curvature[free][:, free]), (gradient - curvature @ step)[free])
        stays = is_held | (side * (gradient - curvature @ step) > 0)
        if np.array_equal(side, side := np.select([stays, step < low, step > high], [side, -1, 1])):
            return step
    from scipy.optimize import lsq_linear  # slow to import, and seldom needed

    step, free = np.where(is_held, low, 0.0), ~is_held
    root = np.linalg.cholesky(curvature[free][:, free])
    target = solve_triangular(root, (gradient - curvature @ step)[free], lower=True)
    step[free] = lsq_linear(root.T, target, (low[free], high[free]), method="bvls").x
    return step


def maximise(
    objective: Objective,
    start: Floats,
    curvature: Floats | None = None,
    held: Bools | None = None,
    tolerance: float = TOLERANCE,
    evaluations: int = MAX_EVALUATIONS,
) -> Optimum:
    """Climb from `start`, which must have a likelihood. The `held` unknowns stay where they start."""
    low, high, scale = bounds_and_scales(objective.unknowns)
    is_risky = np.array([unknown.is_risky for unknown in objective.unknowns], bool)
    theta = np.clip(start, low, high)
    if held is not None:
        low, high = np.where(held, theta, low), np.where(held, theta, high)
    value, gradient = objective.value(theta), objective.gradient()
    if curvature is None or not curvature.size:
        curvature = regularised(objective.information(), objective.unknowns)
    radius, headroom, failures, obstacle = _WIDEST, np.full(len(theta), np.inf), 0, ""
    for _ in range(evaluations):
        log.debug("log L = %.2f", value)
        gain = bounded_step(curvature, gradient, low - theta, high - theta)[1]
        if gain < tolerance:
            return Optimum(theta, value, gradient, curvature, gain)
        reach = _BOX * (np.abs(theta) + scale)
        ceiling = np.minimum(high - theta, np.minimum(reach, headroom))
        step, gain = bounded_step(curvature, gradient, np.maximum(low - theta, -reach), ceiling)
        length = float(np.sqrt(step @ curvature @ step / objective.count))
        if length > radius:
            step, length = step * radius / length, radius
        if gradient @ step < tolerance:
            break
        trial = np.clip(theta + step, low, high)
        trial = np.where(trial - low < 1e-9 * scale, low, trial)
        try:
            new_value = objective.value(trial)
            new_gradient = objective.gradient() if new_value > value else gradient
            is_far = new_value > value and length > _NEAR
            information = objective.information() if is_far else None
        except NoSolutionError as error:
            # Hold back what may have caused it, so that the other unknowns can still settle.
            failures, obstacle, rising = failures + 1, str(error), is_risky & (step > 0)
            headroom = np.where(rising, step / 2 * (failures < _MAX_FAILURES), headroom)
            radius = radius if rising.any() and failures > 1 else length / 2
            continue
        if new_value <= value:  # to the top of the parabola along the step
            radius = length * float(np.clip(gradient @ step / (2 * (gradient @ step + value - new_value)), 0.1, 0.5))
            continue
        if information is None:
            curvature = _corrected(curvature, trial - theta, gradient - new_gradient)
        else:
            curvature = regularised(information, objective.unknowns)
        theta, value, gradient = trial, new_value, new_gradient
        radius, headroom = min(max(radius, 3 * length), _WIDEST), 1.5 * headroom
    else:
        obstacle = obstacle or f"It had used the {evaluations} trials that it is allowed."
    gain = bounded_step(curvature, gradient, low - theta, high - theta)[1]
    if gain < max(tolerance, 0.05):  # a kink, as where a den sits on a fix, hides only the last digits
        return Optimum(theta, value, gradient, curvature, gain)
    return Optimum(theta, value, gradient, curvature, 0.0, obstacle or "The likelihood is too rough to climb further.")


def _corrected(curvature: Floats, step: Floats, fall: Floats) -> Floats:
    """The BFGS update, with Powell's damping to keep it positive definite."""
    expected = curvature @ step
    along, seen = step @ expected, step @ fall
    if seen < 0.2 * along:
        fall = expected + 0.8 * along / (along - seen) * (fall - expected)
    return curvature - np.outer(expected, expected) / along + np.outer(fall, fall) / (step @ fall)
