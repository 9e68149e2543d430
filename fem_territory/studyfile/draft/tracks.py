"""Writing down what screening decided of each animal, and the periods, so that the user can overrule them."""

import math
from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np

from ...analysis.eras import eras_of
from ...core.arrays import Ints
from ...core.errors import listed
from ...landscape.fixes import Fixes
from ...landscape.tracks.decisions import Decision
from ...landscape.tracks.track import Track
from ..tracks import Screened
from .text import Draft, Lines

_TOO_THIN, _MISSED = "too little of its period", "not tracked with its neighbours"


def with_decisions(draft: Draft, decisions: Sequence[Decision], tracks: Sequence[Track]) -> Draft:
    by_name = {track.name: track for track in tracks}
    for decision in decisions:
        keys = {"from": _moment(decision.first), "to": _moment(decision.last)}
        line = keys | {"aside": decision.aside, "pack": decision.pack}, decision.summary(by_name[decision.animal])
        earlier = draft.keys.get(("tracks", decision.animal), (Lines(), ""))[0]
        draft = draft.with_key("tracks", decision.animal, Lines([*earlier, line]))
    return draft


def with_periods(draft: Draft, fixes: Fixes, screened: Screened) -> tuple[Draft, Ints]:
    """With the rows that are set aside: a pack's in a period, if they are too few or apart in time from the rest."""
    eras = eras_of(fixes)
    if not eras or fixes.times is None:
        return draft, np.empty(0, int)
    is_thin, decisions = np.zeros(len(fixes), bool), []
    for era in eras:
        draft = draft.with_key("periods", era.name, [day.item() for day in era.days], f"{era.has_pack.sum()} packs")
        is_left = era.holds(fixes.times) & ~era.has_pack[fixes.pack]
        is_thin |= is_left
        for pack in np.unique(fixes.pack[is_left]):
            is_read = np.isin(screened.read.rows, fixes.rows[is_left & (fixes.pack == pack)])
            parts = (track[is_read[track.indices]] for track in screened.tracks)
            reason = _MISSED if era.has_enough[pack] else _TOO_THIN
            decisions += [Decision.setting_aside(part, reason, f"in {era.name}") for part in parts if part]
    note = (
        f"Packs come and go, so the study has {len(eras)} periods, each with its own map: "
        f"{listed(era.name for era in eras)}. They may differ in length and season, which alone can change a range. "
        "To compare like with like, set their dates under [periods]. For one map of all the years, remove it."
    )
    return with_decisions(draft, decisions, screened.tracks).noting(note), fixes.rows[is_thin]


def _moment(seconds: float) -> datetime | None:
    return datetime(1970, 1, 1) + timedelta(seconds=seconds) if math.isfinite(seconds) else None
