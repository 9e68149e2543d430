"""What a likelihood must offer to be maximised, profiled and compared."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ..core.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Unknown:
    key: str
    scale: float  # a change that the density would notice
    low: float = -np.inf
    high: float = np.inf
    is_risky: bool = False  # raising it can lead to where there is no solution


class Objective(Protocol):
    """`gradient` and `information` are taken at the values last given to `value`, which must have succeeded."""

    @property
    def unknowns(self) -> Sequence[Unknown]: ...

    @property
    def count(self) -> float:
        """The number of observations."""

    def value(self, theta: Floats) -> float:
        """The log-likelihood. Raises NoSolutionError where there is none."""

    def gradient(self) -> Floats: ...

    def information(self) -> Floats:
        """Roughly minus the Hessian, and never indefinite."""


@dataclass(frozen=True, eq=False)
class Slopes:
    """How a fit's parts respond to its unknowns."""

    scores: Floats  # by fix and unknown
    node_areas_km2: Floats
    log_density: Floats  # by pack and node
    log_density_slopes: Sequence[Floats]  # for each pack, by unknown and node
    columns: Sequence[Ints]  # for each pack, which unknowns those are
    information: Floats  # Fisher's


def bounds_and_scales(unknowns: Sequence[Unknown]) -> Floats:
    """Three rows: the lows, the highs and the scales."""
    return np.array([(each.low, each.high, each.scale) for each in unknowns]).reshape(-1, 3).T


def is_interior(theta: Floats, unknowns: Sequence[Unknown]) -> Bools:
    low, high, _ = bounds_and_scales(unknowns)
    return (theta > low) & (theta < high)


def regularised(information: Floats, unknowns: Sequence[Unknown]) -> Floats:
    """The information, made invertible where the data say nothing of an unknown, as of m while beta is 0."""
    floor = 1e-6 / bounds_and_scales(unknowns)[2] ** 2 + 1e-10 * np.diag(information)
    return (information + information.T) / 2 + np.diag(floor)


class Tilted:
    """A cheaper twin of an objective, made to agree with it in value and slope at one point."""

    def __init__(self, twin: Objective, theta: Floats, value: float, gradient: Floats) -> None:
        self._twin, self._theta, self.unknowns, self.count = twin, theta, twin.unknowns, twin.count
        self._offset, self.tilt = value - twin.value(theta), gradient - twin.gradient()

    def value(self, theta: Floats) -> float:
        return self._twin.value(theta) + self._offset + float(self.tilt @ (theta - self._theta))

    def gradient(self) -> Floats:
        return self._twin.gradient() + self.tilt

    def information(self) -> Floats:
        return self._twin.information()


class Capped:
    """An objective in which some unknowns can rise no higher than they are."""

    def __init__(self, objective: Objective, theta: Floats, is_capped: Bools) -> None:
        self.value, self.gradient, self.information = objective.value, objective.gradient, objective.information
        self.count = objective.count
        self.unknowns = [
            replace(unknown, high=float(at)) if capped else unknown
            for unknown, at, capped in zip(objective.unknowns, theta, is_capped, strict=True)
        ]
