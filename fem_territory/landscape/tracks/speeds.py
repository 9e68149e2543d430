"""Fixes that the animal could not have reached, and journeys that it could have made."""

import numpy as np

from ...core.arrays import Bools, Floats
from .residence import usual_radius_m
from .track import DAY_S, Track, distances, from_middle, runs

_LONGEST_RUN = 3  # of wild fixes
_FEWEST_STEPS = 20  # to show how far an animal goes in some interval
_TOO_FAR = 2  # times the 99th percentile of its steps, or twice that where the leap is within its range's width
_NEAR_M = 500
_OUTSIDE = 2  # radii. A wild fix within the range does it no harm
_MOST_WILD = 0.1
_AT_ONCE_S, _ELSEWHERE_M, _NO_ANIMALS_SPEED = 300, 1000, 50  # the last in m/s
_FEWEST_CLASHES, _CLASHING_SHARE = 20, 0.1  # of the steps in their stretch, which is more than errors would give


def too_fast(track: Track) -> Bools:
    """Leaps out of the range and back, each twice what the animal covers in such a time."""
    count, is_wild = len(track), np.zeros(len(track), bool)
    if count <= 2 * _FEWEST_STEPS:
        return is_wild
    steps = distances(track.places[1:], track.places[:-1])
    radius_m = max(usual_radius_m(track), _NEAR_M)
    is_long, is_outside = steps > radius_m, from_middle(track.places) > _OUTSIDE * radius_m
    leaps, is_suspect = [], np.zeros(count - 1, bool)
    for run in range(1, _LONGEST_RUN + 1):
        out = np.flatnonzero(is_long[:-run] & is_long[run:])
        back = out + run
        returns = 2 * distances(track.places[out], track.places[back + 1]) < np.minimum(steps[out], steps[back])
        leaps.append((out[returns & is_outside[back]], back[returns & is_outside[back]]))
        is_suspect[out[returns]] = is_suspect[back[returns]] = True
    longest = _longest_steps(steps, np.maximum(np.diff(track.times), 1), ~is_suspect)
    is_impossible = steps > _TOO_FAR * np.clip(radius_m, longest, _TOO_FAR * longest)
    for out, back in leaps:  # the shortest runs come first, so that a true fix between two wild ones is kept
        for first, last in np.c_[out + 1, back][is_impossible[out] & is_impossible[back]]:
            if not is_wild[first - 1 : last + 2].any():
                is_wild[first : last + 1] = True
    return is_wild if is_wild.mean() <= _MOST_WILD else np.zeros(count, bool)


def in_two_places(track: Track) -> slice | None:
    """The stretch, if any, in which the track is often in two places at once, as when two collars have one name."""
    steps, seconds = distances(track.places[1:], track.places[:-1]), np.diff(track.times)
    is_at_once = (seconds <= _AT_ONCE_S) & (track.times[1:] % DAY_S > 0)  # a date alone says nothing
    clashes = np.flatnonzero(is_at_once & (steps > np.maximum(_ELSEWHERE_M, _NO_ANIMALS_SPEED * seconds)))
    if len(clashes) < _FEWEST_CLASHES or len(clashes) < _CLASHING_SHARE * np.ptp(clashes):
        return None
    return slice(clashes[0], clashes[-1] + 2)


def on_a_journey(track: Track, is_far: Bools) -> Bools:
    """Which of the far fixes are of a journey that goes out by stages, and returns."""
    found, offsets = np.zeros(len(track), bool), from_middle(track.places)
    for start, stop in runs(is_far):
        if start > 0 and stop < len(track) and stop - start > _LONGEST_RUN:
            journey = track.places[start - 1 : stop + 1]
            found[start:stop] = distances(journey[1:], journey[:-1]).max() < 0.75 * offsets[start:stop].max()
    return found


def _longest_steps(steps: Floats, seconds: Floats, is_trusted: Bools) -> Floats:
    """For each step, the 99th percentile of the trusted ones that took about as long."""
    octaves = np.rint(np.log2(seconds / np.median(seconds)))
    known, counts = np.unique(octaves[is_trusted], return_counts=True)
    known = known[counts >= _FEWEST_STEPS]
    if not len(known):
        return np.full(len(steps), np.inf)
    longest = np.maximum.accumulate([np.quantile(steps[is_trusted & (octaves == each)], 0.99) for each in known])
    return np.interp(octaves, known, longest) * 2 ** np.maximum(octaves - known[-1], 0)
