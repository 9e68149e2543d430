"""A likelihood of bowls that needs no solve, for rough refits near one that did.

A solve adds only a smooth shape to each density, and a stand-in holds that shape.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.arrays import Floats
from ..core.errors import NoSolutionError
from .maximise import Optimum, maximise
from .range_objective import RangeObjective
from .unknowns import Parametrisation

_ROUNDS, _TRIALS = 2, 15
_SETTLED = 0.5  # in log-likelihood
_TRUSTED_SHARE = 0.6  # of the gain that was foreseen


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


def climb_by_stand_ins(objective: RangeObjective[Any], theta: Floats, tolerance: float) -> Optimum | None:
    """The top, for a solve or two and no adjoint. None where the pulls are too strong for a stand-in to foresee."""
    value = objective.value(theta)
    for _ in range(_ROUNDS):
        top = maximise(stand_in(objective, theta), theta, tolerance=tolerance, evaluations=_TRIALS)
        if (foreseen := top.value - value) < max(_SETTLED, tolerance):
            return replace(top, theta=theta, value=value, gain=0.0, obstacle="")
        try:
            gain = objective.value(top.theta) - value
        except NoSolutionError:
            return None
        if gain < _TRUSTED_SHARE * foreseen - _SETTLED:
            return None
        theta, value = top.theta, value + gain
    return replace(top, value=value, gain=0.0, obstacle="")
