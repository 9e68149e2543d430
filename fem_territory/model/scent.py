"""Scent at the steady state, in closed form.

    p_i = (1 + m_i P_i) a_i,    P_i = the sum of p_j over the other packs,    a_i = s_i u_i

With q_i = a_i / (1 + m_i a_i) and the load M = sum of m_i q_i, the total scent is T = (sum of q_i) / (1 - M),
and p_i = (1 + m_i T) q_i. So packs meet only through sums, and scent is finite only while the load is below 1.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..core.arrays import Floats

PackSum = Callable[[Floats], Floats]


def _sum_here(values: Floats) -> Floats:
    return values.sum(axis=0)


class Scent:
    """Arrays have a row for each pack. Where the packs are spread over ranks, `pack_sum` adds over all of them."""

    def __init__(self, marking: Floats, over_marking: Floats, pack_sum: PackSum = _sum_here) -> None:
        self._marking, self._m, self._pack_sum = marking, over_marking, pack_sum
        self._damping = 1 + over_marking * marking
        self._share = marking / self._damping
        self._shares = pack_sum(self._share)
        self.load = pack_sum(over_marking * self._share)

    @property
    def is_finite(self) -> bool:
        return bool(self.load.max(initial=0) < 1 and self._damping.min(initial=1) > 0)

    @cached_property
    def total(self) -> Floats:
        return self._shares / (1 - self.load)

    @property
    def own(self) -> Floats:
        return (1 + self._m * self.total) * self._share

    @property
    def foreign(self) -> Floats:
        return self.total - self.own

    def amplification(self) -> Floats:
        """The total scent over what it would be with no over-marking."""
        return self.total / np.maximum(self._pack_sum(self._marking), np.finfo(float).tiny)

    def foreign_change(self, marking_change: Floats) -> Floats:
        """The derivative of `foreign`, along a change in the marking."""
        direct, through_total = self._slopes
        own_change = direct * marking_change
        return through_total * self._pack_sum(own_change) - own_change

    def foreign_change_transposed(self, weights: Floats) -> Floats:
        direct, through_total = self._slopes
        return direct * (self._pack_sum(through_total * weights) - weights)

    @cached_property
    def _slopes(self) -> tuple[Floats, Floats]:
        return (1 + self._m * self.total) / self._damping**2, 1 / (self._damping * (1 - self.load))
