"""Screening tracks for residence: what to set aside, where to split, and whom to merge."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from ...core.arrays import Floats, Ints
from ..table import fold
from .decisions import Decision
from .mates import Bond, bonds_among
from .residence import Home, homes_of, usual_radius_m
from .speeds import in_two_places, too_fast
from .stillness import never_moves, still_at_end
from .track import DAY_S, Track, date_of, distances, runs

STILL, TRAVEL, TOO_FAST, ELSEWHERE = "lying still", "travel without a range", "impossible speed", "in another range"
TWO_COLLARS = "two collars under one name"
_FEWEST_FIXES = 5
_SHARED_PERIOD = 0.1  # of a range's fixes


@dataclass(frozen=True, eq=False)
class Given:
    """What the study says, which screening does not overrule."""

    has_packs: bool  # so they are not merged
    has_all_packs: bool  # so none is added
    dens: Mapping[str, Floats]  # by folded name
    periods: Ints | None  # of each fix
    has_animals: bool = True  # so a track is one animal's, and not a pack's collars pooled


@dataclass(frozen=True, eq=False)
class _Stay:
    """An animal's time in one range."""

    track: Track
    home: Home
    first: float
    last: float
    pack: str
    is_free: bool  # to join another pack
    evidence: str = ""


def screen(tracks: Sequence[Track], typical_radius_m: float, given: Given) -> tuple[list[Decision], list[str]]:
    """The decisions, and a sentence on each two packs that travel together and were left as they were given."""
    decisions, by_pack = list[Decision](), dict[str, list[list[_Stay]]]()
    if given.has_animals:
        tracks = _without_two_collars(_long_enough(tracks), decisions)
    for track in _long_enough(tracks):
        stays = list(_stays(track, typical_radius_m, given, decisions))
        by_pack.setdefault(track.pack, []).append(stays)
    stays = [
        stay for pack, own in by_pack.items() for stay in _named(own, given.dens.get(fold(pack)), typical_radius_m)
    ]
    bonds = [bond for bond in bonds_among([stay.track for stay in stays]) if _are_two(stays, bond)]
    stays, merged = _merged(stays, bonds)
    known = {track.pack for track in tracks}
    for at, stay in enumerate(stays):
        if given.has_all_packs and stay.pack not in known:
            decisions.append(Decision.setting_aside(stay.track, ELSEWHERE, stay.evidence))
        elif stay.pack != stay.track.pack or at in merged:
            decisions.append(Decision(stay.track.name, stay.first, stay.last, None, stay.pack, stay.evidence))
    apart = {tuple(sorted((stays[bond.first].pack, stays[bond.second].pack))): bond for bond in bonds}
    remarks = [f'"{one}" and "{other}" ({bond})' for (one, other), bond in apart.items() if one != other]
    return sorted(decisions, key=lambda each: (fold(each.animal), each.first)), remarks


def faults_in(tracks: Sequence[Track]) -> list[Decision]:
    """Only what no animal did: for fixes that test a forecast, in which a move is the very point."""
    decisions: list[Decision] = []
    for track in _long_enough(tracks):
        _without_leaps(_without_still_ends(track, decisions), decisions)
    return decisions


def typical_radius_m(tracks: Sequence[Track]) -> float:
    return float(np.median([usual_radius_m(track) for track in _long_enough(tracks)] or [0]))


def _long_enough(tracks: Sequence[Track]) -> list[Track]:
    return [timed for timed in (track.timed for track in tracks) if len(timed) >= _FEWEST_FIXES]


def _stays(track: Track, typical_m: float, given: Given, decisions: list[Decision]) -> Iterator[_Stay]:
    if never_moves(track, typical_m):
        decisions.append(Decision.setting_aside(track, STILL, "it never moves"))
        return
    track = _without_still_ends(track, decisions)
    homes = homes_of(track, typical_m)
    if given.periods is not None and len(homes) > 1 and _are_in_own_periods(homes, given.periods[track.indices]):
        homes = [replace(homes[0], stop=homes[-1].stop)]
    is_travel = np.ones(len(track), bool)
    for home in homes:  # decisions go by time, so they cannot part fixes that have the same
        is_travel[(track.times >= track.times[home.start]) & (track.times <= track.times[home.stop - 1])] = False
    for start, stop in runs(is_travel):
        across_km = np.linalg.norm(np.ptp(track.places[max(start - 1, 0) : stop + 1], axis=0)) / 1000
        decisions.append(Decision.setting_aside(track[start:stop], TRAVEL, f"across {across_km:,.1f} km"))
    for home in homes:
        own = track[home.start : home.stop]
        first = -math.inf if home is homes[0] else math.floor(own.times[0])
        last = math.inf if home is homes[-1] else math.ceil(own.times[-1])
        own = _without_leaps(own if len(own) == len(track) else _without_still_ends(own, decisions), decisions)
        yield _Stay(own, home, first, last, track.pack, not given.has_packs)


