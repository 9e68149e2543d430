"""What a likelihood must offer to be maximised, profiled and compared."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ...core.arrays import Bools, Floats
from ...core.matrices import M, Matrix, plus_diagonal


@dataclass(frozen=True)
class Unknown:
    key: str
    scale: float  # a change that the density would notice
    low: float = -np.inf
    high: float = np.inf
    is_destabilising: bool = False  # raising it can lead to where there is no steady state


class Evaluation(Protocol):
    """A log-likelihood at one point. Its derivatives are worked out on demand, whatever was evaluated since."""

    @property
    def value(self) -> float: ...

    def gradient(self) -> Floats: ...

    def curvature(self) -> Matrix:
        """Minus the Hessian or an approximation to it, such as Fisher's information. It is never indefinite."""


class Likelihood(Protocol):
    """Of fixes, of steps, or a sum over periods."""

    @property
    def unknowns(self) -> Sequence[Unknown]: ...

    @property
    def count(self) -> float:
        """The number of observations."""

    @property
    def has_exact_curvature(self) -> bool:
        """Whether `curvature` is the Hessian's, and so needs no correction from the gradients."""

    def evaluate(self, theta: Floats) -> Evaluation:
        """Raises NoSolutionError where the model has no likelihood."""


def bounds_and_scales(unknowns: Sequence[Unknown]) -> Floats:
    """Three rows: the lows, the highs and the scales."""
    return np.array([(each.low, each.high, each.scale) for each in unknowns]).reshape(-1, 3).T


def is_interior(theta: Floats, unknowns: Sequence[Unknown]) -> Bools:
    low, high, _ = bounds_and_scales(unknowns)
    return (theta > low) & (theta < high)


def is_destabilising(unknowns: Sequence[Unknown]) -> Bools:
    return np.array([unknown.is_destabilising for unknown in unknowns], bool)


def regularised(information: M, unknowns: Sequence[Unknown]) -> M:
    """The information, made invertible where the data say nothing of an unknown, as of m while beta is 0."""
    floor = 1e-6 / bounds_and_scales(unknowns)[2] ** 2 + 1e-10 * information.diagonal()
    return plus_diagonal(information, floor)
