"""Scent: a pull to the den, in proportion to the foreign scent at the same place."""

from functools import cached_property

import numpy as np

from ...core.arrays import Floats
from ...model.scent import PackSum, Scent, marking_rate
from ..assembly import Part
from ..coefficients import Coefficients


class SteadyScent:
    """Scent that has caught up with the densities."""

    part: Part = "pull"

    def __init__(self, scent: Scent, response: Floats, sizes: Floats) -> None:
        self._scent, self._response, self._sizes = scent, response, sizes
        self.field = response * scent.foreign

    def change(self, density_change: Floats) -> Floats:
        return self._response * self._scent.foreign_change(self._sizes * density_change)

    def change_transposed(self, weights: Floats) -> Floats:
        return self._sizes * self._scent.foreign_change_transposed(self._response * weights)


class LaggingScent:
    """Scent at the end of a step in time, which renews a share of it."""

    part: Part = "pull"

    def __init__(
        self,
        coefficients: Coefficients,
        scent: Floats,
        lingering: Floats,
        renewed: Floats,
        density: Floats,
        pack_sum: PackSum,
    ) -> None:
        """`renewed` is that share, times each pack's size."""
        self._coefficients, self._renewed, self._density, self._pack_sum = coefficients, renewed, density, pack_sum
        self._foreign = np.maximum(pack_sum(scent) - scent, 0) + lingering
        self.field = coefficients.scent_response * self._foreign

    @property
    def laid(self) -> Floats:
        """In the step."""
        return self._marking[0] * np.maximum(self._density, 0)

    @cached_property
    def feedback(self) -> "Feedback":
        return Feedback(self._marking[1] * np.maximum(self._density, 0), self._pack_sum)

    def change(self, density_change: Floats) -> Floats:
        return self.pull_change(self.laid_change(density_change))

    def laid_change(self, density_change: Floats) -> Floats:
        return self._marking[0] * density_change

    def pull_change(self, laid_change: Floats) -> Floats:
        change = self.feedback.scent_change(laid_change)
        return self._coefficients.scent_response * (self._pack_sum(change) - change)

    @cached_property
    def _marking(self) -> tuple[Floats, Floats]:
        """For each unit of density, and its slope in the foreign scent."""
        rate, slope = marking_rate(self._foreign, self._coefficients.over_marking, self._coefficients.saturation)
        return self._renewed * rate, self._renewed * slope


class Feedback:
    """Over-marking at each vertex, linearised: a pack lays `gain` more for each unit more of foreign scent."""

    def __init__(self, gain: Floats, pack_sum: PackSum) -> None:
        self._gain, self._damping, self._pack_sum = gain, 1 / (1 + gain), pack_sum
        self.load = pack_sum(gain * self._damping)

    def scent_change(self, laid_change: Floats) -> Floats:
        """All that comes of a change in the scent laid, once every pack has answered it."""
        total = self._pack_sum(self._damping * laid_change) / (1 - self.load)
        return self._damping * (laid_change + self._gain * total)
