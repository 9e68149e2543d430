"""A forecast against the fixes that came later. Its rival is that nothing changed."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats, Ints
from ...inference.dependence import Blocks, mean_interval
from ...landscape.fixes import Fixes
from ...results.density import Density


@dataclass(frozen=True)
class Compared:
    n_fixes: int
    forecast: float
    no_change: float | None
    gain: float | None
    gain_interval: list[float] | None


@dataclass(frozen=True)
class LaterScore(Compared):
    has_times: bool
    dropped: dict[str, int]
    packs: dict[str, Compared]


def score_forecast(before: Density, after: Density, fixes: Fixes) -> LaterScore:
    """Mean log densities in 1/km². The fixes lie on the later ground, and are numbered as the later packs.

    A new pack has no rival, so it is scored by itself and left out of the total.
    """
    forecast, no_change = np.empty(len(fixes)), np.full(len(fixes), np.nan)
    blocks, packs = Blocks.of(fixes).of_fix, {}
    for index, own in fixes.tracks().items():
        name, points = after.pack_names[index], fixes.points[own]
        forecast[own] = after.log_likelihood_at(after.locate(points), index)
        if name in before.pack_names:
            no_change[own] = before.log_likelihood_at(before.locate(points), before.pack_names.index(name))
        packs[name] = _compared(forecast[own], no_change[own], blocks[own])
    counted = ~np.isnan(no_change) | np.isnan(no_change).all()
    total = _compared(forecast[counted], no_change[counted], blocks[counted])
    return LaterScore(**vars(total), has_times=fixes.times is not None, dropped=dict(fixes.dropped), packs=packs)


def _compared(forecast: Floats, no_change: Floats, blocks: Ints) -> Compared:
    if np.isnan(no_change).any():
        return Compared(len(forecast), float(forecast.mean()), None, None, None)
    gains = forecast - no_change
    means = float(forecast.mean()), float(no_change.mean()), float(gains.mean())
    return Compared(len(forecast), *means, mean_interval(gains, blocks))
