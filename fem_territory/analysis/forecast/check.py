"""Checking a forecast on the study's own data: the last stretch of each track, from the rest."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.arrays import Bools
from ...core.errors import NoSolutionError
from ...core.progress import log
from ...inference.drift import DAY_S, USUAL_HORIZON_DAYS
from ...inference.uncertainty.blocks import Blocks, mean_interval
from ...inference.validation import floored
from ...landscape.fixes import Fixes
from ...results.ranges import Ranking
from ...results.solution import Solution
from ..candidates import RANGES, candidates
from ..fit.best_map import wanted_map
from ..fit.refits import refit
from ..numerics import Numerics
from ..problem import Problem
from .blend import Outlook, blend
from .cases import Case

_SHORTEST_DAYS = 7  # of a stretch that is worth forecasting
_FEWEST_EARLIER, _FEWEST_LATER = 30, 5  # fixes of a pack


def check_forecast(problems: Sequence[Problem], numerics: Numerics) -> dict[str, Any] | None:
    """What answers.json holds as `forecast_check`, or None where no track is long enough. Every rank calls it.

    The map, its familiarity and its drift are all made again from the earlier fixes. The model is the plainest, a
    range for each pack, since the choice among the others has seen the later fixes.
    """
    whole = problems[0]
    horizon_days, is_later = last_stretch(whole.observed)
    if whole.model.periods or not is_later.any():
        return None
    log.info("Forecasting the last %d days from the rest", horizon_days)
    earlier = whole.observed.without(is_later, "held out")
    packs = tuple(whole.packs[pack] for pack in earlier.tracks())
    plain = replace(whole, landscape=replace(whole.landscape, barriers=()), packs=packs, fit_dens=False)
    problem = candidates(plain.with_fixes(earlier), [])[RANGES]
    try:
        today = wanted_map(refit(problem, numerics)).solution
    except NoSolutionError:  # the other answers still stand
        return None
    ahead = blend(today, [Case(today, today, 1.0, {})], Outlook.of(problem.fixes, horizon_days)).solution
    later = whole.observed.without(~is_later, "earlier").for_packs(problem.pack_names)
    (scores, *inside), (plain_scores, _, plain_inside) = _scored(ahead, later), _scored(today, later)

    def summary(own: np.ndarray) -> dict[str, Any]:
        core, whole_range = (float(each[own].mean()) for each in inside)
        found = {"n_fixes": len(own), "score": float(scores[own].mean())}
        return found | {"gain": float((scores - plain_scores)[own].mean()), "inside_50": core, "inside_95": whole_range}

    return {
        "horizon_days": horizon_days,
        **summary(np.arange(len(later))),
        "gain_interval": mean_interval(scores - plain_scores, Blocks.of(later).of_fix),
        "inside_95_without_drift": float(plain_inside.mean()),
        "packs": {later.names[pack]: summary(own) for pack, own in later.tracks().items()},
    }


def last_stretch(fixes: Fixes) -> tuple[int, Bools]:
    """Its length in days, and its fixes. It is a third of the median track, up to the usual horizon."""
    is_later = np.zeros(len(fixes), bool)
    days = np.full(len(fixes), np.nan) if fixes.times is None else fixes.times / DAY_S
    tracks = [own for own in fixes.tracks().values() if not np.isnan(days[own]).any()]
    length = int(min(np.median([np.ptp(days[own]) for own in tracks] or [0]) / 3, USUAL_HORIZON_DAYS))
    for own in tracks if length >= _SHORTEST_DAYS else ():
        is_late = days[own] > days[own[-1]] - length
        if np.ptp(days[own]) >= 2 * length and is_late.sum() >= _FEWEST_LATER and (~is_late).sum() >= _FEWEST_EARLIER:
            is_later[own] = is_late
    return length, is_later


def _scored(solution: Solution, fixes: Fixes) -> np.ndarray:
    """Three rows: each fix's floored log density, and whether it is inside the 50% and the 95% range."""
    rows, ranking = np.empty((3, len(fixes))), Ranking(solution)
    for pack, own in fixes.tracks().items():
        log_density = solution.log_at(solution.locate(fixes.points[own]), pack)
        rows[0, own] = floored(log_density, solution.landscape.area_km2)
        rows[1:, own] = log_density >= ranking.of(pack).bounds[:, None]
    return rows
