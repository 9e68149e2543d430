"""Suggesting periods where packs come and go."""

from itertools import pairwise

import numpy as np

from ..core.errors import listed
from ..landscape.fixes import Fixes

_DAY_S = 86_400
_LEEWAY_DAYS = 30  # collars are never put on in one day
_NOTABLE_SHARE = 0.25  # of the fixes, made while a pack was not being tracked
_MOST_ERAS = 6


def suggest_periods(fixes: Fixes) -> list[str]:
    """A note with lines for the study file, or none where the packs were tracked together."""
    if fixes.times is None or np.isnan(fixes.times).any() or len(tracks := fixes.tracks()) < 2:
        return []
    days = np.floor(fixes.times / _DAY_S).astype(int)
    first, last = np.array([days[own[[0, -1]]] for own in tracks.values()]).T
    missed = [np.mean((days < a - _LEEWAY_DAYS) | (days > b + _LEEWAY_DAYS)) for a, b in zip(first, last, strict=True)]
    absent = [fixes.names[pack] for pack, share in zip(tracks, missed, strict=True) if share > _NOTABLE_SHARE]
    if not absent:
        return []
    edges, changes = (
        [int(days.min())],
        [first[first > days.min() + _LEEWAY_DAYS], last[last < days.max() - _LEEWAY_DAYS] + 1],
    )
    for day in np.unique(np.concatenate(changes)).tolist():
        edges += [day] if len(edges) == 1 or day > edges[-1] + _LEEWAY_DAYS else []
    eras = [(a, b - 1) for a, b in pairwise([*edges, int(days.max()) + 1]) if ((days >= a) & (days < b)).any()]
    years = np.unique(days.astype("datetime64[D]").astype("datetime64[Y]")).astype(str)
    if len(eras) > _MOST_ERAS and len(years) > 1:
        lines = [f"{year} = {{ years = [{year}] }}" for year in years]
    else:
        lines = [
            f"period-{at} = [{np.datetime64(a, 'D')}, {np.datetime64(b, 'D')}]" for at, (a, b) in enumerate(eras, 1)
        ]
    return [
        f"Packs come and go: {listed(absent)} had no collar for much of the study, yet all share one map. To give each "
        f"stretch of time its own, add [periods] with these lines: {'; '.join(lines)}."
    ]
