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

_MOST_STEPS, _ROUNDING = 100, 1e-14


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


def marking_rate(foreign: Floats, over_marking: Floats, saturation: Floats) -> tuple[Floats, Floats]:
    """1 + m P / (1 + P / P_max), and its slope in P. `saturation` is 1 / P_max, which is 0 for the plain law."""
    easing = 1 / (1 + saturation * foreign)
    return 1 + over_marking * foreign * easing, over_marking * easing**2


class SaturatingScent(Scent):
    """p_i = `marking_rate`(P_i) a_i, which is finite whatever m is. So there is no load.

    Given the total T, each P_i = T - p_i solves a quadratic. The sum of the p_i is then concave in T, so Newton's
    method falls steadily to the one total that equals it, from the most that the packs could ever lay.
    """

    def __init__(self, marking: Floats, over_marking: Floats, saturation: Floats, pack_sum: PackSum) -> None:
        self._marking, self._m, self._saturation = np.maximum(marking, 0), over_marking, saturation
        self._is_laid, self._pack_sum = marking > 0, pack_sum  # Newton's trial densities can be negative
        self.load = np.zeros(marking.shape[1:])
        self._move_to(pack_sum(self._marking * (1 + over_marking / saturation)))
        for _ in range(_MOST_STEPS):
            surplus = self.total - pack_sum(self.own)
            if not (surplus > _ROUNDING * self.total).any():
                break
            self._move_to(self.total - surplus / self._slack)

    def _move_to(self, total: Floats) -> None:
        rest = np.maximum(total - self._marking, 0)
        linear = 1 + self._m * self._marking - self._saturation * rest
        half_sum = (np.abs(linear) + np.sqrt(linear**2 + 4 * self._saturation * rest)) / 2
        self.total, self._foreign = total, np.where(linear > 0, rest / half_sum, half_sum / self._saturation)
        self._rate, slope = marking_rate(self._foreign, self._m, self._saturation)
        self._damping = 1 + slope * self._marking
        self._slack = 1 - self._pack_sum(1 - 1 / self._damping)

    @property
    def is_finite(self) -> bool:
        return bool(np.isfinite(self.total).all())

    @property
    def own(self) -> Floats:
        return self._rate * self._marking

    @property
    def foreign(self) -> Floats:
        return self._foreign

    @cached_property
    def _slopes(self) -> tuple[Floats, Floats]:
        return self._is_laid * self._rate / self._damping, 1 / (self._damping * self._slack)


def steady_scent(marking: Floats, over_marking: Floats, saturation: Floats, pack_sum: PackSum = _sum_here) -> Scent:
    """Under whichever law the model has. Where it saturates, it does so for every pack."""
    if saturation.any():
        return SaturatingScent(marking, over_marking, saturation, pack_sum)
    return Scent(marking, over_marking, pack_sum)