def _without_two_collars(tracks: list[Track], decisions: list[Decision]) -> list[Track]:
    """Where half of the tracks or more have several collars, their names are those of packs, and all is well."""
    stretches = list(map(in_two_places, tracks))
    if 2 * stretches.count(None) <= len(tracks):
        return tracks
    kept = []
    for track, stretch in zip(tracks, stretches, strict=True):
        if stretch is None:
            kept.append(track)
        else:
            decisions.append(Decision.setting_aside(track[stretch], TWO_COLLARS, "in two places at once"))
            kept.append(track[np.r_[: stretch.start, stretch.stop : len(track)]])
    return kept


def _without_still_ends(track: Track, decisions: list[Decision]) -> Track:
    for direction in (1, -1):
        if count := still_at_end(track[::direction]):
            still = track[::direction][-count:]
            days = abs(still.span_s) / DAY_S
            decisions.append(Decision.setting_aside(still, STILL, f"at one spot for {days:,.0f} d"))
            track = track[::direction][:-count][::direction]
    return track


def _without_leaps(track: Track, decisions: list[Decision]) -> Track:
    is_wild = too_fast(track)
    for start, stop in runs(is_wild):
        km = distances(track.places[start], track.places[start - 1]) / 1000
        hours = (track.times[start] - track.times[start - 1]) / 3600
        decisions.append(
            Decision.setting_aside(track[start:stop], TOO_FAST, f"{km:,.1f} km in {hours:.3g} h, and back")
        )
    return track[~is_wild]


def _are_in_own_periods(homes: Sequence[Home], periods: Ints) -> bool:
    """Whether the study's periods already tell the ranges apart."""
    counts = np.array([np.bincount(periods[home.start : home.stop], minlength=periods.max() + 1) for home in homes])
    return bool(((counts > _SHARED_PERIOD * counts.sum(axis=0)).sum(axis=0) <= 1).all())


def _named(animals: list[list[_Stay]], den: Floats | None, typical_m: float) -> Iterator[_Stay]:
    """Of one pack. An animal with several ranges is the pack's in that nearest the den or the other animals."""
    every = [stay for stays in animals for stay in stays]

    def support(stay: _Stay) -> tuple[int, float]:
        near = [other for other in every if not stay.home.is_apart_from(other.home, typical_m)]
        return len({other.track.name for other in near}), sum(other.home.seconds for other in near)

    if den is None and len(every) > len(animals):
        den = max(every, key=support).home.centre
    for stays in animals:
        if len(stays) < 2 or den is None:
            yield from stays
            continue
        main = min(stays, key=lambda stay: float(distances(stay.home.centre, den)))
        for stay in stays:
            km = distances(stay.home.centre, main.home.centre) / 1000
            name = f"{stay.track.name} from {date_of(stay.track.times[0])}"
            moved = replace(stay, pack=name, is_free=True, evidence=f"a range {km:,.1f} km from its other")
            yield stay if stay is main else moved


def _are_two(stays: Sequence[_Stay], bond: Bond) -> bool:
    return stays[bond.first].pack != stays[bond.second].pack


def _merged(stays: list[_Stay], bonds: Sequence[Bond]) -> tuple[list[_Stay], set[int]]:
    """The closest bonds come first. A pack takes the name that was given, or else that of its best-tracked animal."""
    groups, evidence = DisjointSet(range(len(stays))), dict[int, str]()

    def given_packs(at: int) -> set[str]:
        return {stays[each].pack for each in groups.subset(at) if not stays[each].is_free}

    def rank(at: int) -> tuple[bool, bool, int, str]:
        stay = stays[at]
        return stay.is_free, stay.pack != stay.track.pack, -len(stay.track), fold(stay.pack)

    for bond in sorted(bonds, key=lambda bond: -bond.share):
        if len(given_packs(bond.first) | given_packs(bond.second)) < 2:
            groups.merge(bond.first, bond.second)
            for one, other in ((bond.first, bond.second), (bond.second, bond.first)):
                if stays[one].is_free:
                    evidence.setdefault(one, f'with "{stays[other].track.name}", {bond}')
    stays = list(stays)
    for at, name in [(at, stays[min(groups.subset(at), key=rank)].pack) for at in evidence]:
        stays[at] = replace(stays[at], pack=name, evidence="; ".join(filter(None, [stays[at].evidence, evidence[at]])))
    return stays, set(evidence)
