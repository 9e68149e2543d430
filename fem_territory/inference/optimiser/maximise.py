"""Newton's method within bounds and a trust region, for a likelihood that may not exist everywhere.

Far from the optimum the curvature is the likelihood's own: Fisher scoring, where that is the information. Near it, a
curvature that is not exact is corrected from the gradients, by damped BFGS (Nocedal and Wright 2006, section 18.3).
"""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from ...core.arrays import Bools, Floats
from ...core.errors import NoSolutionError
from ...core.matrices import Matrix, SparsePlusLowRank, plus_low_rank
from ...core.progress import log
from ..likelihood.protocol import Likelihood, bounds_and_scales, is_destabilising, regularised
from .box import bounded_step
from .effort import FINAL, Effort

_MOST_FAILURES = 8
_WIDEST = 1.0  # the furthest that a step may change a fix's log density, as a root mean square
_NEAR = 0.15  # after a step shorter than this, the curvature is corrected instead of being worked out again
_BOX = 2.0  # the furthest that a step may go, in units of an unknown's size plus its scale
_KINK = 0.05  # in log-likelihood: a kink, as where a den sits on a fix, hides only this much


class Stop(StrEnum):
    """Why a search ended."""

    CONVERGED = "converged"
    NO_SOLUTION = "no solution"  # the likelihood rises toward values that have no steady state
    EVALUATIONS = "evaluations"  # it used all that its effort allows
    ROUGH = "rough"  # no step along the gradient gains anything


@dataclass(frozen=True, eq=False)
class Optimum:
    theta: Floats
    value: float
    gradient: Floats
    curvature: Floats  # empty among so many unknowns that it is quicker to work out again than to keep
    expected_gain: float  # what one more step would add, where it converged
    stop: Stop = Stop.CONVERGED
    failure: str = ""  # the solver's last message, where it met values with no steady state

    @property
    def has_converged(self) -> bool:
        return self.stop == Stop.CONVERGED


def maximise(
    likelihood: Likelihood,
    start: Floats,
    curvature: Matrix | None = None,
    held: Bools | None = None,
    effort: Effort = FINAL,
) -> Optimum:
    """Maximise from `start`, which must have a likelihood. The `held` unknowns stay where they start.

    `curvature` is a first approximation to minus the Hessian, which saves working one out.
    """
    unknowns = likelihood.unknowns
    low, high, scale = bounds_and_scales(unknowns)
    theta = np.clip(start, low, high)
    if held is not None:
        low, high = np.where(held, theta, low), np.where(held, theta, high)
    tolerance = effort.gain_each * max(int(np.count_nonzero(low < high)), 1)
    here = likelihood.evaluate(theta)
    value, gradient = here.value, here.gradient()
    if curvature is None or not curvature.size:
        curvature = regularised(here.curvature(), unknowns)
    del here  # with many packs, each evaluation holds much memory

    radius, headroom = _WIDEST, np.full(len(theta), np.inf)
    failures: list[str] = []
    stop = Stop.EVALUATIONS
    for _ in range(effort.evaluations):
        log.debug("log L = %.2f", value)
        step, gain = bounded_step(curvature, gradient, low - theta, high - theta)
        if gain < tolerance:
            return Optimum(theta, value, gradient, kept(curvature), gain)
        reach = _BOX * (np.abs(theta) + scale)
        ceiling = np.minimum(reach, headroom)
        if (step < -reach).any() or (step > ceiling).any():
            step = bounded_step(
                curvature, gradient, np.maximum(low - theta, -reach), np.minimum(high - theta, ceiling)
            )[0]
        length = float(np.sqrt(step @ curvature @ step / likelihood.count))
        if length > radius:
            step, length = step * radius / length, radius
        if gradient @ step < tolerance:
            stop = Stop.ROUGH
            break
        trial = np.clip(theta + step, low, high)
        trial = np.where(trial - low < 1e-9 * scale, low, trial)
        try:
            there = likelihood.evaluate(trial)
            if there.value <= value:
                radius = length * _backtrack(float(gradient @ step), there.value - value)
                continue
            new_gradient = there.gradient()
            if likelihood.has_exact_curvature or length > _NEAR:
                curvature = regularised(there.curvature(), unknowns)
            else:
                curvature = _bfgs_update(curvature, trial - theta, gradient - new_gradient)
        except NoSolutionError as error:
            # Hold back what may have caused it, so that the other unknowns can still settle.
            failures.append(str(error))
            rising = is_destabilising(unknowns) & (step > 0)
            headroom = np.where(rising, step / 2 if len(failures) < _MOST_FAILURES else 0.0, headroom)
            radius = radius if rising.any() and len(failures) > 1 else length / 2
            continue
        theta, value, gradient = trial, there.value, new_gradient
        radius, headroom = min(max(radius, 3 * length), _WIDEST), 1.5 * headroom

    gain = bounded_step(curvature, gradient, low - theta, high - theta)[1]
    if gain < max(tolerance, _KINK):
        return Optimum(theta, value, gradient, kept(curvature), gain)
    if failures:
        return Optimum(theta, value, gradient, kept(curvature), 0.0, Stop.NO_SOLUTION, failures[-1])
    return Optimum(theta, value, gradient, kept(curvature), 0.0, stop)


def kept(curvature: Matrix) -> Floats:
    """As an `Optimum` holds it."""
    return np.empty((0, 0)) if isinstance(curvature, SparsePlusLowRank) else curvature


def _backtrack(slope: float, change: float) -> float:
    """The share of a step that lost ground at which the parabola through both its ends is highest."""
    return float(np.clip(slope / (2 * (slope - change)), 0.1, 0.5))


def _bfgs_update(curvature: Matrix, step: Floats, fall: Floats) -> Matrix:
    """The curvature that also explains this `fall` in the gradient. Powell's damping keeps it positive definite."""
    expected = curvature @ step
    along, seen = step @ expected, step @ fall
    if seen < 0.2 * along:
        fall = expected + 0.8 * along / (along - seen) * (fall - expected)
    return plus_low_rank(curvature, np.c_[expected, fall], np.array([-1 / along, 1 / (step @ fall)]))
