"""Periods fitted together. Each has an estimator of its own, and all use one mesh."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ...core.arrays import Floats
from ...inference.estimate import Estimate, curvature_at, estimate_from
from ...inference.joint import JointObjective, Share
from ...inference.maximise import Optimum, maximise
from ...inference.objective import Slopes, Tilted
from ...inference.range_objective import RangeObjective
from ...results.density import Density
from ...results.periods import stacked
from .estimator import BOWL_TOLERANCE, Estimator

if TYPE_CHECKING:
    from ...fem.nested import NestedState


@dataclass(frozen=True, eq=False, kw_only=True)
class JointEstimator(Estimator):
    objective: JointObjective
    parts: Sequence[Estimator]

    def _each(self) -> Iterator[tuple[Estimator, Share]]:
        return zip(self.parts, self.objective.shares, strict=True)

    def climb_bowls(self, start: Floats, is_refit: bool = False) -> Optimum:
        joint = self.objective
        if joint.is_separable:
            tops = [part.climb_bowls(start[share.columns], is_refit) for part, share in self._each()]
            theta, gradient, curvature = (
                joint.summed([getattr(top, name) for top in tops]) for name in ("theta", "gradient", "curvature")
            )
            value, gain = sum(top.value for top in tops), sum(top.gain for top in tops)
            return Optimum(theta, value, gradient, curvature, gain, max(top.obstacle for top in tops))
        is_pull = np.array([unknown.is_risky for unknown in joint.unknowns], bool)
        if isinstance(joint.parts[0], RangeObjective) and is_pull.any() and not start[is_pull].any():
            unpulled = joint.over(part.with_shapes(None) for part in joint.parts)  # which needs no solve
            start = maximise(unpulled, start, held=is_pull, tolerance=BOWL_TOLERANCE).theta
        return super().climb_bowls(start, is_refit)

    def held_at(self, theta: Floats) -> Estimator:
        parts = [part.held_at(theta[share.columns]) for part, share in self._each()]
        if not parts[0].is_rough:
            return self
        held = self.objective.over(part.objective for part in parts)
        return replace(self, objective=held, cheaper=held, parts=parts, is_rough=True)

    def solution(self, theta: Floats) -> Density:
        parts = [part.solution(theta[share.columns]) for part, share in self._each()]
        return stacked(self.problem.model, parts)

    def weigh(self, weights: Floats) -> None:
        is_free = np.zeros(len(self.parametrisation.unknowns), bool)
        for part, share in self._each():
            part.weigh(weights[share.fixes])
            is_free[share.columns] |= np.array([each.low < each.high for each in part.objective.unknowns], bool)
        pairs = zip(self.parametrisation.unknowns, is_free, strict=True)
        self.objective.unknowns = tuple(each if free else replace(each, low=0.0, high=0.0) for each, free in pairs)

    def states(self) -> list["NestedState | None"]:
        return [state for part in self.parts for state in part.states()]

    def estimate(self, best: Optimum, twin: Tilted | None = None) -> tuple[Estimate, Slopes]:
        """Each period's curvature is found by itself, so the cost is linear in the periods."""
        self.objective.value(best.theta)
        each = [part.objective.slopes() for part in self.parts]
        curvatures = [
            curvature_at(part.cheaper if twin else part.objective, best.theta[share.columns], slopes)
            for (part, share), slopes in zip(self._each(), each, strict=True)
        ]
        information, slopes = self.objective.summed(curvatures), self.objective.joined(each)
        return estimate_from(self.objective.unknowns, best, information, slopes, self.problem.observed), slopes
