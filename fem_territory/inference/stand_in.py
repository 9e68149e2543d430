"""Climbing a likelihood whose bowls make many unknowns, with few solves.

A solve adds only a smooth shape to each density. A stand-in holds that shape, so it is climbed with no solve at all.
It is tilted to the true gradient, so the two have the same top.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.arrays import Floats
from ..core.errors import NoSolutionError
from .maximise import Optimum, maximise
from .objective import Objective, Unknown, regularised
from .range_objective import RangeObjective
from .unknowns import Parametrisation

BOWL_TOLERANCE = 0.01  # in log-likelihood, over all the packs' many unknowns
_ROUNDS = 8  # after which the coupling is too strong for stand-ins, and the likelihood itself is climbed
_SHARES = (1.0, 0.5, 0.2)  # of a stand-in's step


class HeldShapes:
    """Those of one solve, changing in proportion to the unknowns that act through them alone."""

    def __init__(self, objective: RangeObjective[Any], theta: Floats) -> None:
        """The objective was last given `theta`."""
        self._theta, (self._shapes, self._slopes) = theta, objective.shapes_and_slopes()
        self.packs = range(len(self._shapes))

    def every_pack(self, own: Floats, /) -> Floats:
        return own

    def solve(self, parametrisation: Parametrisation, theta: Floats, fix_count: float) -> Floats:
        changes = [slope * (theta - self._theta)[column] for column, slope in self._slopes.items()]
        self._latest: Floats = sum(changes, self._shapes)
        return self._latest

    def unextrapolated(self) -> Floats:
        return self._latest

    def gradient(self, weights: Floats) -> Floats:
        gradient = np.zeros(len(self._theta))
        gradient[list(self._slopes)] = [np.vdot(weights, slope) for slope in self._slopes.values()]
        return gradient

    def slopes(self, columns: Sequence[int], is_precise: bool) -> Floats:
        return np.array([self._slopes.get(column, 0 * self._shapes) for column in columns])


def stand_in(objective: RangeObjective[Any], theta: Floats) -> RangeObjective[Any]:
    """For an objective that was last given `theta`."""
    return objective.with_shapes(HeldShapes(objective, theta) if objective.shapes else None)


@dataclass(frozen=True, eq=False)
class _Tilted:
    level: Objective
    theta: Floats
    tilt: Floats

    @property
    def unknowns(self) -> Sequence[Unknown]:
        return self.level.unknowns

    @property
    def count(self) -> float:
        return self.level.count

    def value(self, theta: Floats) -> float:
        return self.level.value(theta) + float(self.tilt @ (theta - self.theta))

    def gradient(self) -> Floats:
        return self.level.gradient() + self.tilt

    def information(self) -> Floats:
        return self.level.information()


def climb_by_stand_ins(objective: RangeObjective[Any], start: Floats, tolerance: float) -> Optimum:
    theta, value = start, objective.value(start)
    for _ in range(_ROUNDS):
        gradient, level = objective.gradient(), stand_in(objective, theta)
        level.value(theta)
        curvature = regularised(level.information(), level.unknowns)
        # Always to the very top, or a refit would remember the fixes that gave it its start.
        top = maximise(_Tilted(level, theta, gradient - level.gradient()), theta, curvature, tolerance=BOWL_TOLERANCE)
        gain = top.value - value
        better = _first_better(objective, theta, top.theta - theta, value) if gain > BOWL_TOLERANCE else None
        theta, value = better or (theta, value)
        if gain < tolerance:
            return replace(top, theta=theta, value=value, gain=0.0, obstacle="")
        if better is None:
            break
    return maximise(objective, theta, tolerance=tolerance)


def _first_better(objective: Objective, theta: Floats, step: Floats, value: float) -> tuple[Floats, float] | None:
    for share in _SHARES:
        with suppress(NoSolutionError):
            if (reached := objective.value(trial := theta + share * step)) > value:
                return trial, reached
    return None
