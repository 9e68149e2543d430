"""A forecast against the fixes that came later. Its rival is that nothing changed."""

from typing import Any

import numpy as np
from scipy.special import stdtrit

from ..core.arrays import Floats, Ints
from ..landscape.fixes import Fixes
from ..results.solution import Probe, Solution
from .dependence import Blocks


def score_forecast(before: Solution, after: Solution, fixes: Fixes) -> dict[str, Any]:
    """Mean log densities in 1/km². The fixes lie on the later ground, and are numbered as the later packs.

    A new pack has no rival, so it is scored by itself and left out of the total.
    """
    forecast, no_change = np.empty(len(fixes)), np.full(len(fixes), np.nan)
    blocks, packs = Blocks.of(fixes).of_fix, {}
    for index, own in fixes.tracks().items():
        name, points = after.pack_names[index], fixes.points[own]
        forecast[own] = Probe(after, points).log_likelihood(index)
        if name in before.pack_names:
            no_change[own] = Probe(before, points).log_likelihood(before.pack_names.index(name))
        packs[name] = _compared(forecast[own], no_change[own], blocks[own])
    counted = ~np.isnan(no_change) | np.isnan(no_change).all()
    total = _compared(forecast[counted], no_change[counted], blocks[counted])
    return total | {"has_times": fixes.times is not None, "dropped": dict(fixes.dropped), "packs": packs}


def _compared(forecast: Floats, no_change: Floats, blocks: Ints) -> dict[str, Any]:
    entry: dict[str, Any] = {"n_fixes": len(forecast), "forecast": float(forecast.mean())}
    entry |= dict.fromkeys(("no_change", "gain", "gain_interval"))
    if np.isnan(no_change).any():
        return entry
    gains = forecast - no_change
    entry |= {"no_change": float(no_change.mean()), "gain": float(gains.mean())}
    sums = np.bincount(np.unique(blocks, return_inverse=True)[1], gains - gains.mean())
    if len(sums) > 1:
        error = np.sqrt(sums @ sums * len(sums) / (len(sums) - 1)) / len(gains)
        entry["gain_interval"] = (gains.mean() + stdtrit(len(sums) - 1, [0.025, 0.975]) * error).tolist()
    return entry
