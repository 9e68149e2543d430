"""Whether the packs avoid each other, and whether they meet more or less than by chance, in sentences."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ...core.errors import listed
from ...inference.hypotheses.avoidance import LEVEL, SAME_GROUND, Avoidance, PairAvoidance
from ...inference.hypotheses.meetings import FRESH_DAYS, SHIFT_DAYS, Encounters
from ...inference.hypotheses.territoriality import PeriodFacts, Territoriality, stored_territoriality
from ...inference.hypotheses.turned_pressure import POWER, RELATIVE_USES
from ...model.keys import Stay
from .numbers import figure, joined, p_is, percent

_MOST_NAMED = 3
_FEWEST_VISITS = 10  # expected, for their ratio to be worth giving
_NOTABLY_OPEN = 0.25  # of a pack's sides
_LEAST_USE, _MOST_USE = 0.01, 100
_FRACTIONS = {
    2: "half",
    3: "a third",
    4: "a quarter",
    5: "a fifth",
    10: "a tenth",
    20: "a twentieth",
    100: "a hundredth",
}


def stated(stored: Mapping[str, Any]) -> str:
    """Word the facts that `comparison.json` holds, or repeat the statement of a format that kept none."""
    facts = stored_territoriality(stored)
    return statement(facts) if facts else str(stored["statement"])


def statement(facts: Territoriality) -> str:
    periods = facts.by_period
    return " ".join(
        [*(_of_periods(facts) if periods[0].period else _of_one(periods[0].avoidance)), *_left_out(periods)]
    )


def _of_one(found: Avoidance) -> Iterator[str]:
    if not found.packs:
        yield f"The data have no power to test territoriality: {_why_untested(found)}."
    else:
        yield from _of_shown(found) if found.is_shown else _of_unshown(found)


def _of_periods(facts: Territoriality) -> Iterator[str]:
    """A period that shows avoidance gets its own account. What the others have in common is said once."""
    tested = [each for each in facts.by_period if each.avoidance.packs]
    unshown = [each for each in tested if not each.avoidance.is_shown] if len(tested) > 1 else []
    if len(tested) > 1:
        verdict = (
            "The packs avoid each other in at least one period"
            if facts.p_value < LEVEL
            else "There is no clear evidence of avoidance in any period"
        )
        yield f"{verdict} ({p_is(facts.p_value)}; every p allows for {len(tested)} periods)."
    for each in (each for each in facts.by_period if each not in unshown):
        yield f"In {each.period}: {' '.join(_of_one(each.avoidance))}"
    by_power: dict[str, list[str]] = {}
    for each in unshown:
        by_power.setdefault(_power(each.avoidance), []).append(str(each.period))
    for power, periods in by_power.items():
        yield f"In {'every period' if len(periods) == len(facts.by_period) else joined(periods)}, the fixes {power}."
    if any(share > _NOTABLY_OPEN for each in unshown for share in each.avoidance.open_sides.values()):
        yield "The test is blind on the sides where a pack has no collared neighbour."


def _left_out(periods: Sequence[PeriodFacts]) -> Iterator[str]:
    reasons = {
        "too_few": "with too few fixes, or too short a track, to show the shape of a range",
        "apart_in_time": "not tracked at the same time as the rest",
        "apart_in_space": "with no neighbour tracked at the same time",
    }
    tested = [each for each in periods if each.avoidance.packs]
    for kind, reason in reasons.items():
        if names := [str(Stay(name, each.period)) for each in tested for name in getattr(each.avoidance, kind)]:
            yield f"The test leaves out {listed(names)}, {reason}."


def _why_untested(found: Avoidance) -> str:
    if found.apart_in_space:
        return "the packs live too far apart to meet"
    if found.apart_in_time:
        return "no two packs were tracked at the same time"
    return "no two packs have fixes enough to show the shape of a range" if found.too_few else "only one pack has fixes"


def _of_shown(found: Avoidance) -> Iterator[str]:
    yield (
        f"The packs avoid each other ({p_is(found.p_value)}): their ranges give way where their neighbours live, more "
        "than the habitat and the study area's edge explain."
    )
    shown = sorted((pair for pair in found.pairs if pair.is_shown), key=lambda pair: pair.p_value)
    if not shown:
        yield "That holds of the packs together: the fixes are too few to single out a pair."
    yield from map(_of_pair, shown[:_MOST_NAMED])
    if len(shown) > _MOST_NAMED:
        yield f"In all, avoidance is clear in {len(shown)} of the {len(found.pairs)} cases of a pack and a neighbour."


def _of_pair(pair: PairAvoidance) -> str:
    if pair.relative_use is None or pair.interval is None:
        return f"{pair.pack} avoids {pair.neighbour}, whose core lies beyond its reach."
    low, high = pair.interval
    if high < _LEAST_USE:
        interval = "as is all of its 95% interval"
    else:
        interval = f"95% interval: {f'{percent(low)} to' if low >= _LEAST_USE else 'at most'} {percent(high)}"
    return (
        f"{pair.pack} avoids {pair.neighbour}: in {pair.neighbour}'s core, {pair.pack}'s use is "
        f"{_fraction(pair.relative_use)} of what it would be ({interval})."
    )


def _fraction(share: float) -> str:
    if share < _LEAST_USE:
        return "under a hundredth"
    return next((words for parts, words in _FRACTIONS.items() if abs(share * parts - 1) < 0.1), percent(share))


def relative_use(share: float) -> str:
    """For a table. The fixes cannot settle a value beyond these bounds."""
    if share < _LEAST_USE:
        return f"< {_LEAST_USE:g}"
    return f"> {_MOST_USE:g}" if share > _MOST_USE else figure(float(f"{share:.2g}"))


def _of_unshown(found: Avoidance) -> Iterator[str]:
    if found.overlap > SAME_GROUND:
        yield (
            f"The packs do not segregate: their ranges overlap by {percent(found.overlap)}, so there is no border at "
            f"which to find avoidance ({p_is(found.p_value)})."
        )
        return
    yield f"These fixes neither show avoidance nor rule it out ({p_is(found.p_value)})."
    yield f"They {_power(found)}."
    if names := [name for name, share in found.open_sides.items() if share > _NOTABLY_OPEN]:
        who = (
            "Every pack has" if len(names) == len(found.packs) else f"{listed(names)} {'have' if names[1:] else 'has'}"
        )
        yield f"{who} sides with no collared neighbour, where the test is blind."
    if found.more_overlap_p_value < LEVEL:
        yield (
            f"Neighbours overlap more than if their ranges were turned at random ({percent(found.overlap)} against "
            f"{percent(found.turned_overlap)}), as shared habitat, the study area's edge or attraction can make them."
        )


def _power(found: Avoidance) -> str:
    """What fixes that show no avoidance could have shown."""
    if found.overlap > SAME_GROUND:
        return "leave no border at which to find avoidance"
    if found.detectable is None:
        return (
            "could have missed even an avoidance that cut use of the neighbours' cores to "
            f"{_fraction(RELATIVE_USES[-1])}, so this is no sign that they ignore each other"
        )
    return (
        "would probably have shown an avoidance that cut use of the neighbours' cores to "
        f"{_fraction(found.detectable)}, but could have missed a milder one"
    )


def encounter_verdicts(stored: Mapping[str, Any] | None) -> list[str]:
    """Where collars ran together, the clearest departures from chance, in either direction."""
    facts = stored_territoriality(stored)
    counts = [(count, each.period) for each in (facts.by_period if facts else ()) for count in each.encounters]
    if not counts:
        return []
    clear = sorted((each for each in counts if each[0].p_value < LEVEL), key=lambda each: each[0].p_value)
    found = [_of_encounters(*each) for each in clear[:_MOST_NAMED]]
    if len(clear) > _MOST_NAMED:
        found.append(f"In all, {len(clear)} of {len(counts)} counts of meetings and visits differ from chance.")
    if not clear:
        found.append("No pair met, or came upon each other's fresh paths, clearly more or less often than by chance.")
    visits = [count for count, _ in counts if count.kind == "visits"]
    if (expected := sum(each.expected for each in visits)) >= _FEWEST_VISITS:
        ratio = sum(each.observed for each in visits) / expected
        found.append(f"Over all pairs, visits to fresh paths were {figure(ratio, 1)} times as many as by chance.")
    return [" ".join(found)]


def _of_encounters(count: Encounters, period: str | None) -> str:
    often = f"{'more' if count.observed > count.expected else 'less'} often than by chance"
    often += f" in {period}" if period else ""
    against = f"against {figure(count.expected, 1)} ({p_is(count.p_value)})"
    if count.kind == "meetings":
        return f"{count.pack} and {count.neighbour} met {often}: on {count.observed:,} days, {against}."
    return f"{count.pack} was on {count.neighbour}'s fresh paths {often}: at {count.observed:,} fixes, {against}."


def methods(stored: Mapping[str, Any] | None) -> Iterator[str]:
    """The sentences of the methods paragraph."""
    facts = stored_territoriality(stored)
    if facts is None:
        if stored and stored.get("terms"):
            rotation = ", and by turning each pack's fixes about their mean" if stored.get("rotation") else ""
            yield f"Territoriality was tested by a likelihood ratio with and without avoidance{rotation}."
        return
    if any(each.avoidance.packs for each in facts.by_period):
        yield (
            "To test avoidance, we gave each pack a log-linear null model of its range's shape and the habitat, within "
            "the study area, and ranked its score for the neighbours' use, integrated outward from its centre or known "
            "den, among the scores of that covariate turned at random. The p-value allows for looking at the sum of "
            "the scores, the strongest scores, known dens and the clearest pair. Among three packs or more it was "
            "raised, by an allowance set in simulations, since neighbours' scores are not independent. Single pairs "
            "were tested by likelihood ratios, scaled for autocorrelation and misfit, with Holm's correction. The "
            "test used none of the fitted models."
        )
    if any(each.avoidance.detectable for each in facts.by_period):
        yield f"The avoidance that could have been found is that at which simulated power reached {percent(POWER)}."
    if any(each.encounters for each in facts.by_period):
        yield (
            f"Meetings, and visits to a neighbour's path of the last {FRESH_DAYS} days, were compared with those of "
            f"the same tracks shifted by {SHIFT_DAYS[0]} to {SHIFT_DAYS[1]} whole days each way."
        )
