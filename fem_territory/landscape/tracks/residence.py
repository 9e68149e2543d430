"""Where and when an animal was resident. What it did between leaving a range and returning is part of that range."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from .track import DAY_S, Track, distances, from_middle, is_moving, runs
from .weights import seconds_of_each

_SAMPLE, _FEWEST = 512, 15
_SEEDS = 3, 8, 20  # the search starts from each of so many parts of the track
_TO_95 = 1.26  # the radius that holds 95% of a normal range, over that which holds 85%
_EDGE = 1.5  # radii
_NEAR = 2.5  # radii, within which a fix helps to shape a range
_APART = 3  # radii, between the centres of two ranges. A resident's seasonal ones can be nearly so far apart
_SILENCE_S = 90 * DAY_S  # after which the collar may be on another animal
_APART_AFTER_SILENCE = 1.5  # mean radii
_LAGS, _MIXED = 16, 0.55
_LASTING_S, _BRIEFEST_S = 14 * DAY_S, 2 * DAY_S
_WIDEST_CONTEXT = 3
_NOMADIC = 4  # typical radii


@dataclass(frozen=True, eq=False)
class Home:
    """A range, and the run of fixes during which it was held."""

    start: int
    stop: int
    centre: Floats
    radius_m: float  # of 95% of the fixes
    seconds: float

    def is_apart_from(self, other: "Home", typical_radius_m: float) -> bool:
        radius_m = _in_context(max(self.radius_m, other.radius_m), typical_radius_m)
        return bool(distances(self.centre, other.centre) > _APART * radius_m)

    def is_beside(self, other: "Home") -> bool:
        """Whether the two overlap little, and neither has its centre in the other."""
        radii = self.radius_m, other.radius_m
        return bool(distances(self.centre, other.centre) > max(*radii, _APART_AFTER_SILENCE * sum(radii) / 2))


def usual_radius_m(track: Track) -> float:
    """That of the middling third of the track, which one move or one journey leaves as it is."""
    places = track.places[:: 1 + len(track) // _SAMPLE]
    places = places[is_moving(places)]
    thirds = np.array_split(places, min(3, len(places)))
    return float(np.median([np.quantile(from_middle(part), 0.95) for part in thirds]))


def homes_of(track: Track, typical_radius_m: float) -> list[Home]:
    """The ranges that the animal held one after another. Any fix that is in none of their runs is travel.

    A track that shows no range is taken as one, since it may just be short, unless it is far wider than is typical.
    """
    search = _Search(track)
    spells = pairwise([0, *search.silences.tolist(), len(track)])
    homes = search.joined([home for start, stop in spells for home in search.homes(start, stop)], typical_radius_m)
    if not homes:
        whole = search.described(0, len(track))
        if whole.seconds < _LASTING_S or len(track) < _FEWEST:
            return [whole]
        if usual_radius_m(track) > _NOMADIC * typical_radius_m > 0:
            return []
        homes = [whole]
    edges = [[home.start, home.stop] for home in homes]
    for at, (left, reached) in enumerate(pairwise(homes)):
        edges[at][1] += search.lingering(left, np.arange(left.stop, reached.start))
        edges[at + 1][0] -= search.lingering(reached, np.arange(edges[at][1], reached.start)[::-1])
    edges[0][0] = search.travel(homes[0], np.arange(homes[0].stop), typical_radius_m)
    edges[-1][1] = len(track) - search.travel(homes[-1], np.arange(homes[-1].start, len(track))[::-1], typical_radius_m)
    return [Home(a, b, home.centre, home.radius_m, home.seconds) for (a, b), home in zip(edges, homes, strict=True)]


def _in_context(radius_m: float, typical_radius_m: float) -> float:
    """An animal that keeps to one corner of an ordinary range, and then to another, has not moved house."""
    return float(np.clip(typical_radius_m, radius_m, _WIDEST_CONTEXT * radius_m))


class _Search:
    def __init__(self, track: Track) -> None:
        self.places, self.seconds = track.places, seconds_of_each(track.times)
        self.clock = np.r_[0, np.cumsum(self.seconds)]  # it stops during gaps
        self.silences = 1 + np.flatnonzero(np.diff(track.times) >= _SILENCE_S)
        self.shortest_s = float(np.clip(self.clock[-1] / 4, _BRIEFEST_S, _LASTING_S))

    def homes(self, start: int, stop: int) -> list[Home]:
        """The longest in this run of fixes, with those before and after it."""
        if stop - start < _FEWEST or self.clock[stop] - self.clock[start] < self.shortest_s:
            return []
        sample = self._sample(start, stop)
        places, is_covered = self.places[sample], np.zeros(len(sample), bool)
        best, longest = None, 0
        for seed in (part for count in _SEEDS for part in np.array_split(np.arange(len(sample)), count)):
            if len(seed) < _FEWEST / 2 or is_covered[seed].mean() > 0.5:
                continue
            centre, radius_m, held = _grown(places, seed)
            is_near = distances(places[held], centre) <= _NEAR * radius_m
            is_lasting = np.ptp(self.clock[sample[held]]) >= self.shortest_s
            if is_lasting and _is_mixed(places[held][is_near]):
                is_covered[held] = True
                if len(is_near) > longest:
                    best, longest = (centre, radius_m), len(is_near)
        if best is None:
            return []
        held = _longest_stay(distances(self.places[start:stop], best[0]) <= best[1], self.seconds[start:stop])
        first, last = start + held.start, start + held.stop
        if last - first < _FEWEST:
            return []
        return [*self.homes(start, first), self.described(first, last), *self.homes(last, stop)]

    def described(self, start: int, stop: int) -> Home:
        centre, radius_m = _circle(self.places[self._sample(start, stop)])
        return Home(start, stop, centre, radius_m, float(self.clock[stop] - self.clock[start]))

    def joined(self, homes: list[Home], typical_radius_m: float) -> list[Home]:
        """Two that are not apart are one, with all that came between them."""
        for first, earlier in enumerate(homes):
            for last in range(len(homes) - 1, first, -1):
                later = homes[last]
                is_silent = ((self.silences >= earlier.stop) & (self.silences <= later.start)).any()
                if not (earlier.is_beside(later) if is_silent else earlier.is_apart_from(later, typical_radius_m)):
                    whole = self.described(earlier.start, later.stop)
                    return self.joined([*homes[:first], whole, *homes[last + 1 :]], typical_radius_m)
        return homes

    def lingering(self, home: Home, outwards: Ints) -> int:
        """How many of the fixes next to a home's run stay about its edge."""
        return int(np.argmin(np.r_[distances(self.places[outwards], home.centre) <= _EDGE * home.radius_m, False]))

    def travel(self, home: Home, inwards: Ints, typical_radius_m: float) -> int:
        """How many fixes at one end of the track are travel, and not a foray like others. `inwards` starts there."""
        offsets = distances(self.places, home.centre)
        is_out = offsets > home.radius_m
        count = int(np.argmin(np.r_[is_out[inwards], False]))
        if not count:
            return 0
        reach_m = max(np.median(offsets[inwards[: 1 + count // parts]]) for parts in (2, 10))
        if reach_m <= _APART * _in_context(home.radius_m, typical_radius_m):
            return 0
        seconds = self.seconds[inwards[:count]].sum()
        for start, stop in runs(is_out[inwards])[1:]:
            foray = inwards[start:stop]
            is_as_long = len(foray) > 1 and 2 * self.seconds[foray].sum() >= seconds
            if stop < len(inwards) and is_as_long and 2 * offsets[foray].max() >= reach_m:
                return 0
        return count

    def _sample(self, start: int, stop: int) -> Ints:
        """Fixes at even steps of time, less those at rest."""
        ticks = np.linspace(self.clock[start], self.clock[stop], 2 * _SAMPLE + 1)[1::2]
        sample = np.unique(np.clip(np.searchsorted(self.clock, ticks) - 1, start, stop - 1))
        return sample[is_moving(self.places[sample])]


def _circle(places: Floats) -> tuple[Floats, float]:
    centre = np.median(places, axis=0)
    offsets = np.sort(distances(places, centre))
    return centre, _TO_95 * float(offsets[int(0.85 * len(offsets))])


def _grown(places: Floats, seed: Ints) -> tuple[Floats, float, slice]:
    """The circle about the seed's fixes, then about those of the stay in that circle, until it settles."""
    (centre, radius_m), held = _circle(places[seed]), slice(0, 0)
    for _ in range(8):
        offsets = distances(places, centre)
        earlier, held = held, _longest_stay(offsets <= radius_m, np.ones(len(places)))
        if held == earlier:
            break
        centre, radius_m = _circle(places[held][offsets[held] <= _NEAR * radius_m])
    return centre, radius_m, held


def _longest_stay(is_inside: Bools, seconds: Floats) -> slice:
    """The run of fixes in which the time inside most exceeds the time outside."""
    balance = np.r_[0, np.cumsum(np.where(is_inside, seconds, -seconds))]
    stop = int(np.argmax(balance - np.minimum.accumulate(balance)))
    return slice(int(np.argmin(balance[: stop + 1])), stop)


def _is_mixed(places: Floats) -> bool:
    """Whether the variogram is past half its sill within a sixteenth of the time, as it is not for one who travels."""
    if len(places) < _FEWEST:
        return False
    lag = max(len(places) // _LAGS, 1)
    semivariance = np.mean(distances(places[lag:], places[:-lag]) ** 2) / 2
    return bool(semivariance > _MIXED * places.var(axis=0).sum())
