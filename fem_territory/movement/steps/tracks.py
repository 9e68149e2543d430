"""From timed fixes to steps of one duration."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ...core.arrays import Floats, Ints
from ...core.checks import require_number
from ...core.errors import InputError, listed
from ...landscape.fixes import Fixes

FEWEST_STEPS = 10
_TOLERANCE = 0.1  # of the interval
_MOST_CLASHES = 0.05  # of an animal's fixes
_COLUMNS = ("pack", "x", "y", "timestamp")


@dataclass(frozen=True, eq=False, repr=False)
class Steps:
    """Pairs of one animal's fixes that are one interval apart, by animal and then by time."""

    fixes: Fixes
    first: Ints  # into `fixes`
    last: Ints
    interval_hours: float
    tolerance_minutes: float
    warnings: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.first)

    def __repr__(self) -> str:
        return f"<Steps: {len(self):,} of {self.interval_hours:g} h, by {listed(self.pack_names)}>"

    @property
    def pack_names(self) -> tuple[str, ...]:
        return self.fixes.names

    @property
    def pack(self) -> Ints:
        return self.fixes.pack[self.first]

    @property
    def starts(self) -> Floats:
        return self.fixes.points[self.first]

    @property
    def ends(self) -> Floats:
        return self.fixes.points[self.last]

    @property
    def times(self) -> Floats:
        assert self.fixes.times is not None
        return self.fixes.times[self.first]

    @cached_property
    def lengths_m(self) -> Floats:
        """A step of no length counts as half the shortest other, since a gamma kernel has no finite density at 0."""
        lengths = np.linalg.norm(self.ends - self.starts, axis=1)
        return np.maximum(lengths, lengths[lengths > 0].min() / 2)


def regular_steps(
    table: pd.DataFrame, interval_hours: float | None = None, tolerance_minutes: float | None = None
) -> Steps:
    """The steps in a table of pack, x, y (in metres) and timestamp (dates, or ISO text). Each pack is one animal.

    The interval is the commonest gap between fixes, and the tolerance a tenth of it, unless they are given.
    """
    if lacking := [name for name in _COLUMNS if name not in table.columns]:
        raise InputError(f"Steps need the columns {listed(_COLUMNS)}. The table lacks {listed(lacking)}.")
    try:
        if pd.api.types.is_numeric_dtype(table["timestamp"]):
            raise ValueError("plain numbers have no unit")
        times = pd.to_datetime(table["timestamp"], utc=True, format="ISO8601") - pd.Timestamp(0, tz="UTC")
        points = table[["x", "y"]].to_numpy(float)
    except (ValueError, TypeError) as error:
        raise InputError(f"x and y should hold numbers, and timestamp dates or ISO text ({error}).") from None
    pack, names = pd.factorize(table["pack"], sort=True)
    fixes = Fixes(tuple(map(str, names)), pack, points, np.arange(len(pack)), times=times.dt.total_seconds().to_numpy())
    is_blank = (pack < 0) | ~np.isfinite(points).all(axis=1)
    return steps_of(fixes.without(is_blank, "blank"), interval_hours, tolerance_minutes)


def steps_of(fixes: Fixes, interval_hours: float | None, tolerance_minutes: float | None) -> Steps:
    if fixes.times is None or np.isnan(fixes.times).all():
        raise InputError("Steps need times, and these fixes have none. Name their column in [fixes] time.")
    notes: list[str] = []
    fixes = _one_at_a_time(fixes.without(np.isnan(fixes.times), "no time"), notes)
    times, tracks = fixes.times, fixes.tracks()
    assert times is not None
    usual = _commonest(np.concatenate([np.diff(times[order]) for order in tracks.values()]))
    interval_hours = usual / 3600 if interval_hours is None else interval_hours
    require_number("interval_hours", interval_hours)
    tolerance_minutes = 60 * _TOLERANCE * interval_hours if tolerance_minutes is None else tolerance_minutes
    require_number("tolerance_minutes, at most a third of the interval,", tolerance_minutes, 0, 20 * interval_hours)

    pairs = {
        pack: order[_pairs(times[order], 3600 * interval_hours, 60 * tolerance_minutes)]
        for pack, order in tracks.items()
    }
    kept = [pack for pack, own in pairs.items() if len(own) >= FEWEST_STEPS]
    wanted = f"{FEWEST_STEPS} steps of {interval_hours:.4g} h, give or take {tolerance_minutes:.3g} minutes"
    if not kept:
        raise InputError(
            f"No animal has {wanted}. The commonest gap between fixes is {usual / 3600:.4g} h. "
            "Change interval_hours, or raise tolerance_minutes."
        )
    if others := [name for pack, name in enumerate(fixes.names) if pack not in kept]:
        notes.append(f"{listed(others)} had under {wanted}, and are left out.")
    first, last = np.concatenate([pairs[pack] for pack in kept]).T
    if np.array_equal(fixes.points[first], fixes.points[last]):
        raise InputError("No animal ever moves between its fixes. Check the columns of x and y.")
    position = np.cumsum(np.isin(fixes.pack, kept)) - 1
    numbers = np.array([kept.index(pack) if pack in kept else -1 for pack in range(len(fixes.names))])
    fixes = fixes.renumbered([fixes.names[pack] for pack in kept], numbers[fixes.pack], "too few steps")
    return Steps(fixes, position[first], position[last], interval_hours, tolerance_minutes, tuple(notes))


def _one_at_a_time(fixes: Fixes, notes: list[str]) -> Fixes:
    assert fixes.times is not None
    is_again = np.zeros(len(fixes), bool)
    for pack, order in fixes.tracks().items():
        is_again[order[1:]] = is_same_time = np.diff(fixes.times[order]) == 0
        clashes = (is_same_time & np.diff(fixes.points[order], axis=0).any(axis=1)).sum()
        if clashes > _MOST_CLASHES * len(order):
            raise InputError(
                f'"{fixes.names[pack]}" is in two places at once {clashes:,} times. Steps need each animal\'s own '
                "track, with the time of day: check the columns of the pack and the time."
            )
    if is_again.any():
        notes.append(f"{is_again.sum():,} fixes have the time of another of their animal's, and make no step.")
    return fixes.without(is_again, "repeated time")


def _commonest(gaps: Floats) -> float:
    """The middle of the fullest cluster of gaps: in whole minutes, where it is long enough to be scheduled so."""
    if not len(gaps):
        raise InputError("No animal has two fixes at different times. Check the columns of the pack and the time.")
    gaps = np.sort(gaps)
    low, high = (np.searchsorted(gaps, gaps * (1 + side * _TOLERANCE)) for side in (-1, 1))
    fullest = (high - low).argmax()
    seconds = float(np.median(gaps[low[fullest] : high[fullest]]))
    return 60.0 * round(seconds / 60) if seconds > 600 else seconds


def _pairs(times: Floats, interval: float, tolerance: float) -> Ints:
    """Each step starts where the last one ended. After a gap, the next fix starts a new run of steps."""
    due = times + interval
    after = np.minimum(np.searchsorted(times, due), len(times) - 1)
    nearest = np.where(np.abs(times[after - 1] - due) < np.abs(times[after] - due), after - 1, after)
    following = np.where(np.abs(times[nearest] - due) <= tolerance + 1e-6 * interval, nearest, -1).tolist()
    pairs, at = [], 0
    while at < len(times):
        if following[at] > at:
            pairs.append((at, following[at]))
        at = max(following[at], at + 1)
    return np.array(pairs, int).reshape(-1, 2)
