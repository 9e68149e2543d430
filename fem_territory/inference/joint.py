"""The likelihood of several periods together: the sum of their own, over unknowns that they may share."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Floats, Ints
from .objective import Slopes
from .unknowns import Parametrisation


@dataclass(frozen=True, eq=False)
class Share:
    """What one period has of the whole."""

    columns: Ints
    fixes: Ints


class JointObjective:
    shapes = None  # each part has its own

    def __init__(self, parts: Sequence[Any], shares: Sequence[Share], parametrisation: Parametrisation) -> None:
        self.parts, self.shares = parts, shares
        self.parametrisation, self.unknowns = parametrisation, parametrisation.unknowns
        self.weights: Floats = np.ones(sum(len(share.fixes) for share in shares))

    @property
    def count(self) -> float:
        return sum(part.count for part in self.parts)

    @property
    def is_separable(self) -> bool:
        """Whether the periods share no unknown."""
        return sum(len(share.columns) for share in self.shares) == len(self.unknowns)

    def over(self, parts: Iterable[Any]) -> "JointObjective":
        """With stand-ins for its parts."""
        joint = JointObjective(list(parts), self.shares, self.parametrisation)
        joint.unknowns = self.unknowns
        return joint

    def value(self, theta: Floats) -> float:
        return sum(part.value(theta[share.columns]) for part, share in zip(self.parts, self.shares, strict=True))

    def unextrapolated_value(self) -> float:
        return sum(part.unextrapolated_value() for part in self.parts)

    def gradient(self) -> Floats:
        return self.summed([part.gradient() for part in self.parts])

    def information(self) -> Floats:
        return self.summed([part.information() for part in self.parts])

    def slopes(self) -> Slopes:
        return self.joined([part.slopes() for part in self.parts])

    def summed(self, arrays: Sequence[Floats]) -> Floats:
        """The parts' vectors or matrices over their own unknowns, as one over all."""
        total = np.zeros((len(self.unknowns),) * arrays[0].ndim)
        for array, share in zip(arrays, self.shares, strict=True):
            total[np.ix_(*[share.columns] * array.ndim)] += array
        return total

    def joined(self, parts: Sequence[Slopes]) -> Slopes:
        """The periods' packs come one after another."""
        scores = np.zeros((len(self.weights), len(self.unknowns)))
        for part, share in zip(parts, self.shares, strict=True):
            scores[np.ix_(share.fixes, share.columns)] = part.scores
        return Slopes(
            scores,
            parts[0].node_areas_km2,
            np.vstack([part.log_density for part in parts]),
            [slopes for part in parts for slopes in part.log_density_slopes],
            [share.columns[own] for part, share in zip(parts, self.shares, strict=True) for own in part.columns],
            self.summed([part.information for part in parts]),
        )
