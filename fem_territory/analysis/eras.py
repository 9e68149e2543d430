"""Periods for a study of years, in which packs come and go."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ..core.arrays import Bools, Floats, Ints
from ..landscape.fixes import Fixes
from ..landscape.tracks.track import DAY_S

_DAY, _MONTH = np.timedelta64(1, "D"), np.timedelta64(1, "M")
_MONTHS = "Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"  # in any locale
_YEAR_S = 365 * DAY_S
_LEEWAY_S = 14 * DAY_S  # either side of a day on which all of a period's packs were tracked
_FEWEST_FIXES, _BRIEFEST_S, _MOST_OF_ITS_OWN = 30, 30 * DAY_S, 0.8
_MOST_STEPS, _MOST_ERAS = 80, 8
_COST_OF_A_LOST_PACK = 2.5  # shared among its fixes
_COST_OF_AN_ERA, _COST_OF_A_YEAR_ABSENT, _FREE_ABSENCE_S = 0.35, 0.25, _YEAR_S / 2
_COST_IF_BRIEF, _BRIEF = 1, 4 * _MONTH


@dataclass(frozen=True, eq=False)
class Era:
    """Whole months, and the packs that are mapped in them."""

    start: np.datetime64
    stop: np.datetime64  # the first month after it
    has_enough: Bools  # the packs that were tracked for long enough
    has_pack: Bools  # those, less any that was not tracked together with a neighbour

    @property
    def name(self) -> str:
        """As "2014", "Feb-Oct 2014" or "Nov 2014-Jan 2016"."""
        first, last = (day.item() for day in self.days)
        opening, closing = _MONTHS[first.month - 1], _MONTHS[last.month - 1]
        if first.year != last.year:
            return f"{opening} {first.year}-{closing} {last.year}"
        if (first.month, last.month) == (1, 12):
            return str(first.year)
        return f"{opening} {first.year}" if opening == closing else f"{opening}-{closing} {first.year}"

    @property
    def days(self) -> list[np.datetime64]:
        return [self.start.astype("datetime64[D]"), self.stop.astype("datetime64[D]") - _DAY]

    def holds(self, times: Floats) -> Bools:
        return (times >= _seconds(self.start)) & (times < _seconds(self.stop))


def eras_of(fixes: Fixes) -> list[Era]:
    """The cuts that best trade the fixes that are lost, and the time that packs are absent, against more periods.

    There are none for a year of data or less, or unless two periods would each have neighbours.
    """
    if fixes.times is None or np.isnan(fixes.times).any() or np.ptp(fixes.times) <= _YEAR_S + 2 * _LEEWAY_S:
        return []
    calendar = _Calendar(fixes)
    steps = len(calendar.edges) - 1
    costs = np.full((steps + 1, steps + 1), np.inf)
    for start in range(steps):
        for stop in range(start + 1, steps + 1):
            costs[start, stop] = calendar.cost(start, stop)
    price = _COST_OF_AN_ERA
    while len(cuts := _cheapest(costs + price)) - 1 > _MOST_ERAS:
        price *= 1.25
    eras = [calendar.era(start, stop) for start, stop in pairwise(cuts)]
    return [_widened(era, fixes) for era in eras] if sum(era.has_pack.sum() > 1 for era in eras) > 1 else []


def _widened(era: Era, fixes: Fixes) -> Era:
    """With each further pack that is no neighbour of one that it was not tracked with. The best tracked come first."""
    assert fixes.times is not None
    during = fixes.without(~(era.holds(fixes.times) & era.has_enough[fixes.pack]), "in another period")
    tracks, missed, has_pack = during.tracks(), during.missed_neighbours(), era.has_pack.copy()
    for pack in sorted(tracks, key=lambda pack: -len(tracks[pack])):
        has_pack[pack] |= not any(has_pack[list(pair)].any() for pair in missed if pack in pair)
    return replace(era, has_pack=has_pack)


def suggest_periods(fixes: Fixes) -> list[str]:
    """A note with lines for a study file that has no periods, where it needs them."""
    lines = [f'"{era.name}" = [{era.days[0]}, {era.days[1]}]' for era in eras_of(fixes)]
    note = (
        "Packs come and go, yet all share one map. To give each stretch of time its own, add [periods] with these "
        f"lines: {'; '.join(lines)}."
    )
    return [note] if lines else []


class _Calendar:
    """Each pack's fixes in each step of time: their count, the first and the last."""

    def __init__(self, fixes: Fixes) -> None:
        assert fixes.times is not None
        months = np.floor(fixes.times).astype("datetime64[s]").astype("datetime64[M]")
        starts = np.unique(months)
        starts = starts[:: -(-len(starts) // _MOST_STEPS)]
        self.edges = np.append(starts, months.max() + _MONTH)
        cells, shape = (np.searchsorted(starts, months, "right") - 1, fixes.pack), (len(starts), len(fixes.names))
        self.counts, self.first, self.last = np.zeros(shape), np.full(shape, np.inf), np.full(shape, -np.inf)
        np.add.at(self.counts, cells, 1)
        np.minimum.at(self.first, cells, fixes.times)
        np.maximum.at(self.last, cells, fixes.times)
        self.totals = np.maximum(self.counts.sum(axis=0), 1)
        self.fewest = np.clip(_MOST_OF_ITS_OWN * self.totals, _FEWEST_FIXES / 3, _FEWEST_FIXES)
        self.briefest = np.clip(_MOST_OF_ITS_OWN * (self.last.max(axis=0) - self.first.min(axis=0)), 0, _BRIEFEST_S)

    def era(self, start: int, stop: int) -> Era:
        """Of these steps, with the most packs that were all tracked at once."""
        counts, first, last = self._during(start, stop)
        has_enough = (counts >= self.fewest) & (last - first >= self.briefest)
        has_pack = has_enough.copy()
        if has_enough.any():
            spans = first[has_enough] - _LEEWAY_S, last[has_enough] + _LEEWAY_S
            has_pack[has_enough] = _most_at_once(*spans, (counts / self.totals)[has_enough])
        return Era(self.edges[start], self.edges[stop], has_enough, has_pack)

    def cost(self, start: int, stop: int) -> float:
        has_pack, (counts, first, last) = self.era(start, stop).has_pack, self._during(start, stop)
        if not has_pack.any():
            return np.inf
        first, last, lost = first[has_pack], last[has_pack], (counts / self.totals)[~has_pack].sum()
        absent_s = np.maximum(last.max() - first.min() - (last - first) - _FREE_ABSENCE_S, 0)
        cost = float(_COST_OF_A_LOST_PACK * lost + _COST_OF_A_YEAR_ABSENT * absent_s.sum() / _YEAR_S)
        return cost + (_COST_IF_BRIEF if self.edges[stop] - self.edges[start] < _BRIEF else 0)

    def _during(self, start: int, stop: int) -> tuple[Floats, Floats, Floats]:
        steps = slice(start, stop)
        return self.counts[steps].sum(axis=0), self.first[steps].min(axis=0), self.last[steps].max(axis=0)


def _most_at_once(first: Floats, last: Floats, worth: Floats) -> Bools:
    """The spans that hold the moment at which the most worth is present."""
    moments = np.r_[first, last]
    order = np.argsort(moments, kind="stable")
    moment = moments[order[np.argmax(np.cumsum(np.r_[worth, -worth][order]))]]
    return (first <= moment) & (moment <= last)


def _cheapest(costs: Floats) -> Ints:
    """The cuts of least total cost, from the first edge to the last, by dynamic programming."""
    totals, previous = np.zeros(len(costs)), np.zeros(len(costs), int)
    for stop in range(1, len(costs)):
        options = totals[:stop] + costs[:stop, stop]
        previous[stop], totals[stop] = options.argmin(), options.min()
    cuts = [len(costs) - 1]
    while cuts[-1]:
        cuts.append(int(previous[cuts[-1]]))
    return np.array(cuts[::-1])


def _seconds(month: np.datetime64) -> float:
    return float(month.astype("datetime64[s]").astype(float))
