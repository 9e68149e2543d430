"""Likelihoods that stand in for another, near its optimum."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ...core.arrays import Bools, Floats
from ...core.matrices import Matrix
from ..likelihood.protocol import Evaluation, Likelihood, Unknown
from .maximise import Optimum


class CorrectedSurrogate:
    """A cheap likelihood plus a plane, so that it has the true one's value and gradient at that one's optimum.

    This is the first-order additive correction of multifidelity optimisation (Alexandrov and others 1998).
    """

    def __init__(self, cheap: Likelihood, best: Optimum) -> None:
        self._cheap, self._theta = cheap, best.theta
        self.unknowns, self.count, self.has_exact_curvature = cheap.unknowns, cheap.count, cheap.has_exact_curvature
        there = cheap.evaluate(best.theta)
        self._offset, self.tilt = best.value - there.value, best.gradient - there.gradient()

    def evaluate(self, theta: Floats) -> Evaluation:
        plane = self._offset + float(self.tilt @ (theta - self._theta))
        return _Corrected(self._cheap.evaluate(theta), plane, self.tilt)


@dataclass(frozen=True, eq=False)
class _Corrected:
    cheap: Evaluation
    plane: float
    tilt: Floats

    @property
    def value(self) -> float:
        return self.cheap.value + self.plane

    def gradient(self) -> Floats:
        return self.cheap.gradient() + self.tilt

    def curvature(self) -> Matrix:
        return self.cheap.curvature()


class Capped:
    """A likelihood in which some unknowns can rise no higher than they are."""

    def __init__(self, likelihood: Likelihood, theta: Floats, is_capped: Bools) -> None:
        self._likelihood = likelihood
        self.count, self.has_exact_curvature = likelihood.count, likelihood.has_exact_curvature
        self.unknowns: Sequence[Unknown] = [
            replace(unknown, high=float(at)) if capped else unknown
            for unknown, at, capped in zip(likelihood.unknowns, theta, is_capped, strict=True)
        ]

    def evaluate(self, theta: Floats) -> Evaluation:
        return self._likelihood.evaluate(theta)
