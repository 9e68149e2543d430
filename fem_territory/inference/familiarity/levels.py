"""Factors that correct a mechanism's density m toward a pack's fixes, from the widest kernel to the narrowest.

    f₀ = 1,   fₖ = fₖ₋₁ (Kₖ * seen + c) / (Lₖ * ((m + c) fₖ₋₁ - c) + c)

Each ratio of smoothed seen to smoothed expected is the local likelihood correction of a parametric start, after Hjort
and Jones (1996). The floor c holds it near 1 where little was seen or expected, and bounds the product by seen / c. At
wide levels L is narrower than K, which gives the map the tails that new fixes need. At narrow ones they are the same,
and the floor gains a small part of one fix's kernel, so that a lone fix makes less of a peak than a place of return.

A den calls for the narrowest kernel, which would shrink the rest of the range to the few places where the pack was
seen. So the widest levels are made once more without the fixes at any den, and those fixes get a factor of their own.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from .blur import blurred
from .scale import Scale

WIDTHS = (1.92, 0.96, 0.48, 0.24, 0.12, 0.06, 0.03, 0.015)  # as shares of the pack's spread
_BESIDE_DEN = WIDTHS[:3]
COUNT = 1 + len(WIDTHS) + len(_BESIDE_DEN) + 1  # of factors
_DEN_SHARE, _DEN_FIXES = 0.15, 3  # a spot with this share of the fixes, beyond so many, is half a den
_LEAST_DEN = 0.1  # of the fixes
_WIDE = 0.1  # of the spread
_EXPECTED_WIDTH = 0.2  # of a wide level's
_LEAST_STEP = 0.8  # from one level's width to the next
_FLOOR = 1e-6  # as a share of the pack's use for each square of its spread
_PRIOR_FIXES = 0.07
_RARE = 0.03  # of a pack's fixes: so few may lie where the mechanism fails, without that being put right
_TAPER = 0.5  # spreads, over which each factor goes to 1 at the window's edge
_MOST_BEYOND = 0.003  # of a pack's use, that a factor leaves off the window where no fix was


@dataclass(frozen=True, eq=False)
class Expected:
    """One pack's mechanism, on the pixels of a window."""

    shares: Floats  # of its use
    shape: Floats  # the part of its log density that the mesh carries, which is where neighbours act
    inside: Bools  # the study area


def levels(seen: Floats, expected: Expected, scale: Scale, narrowing: float = 1.0) -> list[tuple[Floats, float]]:
    """Each factor, and its integral against the mechanism. Those that a pack has no use for repeat others.

    `seen` is each pixel's share of the fixes, and `narrowing` multiplies the wide levels' widths.
    """
    start, ones = _Start.of(seen, expected, scale, narrowing), np.ones_like(seen)
    plain = [start.with_mass(ones), *start.corrected(seen, ones, WIDTHS)]
    at_den = _at_den(seen, scale)
    if at_den is None:
        return [*plain, *plain[1 : 1 + len(_BESIDE_DEN)], plain[-1]]
    rest = (seen - at_den) / np.float32(1 - at_den.sum())
    beside = start.corrected(rest, start.levelled(rest, leeway=float(at_den.sum()) ** -2), _BESIDE_DEN)
    return [*plain, *beside, start.with_mass(start.peak(at_den))]


