"""The first screen: each answer in a sentence or two."""

import re
from collections.abc import Iterator, Mapping, Sequence
from operator import itemgetter
from typing import Any

from ...inference.comparison import Comparison
from ...inference.hypotheses.avoidance import SAME_GROUND
from ...inference.hypotheses.territoriality import Territoriality, stored_territoriality
from ...inference.validation import BEST, Validation, gain_over
from ..leader import leader, measures_of, scored_models
from .forecasts import forecast_verdicts
from .numbers import figure, joined, p_is, percent
from .separation import separation_verdict
from .verdicts import judgement

Row = Mapping[str, Any]
_MOST_PLACED, _MOST_PAIRS = 6, 2


def where_they_live(rows: Sequence[Row], area_km2: float, may_place: bool) -> Iterator[str]:
    """`rows` are those of the table of home ranges. A sector is that of a den, which a shared copy may not place."""
    homes = dict.fromkeys((row["pack"], row["lives_in"]) for row in rows)
    names = list(dict.fromkeys(pack for pack, _ in homes))
    if may_place and len(homes) == len(names) <= _MOST_PLACED:
        by_sector = {sector: [pack for pack, own in homes if own == sector] for _, sector in homes}
        (sector, first), *rest = by_sector.items()
        parts = [f"{joined(first)} {'live' if first[1:] else 'lives'} in the {sector} of the study area"]
        yield "; ".join([*parts, *(f"{joined(packs)} in the {sector}" for sector, packs in rest)]) + "."
    else:
        yield f"The study follows {joined(names, 3)}, in an area of {figure(area_km2)} km²."
    sized = sorted((row for row in rows if row["area_95_km2"]), key=itemgetter("area_95_km2"))
    if len(sized) > 1:
        ends = (f"{figure(row['area_95_km2'])} km² ({_whose(row)})" for row in (sized[0], sized[-1]))
        yield "The ranges in which they spend 95% of their time cover from {} to {}.".format(*ends)
    elif sized:
        yield f"{_whose(sized[0])} spends 95% of its time within {figure(sized[0]['area_95_km2'])} km²."


def _whose(row: Row) -> str:
    return " in ".join(filter(None, (row["pack"], row.get("period"))))


def keeping_apart(comparison: Comparison, validation: Validation | None, n_packs: int) -> Iterator[str]:
    if n_packs == 1:
        yield "No neighbour was tracked, so the fixes cannot say."
        return
    measures, fit = measures_of(validation), leader(comparison, validation)
    if measures:
        yield from separation_verdict(measures, "They")[:1]
    elif fit.overlaps:
        most = max(pair["overlap"] for pair in fit.overlaps)
        yield f"No two ranges overlap by more than {figure(most, 2)}, where 0 is no overlap and 1 is the same range."
    if facts := stored_territoriality(comparison.territoriality):
        yield from _of_avoidance(facts)
    elif comparison.territoriality:  # an earlier format kept only its sentences
        yield str(comparison.territoriality["statement"])
    else:
        yield "Whether they avoid each other was not tested."


def _of_avoidance(facts: Territoriality) -> Iterator[str]:
    tested = [each for each in facts.by_period if each.avoidance.packs]
    shown = [each for each in tested if each.avoidance.is_shown]
    if not tested:
        yield "These fixes cannot test whether they avoid each other."
    elif shown:
        periods = [each.period for each in shown if each.period]
        yield f"They avoid each other{f' in {joined(periods, 3)}' if periods else ''} ({p_is(facts.p_value)})."
        pairs = [pair for each in shown for pair in each.avoidance.pairs if pair.is_shown]
        clearest = dict.fromkeys(
            f"{pair.pack} avoids {pair.neighbour}" for pair in sorted(pairs, key=lambda pair: pair.p_value)
        )
        if clearest:
            yield f"Most clearly, {joined(list(clearest)[:_MOST_PAIRS])}."
    elif all(each.avoidance.overlap > SAME_GROUND for each in tested):
        yield "There is no border between them at which to find avoidance."
    else:
        yield f"The fixes neither show that they avoid each other nor rule it out ({p_is(facts.p_value)})."


def how_far_to_trust(comparison: Comparison, validation: Validation | None) -> Iterator[str]:
    name = leader(comparison, validation).name
    if not validation or name not in scored_models(comparison, validation):
        yield "The map has not been tested on fixes that it was not shown, so that is not yet known."
        return
    score = validation.scores[BEST if validation.predictor else name]
    yield f"Of fixes that the map was not shown, {percent(score.inside_95)} fall in its 95% ranges."
    yield f"At predicting them it is {judgement(gain_over(score, validation.rival))} the usual kernel map (KDE)."


def check_in_short(verdict: str) -> str:
    """Leave the comparison with the earlier map out of the verdict on a trial forecast, unless the forecast lost."""
    return re.sub(r" That forecast was (?!worse).*%\.", "", verdict)


def forecast_in_short(forecast: Row) -> tuple[list[str], list[str]]:
    """Choose from a forecast's verdicts: its answer with any proviso, and how it missed later fixes."""
    answer, *rest = forecast_verdicts(forecast)
    provisos = [text for text in rest if text.startswith("Any response")]
    misses = [text for text in rest if text.startswith("It missed") or "the forecast is worse than" in text]
    return [answer.partition(" The packs that stay already")[0], *provisos], misses
