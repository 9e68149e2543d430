"""Screening the study's tracks, and what `[tracks]` says in its place."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Bools
from ..core.errors import InputError, choices
from ..landscape.fixes import Fixes
from ..landscape.screening import in_space
from ..landscape.table import fold
from ..landscape.tracks.decisions import Decision, applied
from ..landscape.tracks.location_error import too_rough
from ..landscape.tracks.screening import Given, faults_in, screen, typical_radius_m
from ..landscape.tracks.track import Track, tracks_of
from .file import StudyFile
from .keys.sections import FixesKeys
from .periods import period_of_each
from .sources import DemFrame

LOCATION_ERROR = "location error"
_MOST_NAMED = 6
_NOTABLE_ERROR = 0.2  # of a range's variance


@dataclass(frozen=True, eq=False)
class Screened:
    read: Fixes
    tracks: list[Track]  # of all that were read
    is_rough: Bools
    decisions: list[Decision]
    kept: Fixes


def screened(file: StudyFile, keys: FixesKeys, fixes: Fixes, frame: DemFrame, notes: list[str]) -> Screened:
    """An animal that `[tracks]` lists is used as that says. Any other is screened, unless `screen` is false."""
    is_own = keys is file.keys.fixes  # and not a scenario's later fixes
    tracks = tracks_of(fixes, in_space(fixes.points) if frame.crs.is_geographic else fixes.points)
    is_rough = _rough(keys, fixes, tracks, notes)
    decisions = list(_stated(file, fixes, tracks, is_own))
    if keys.screen is not False:
        listed = set(map(fold, file.keys.tracks))
        exact = [track[~is_rough[track.indices]] for track in tracks]
        unlisted = [track for track in exact if fold(track.name) not in listed]
        if is_own:
            found, together = screen(unlisted, typical_radius_m(exact), _given(file, keys, fixes, frame))
            if together:
                notes.append(
                    f"Some packs travel together, and so are no rivals: {_some(together)}. They are kept as they were "
                    "given. To merge them, set [fixes] members."
                )
        else:
            found = faults_in(unlisted)
        decisions += found
    notes.extend(_described(decisions, tracks))
    kept = applied(fixes, tracks, decisions)
    kept = kept.without(np.isin(kept.rows, fixes.rows[is_rough]), LOCATION_ERROR)
    if not len(kept):
        raise InputError(
            f"{file.place('tracks')}: every fix is set aside. {' '.join(_described(decisions, tracks))} "
            "To use them all, remove [tracks] and set [fixes] screen = false."
        )
    return Screened(fixes, tracks, is_rough, decisions, kept)


def _rough(keys: FixesKeys, fixes: Fixes, tracks: Sequence[Track], notes: list[str]) -> Bools:
    if fixes.errors_m is None:
        if keys.max_error:
            notes.append(
                "[fixes] max_error leaves out nothing, since no column gives an error, an Argos class or a DOP."
            )
        return np.zeros(len(fixes), bool)
    errors = fixes.errors_m[fixes.rows]
    if keys.max_error or keys.screen is False:
        return errors > (keys.max_error or np.inf)
    is_rough, losses, blurred = np.zeros(len(fixes), bool), [], []
    for track in tracks:
        is_rough[track.indices], share = too_rough(track, errors[track.indices])
        if len(lost := errors[track.indices][is_rough[track.indices]]):
            losses.append(f'"{track.name}" ({len(lost):,} of {len(track):,}, from {lost.min():,.0f} m up)')
        if share > _NOTABLE_ERROR:
            blurred.append(f'"{track.name}" ({share:.0%})')
    if losses:
        notes.append(
            f"Fixes whose location error is large beside the range were set aside: {_some(losses)}. "
            "To choose the limit, set [fixes] max_error, in metres."
        )
    if blurred:
        notes.append(
            f"Even the best fixes are rough, so a share of the area of some ranges is location error: {_some(blurred)}."
        )
    return is_rough


def _stated(file: StudyFile, fixes: Fixes, tracks: Sequence[Track], is_own: bool) -> Iterator[Decision]:
    """An animal with no track here may have had its fixes left out by other keys."""
    names = [track.name for track in tracks]
    pooled = {fold(track.pack) for track in tracks} - set(map(fold, names))
    known = set(map(fold, (*names, *(fixes.animals[0] if fixes.animals else fixes.names))))
    for name, stretches in file.keys.tracks.items():
        if is_own and not {fold(name), fold(name.rpartition(" (")[0])} & known:
            remedy = "That is a pack: list its animals." if fold(name) in pooled else choices(name, names)
            raise InputError(f"{file.place('tracks', name)}: the fixes have no such animal. {remedy}")
        for stretch in stretches:
            if is_own and fixes.times is None and np.isfinite(stretch.seconds).any():
                raise InputError(f"{file.place('tracks', name)}: this needs times. Name their column in [fixes] time.")
            yield Decision(name, *stretch.seconds, stretch.aside, stretch.pack)


def _given(file: StudyFile, keys: FixesKeys, fixes: Fixes, frame: DemFrame) -> Given:
    study = file.keys
    has_all_packs = bool(study.packs or study.dens)
    dens = {fold(name): np.array(pack.den) for name, pack in study.packs.items() if pack.den}
    return Given(
        has_packs=has_all_packs or bool(keys.group) or not fixes.are_animals,
        has_all_packs=has_all_packs,
        dens={} if frame.crs.is_geographic else dens,
        periods=period_of_each(file, fixes) if study.periods else None,
        has_animals=fixes.are_animals or fixes.animals is not None,
    )


def _described(decisions: Sequence[Decision], tracks: Sequence[Track]) -> Iterator[str]:
    """A sentence for each kind of decision."""
    by_name = {fold(track.name): track for track in tracks}
    asides, packs = dict[str, list[str]](), dict[str, list[str]]()
    for decision in decisions:
        if (track := by_name.get(fold(decision.animal))) and len(decision.fixes_of(track)):
            kind = asides.setdefault(decision.aside, []) if decision.aside else packs.setdefault(str(decision.pack), [])
            kind.append(decision.described(track))
    remedy = "To overrule this, list the animal under [tracks]."
    for reason, parts in asides.items():
        yield f"Set aside ({reason}): {_some(parts)}. {remedy}"
    if merged := [f'"{pack}" is {", ".join(parts)}' for pack, parts in packs.items() if len(parts) > 1]:
        yield f"Animals that travel together were merged as one pack: {_some(merged)}. {remedy}"
    if moved := [f'{parts[0]} is "{pack}"' for pack, parts in packs.items() if len(parts) == 1]:
        yield f"Some animals moved for good, or joined another pack: {_some(moved)}. {remedy}"


def _some(parts: Sequence[str]) -> str:
    return "; ".join(parts[:_MOST_NAMED]) + (f"; and {len(parts) - _MOST_NAMED} more" if parts[_MOST_NAMED:] else "")