@dataclass(frozen=True, eq=False)
class _Start:
    """The mechanism, as the levels correct it."""

    expected: Expected
    scale: Scale
    narrowing: float
    shares: Floats  # with the floor, and with the relief from neighbours
    floor: float
    beyond: float  # the share of the mechanism's use that lies off the window
    lift: Floats | float  # of the window over the ground beyond, where the mechanism would leave an island of use

    @classmethod
    def of(cls, seen: Floats, expected: Expected, scale: Scale, narrowing: float) -> "_Start":
        visited = np.flatnonzero(seen > 0)
        shares = expected.shares * _relief(
            expected.shape, _rare(expected.shape.ravel()[visited], seen.ravel()[visited])
        )
        # A bowl that was fitted to a den expects next to nothing on the rest of the range, and must still be corrected.
        least = _rare(shares.ravel()[visited], (seen * expected.inside).ravel()[visited])
        floor = max(min(_FLOOR * float(scale.window.step.prod()) / scale.spread_m**2, least / 100), 1e-24)
        beyond = max(1 - float(expected.shares.sum()), 0.0)
        excess = beyond / (1 - float(seen.sum()) + _MOST_BEYOND)
        lift = _tapered(np.full_like(seen, excess), scale) if excess > 1 else 1.0
        return cls(expected, scale, narrowing, shares + np.float32(floor) * expected.inside, floor, beyond, lift)

    def with_mass(self, factor: Floats) -> tuple[Floats, float]:
        return factor, float(np.vdot(self.expected.shares, factor)) + self.beyond

    def corrected(self, seen: Floats, factor: Floats, widths: Sequence[float]) -> Iterator[tuple[Floats, float]]:
        """The factor after each of these levels. One that is finer than the fixes allow repeats the last."""
        scale, window, inside = self.scale, self.scale.window, self.expected.inside
        floors, is_cut, last_width = np.float32(self.floor) * inside, not inside.all(), np.inf
        for share in widths:
            is_wide = share > _WIDE
            width = max(share * scale.spread_m * (self.narrowing if is_wide else 1), scale.least_width_m)
            if width < _LEAST_STEP * last_width:
                below = max(_EXPECTED_WIDTH * width, scale.least_width_m) if is_wide else width
                prior = self.floor + (0 if is_wide else _PRIOR_FIXES / scale.count / _kernel_pixels(scale, width))
                smoothed = blurred(self.shares * factor - floors, window, below).clip(0)
                factor = factor * _tapered((blurred(seen, window, width) + prior) / (smoothed + prior), scale)
                if is_cut:  # nothing is expected outside the study area, so nothing there would check its growth
                    factor = factor.clip(max=max(float((factor * inside).max()), 1.0))
                last_width = width
            yield self.with_mass(factor * self.lift)

    def levelled(self, seen: Floats, leeway: float) -> Floats:
        """The factor that brings the mechanism to within so many times the widest kernel over these fixes."""
        around, own = blurred(seen, self.scale.window, WIDTHS[0] * self.scale.spread_m), self.shares + self.floor
        return _tapered((np.clip(own, around / leeway, around * leeway) + self.floor) / (own + self.floor), self.scale)

    def peak(self, seen: Floats) -> Floats:
        """The factor that puts nearly all use at these fixes."""
        window, width = self.scale.window, _finest_m(self.scale)
        return 1 + 100 * blurred(seen, window, width) / (blurred(self.shares, window, width) + self.floor)


def _at_den(seen: Floats, scale: Scale) -> Floats | None:
    """The part of `seen` that is at spots which hold much of it, or None where that is little or all."""
    width = 2 * _finest_m(scale)  # so that the edge of a den's cluster counts as den too
    spot = (blurred(seen, scale.window, width) * _kernel_pixels(scale, width) - _DEN_FIXES / scale.count).clip(0)
    steep = np.square(np.square(spot))  # NumPy's fourth power is twenty times slower
    at_den = seen * steep / (steep + _DEN_SHARE**4)
    return at_den if _LEAST_DEN < at_den.sum() < seen.sum() else None


def _finest_m(scale: Scale) -> float:
    return max(WIDTHS[-1] * scale.spread_m, scale.least_width_m)


def _kernel_pixels(scale: Scale, width_m: float) -> float:
    """The area of a kernel, were it as high everywhere as at its peak."""
    return float(2 * np.pi * width_m**2 / scale.window.step.prod())


def _rare(values: Floats, shares: Floats) -> float:
    """The value that only a few of the fixes fall below."""
    return float(np.quantile(values, _RARE, weights=shares, method="inverted_cdf")) if shares.any() else np.inf


def _relief(shape: Floats, least: float) -> Floats:
    """What the mechanism would gain if neighbours held it back nowhere more than they do where it was often seen.

    Learning against that leaves a neighbour's ground to the mechanism. Otherwise a kernel's tail would undo the
    avoidance there, and would become a great attraction once the neighbour was gone.
    """
    return np.exp((least - shape).clip(0, 30))


def _tapered(ratio: Floats, scale: Scale) -> Floats:
    """Its logarithm falls smoothly to 0 at the window's outermost pixels."""
    fading = (round(_TAPER * scale.spread_m / step) for step in scale.window.step)
    (frame, powers), pixels = _frame(*scale.window.shape, *fading), ratio.ravel()
    pixels[frame] = np.exp(powers * np.log(pixels[frame]))
    return pixels.reshape(ratio.shape)


@lru_cache(maxsize=2)
def _frame(columns: int, rows: int, fading_columns: int, fading_rows: int) -> tuple[Ints, Floats]:
    """The pixels near a window's edge, and the power that each is raised to."""

    def along(count: int, fading: int) -> Floats:
        from_edge = np.minimum(np.arange(count), np.arange(count)[::-1])
        return np.sin(np.pi / 2 * np.minimum(from_edge / np.clip(fading, 1, count // 2), 1)) ** 2

    powers = np.outer(along(columns, fading_columns), along(rows, fading_rows)).ravel()
    return np.flatnonzero(powers < 1), powers[powers < 1].astype(np.float32)
