"""The errors that a forecast inherits: those of the fitted values, and of the tracks that made its best map."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ...core.arrays import Floats
from ...inference.familiarity.measures import measure_ranges
from ...inference.familiarity.variation import Error
from ...inference.uncertainty.range_intervals import shifts
from ...landscape.fixes import Fixes
from ...results.density import Density
from .forecast import Outcome
from .holdings import Holding, Holdings, Survey
from .intervals import Doubt, is_area
from .region import Region

ROUGH_POINTS = 15_000
# Of the largest effect among the cases. Bowls and familiarity absorb some of the neighbours' pressure, so a simulated
# response is more often stronger than forecast than weaker. No real takeover can measure this.
_MODEL_ERROR = np.array([-0.5, 1.5])
_ROWS = 12  # no variation has more


def doubts_of(outcome: Outcome, sides: tuple[Holdings, Holdings, Holdings], prey: str | None) -> Iterator[Doubt]:
    """`sides` are the holdings today, and at the horizon without and with the change."""
    then, fixes = outcome.baseline.solution, outcome.baseline.problem.fixes
    by_fit = _of_fit(outcome, prey)
    if not then.variations or fixes is None:
        yield from [by_fit] if by_fit else []
        return
    yield _of_tracks(outcome, fixes, sides, prey)
    if by_fit:  # familiarity makes up for the fit's error today, so only the change is left with it
        yield Doubt(after={**by_fit.after, **by_fit.effect}, effect=by_fit.effect)


def model_doubt(unchanged: Holdings, cases: Sequence[Holdings]) -> Doubt:
    """The models that made a best map may all be wrong about the strength of a response."""
    effects = {
        key: max((case[key] - unchanged[key] for case in cases), key=abs) for key in cases[0] if key in unchanged
    }
    spans = {key: np.sort(effect * _MODEL_ERROR) for key, effect in effects.items()}
    return Doubt(after=spans, effect=spans)


def _of_fit(outcome: Outcome, prey: str | None) -> Doubt | None:
    """By the delta method, within the fit's confidence region."""
    fit, moves = outcome.baseline.fit, []
    if not fit or not outcome.slopes:
        return None
    for solution, slopes in zip((outcome.baseline.solution, outcome.cases[0].after), outcome.slopes, strict=True):
        survey = Survey.of(solution, solution.mesh.nodes, slopes.node_areas_km2, prey)
        moves.append(
            survey.responses(
                np.array([pack.log_density for pack in slopes.packs]),
                shifts(slopes, np.asarray(fit.uncertainty.matrix)),
            )
        )
    region, sides = Region.of(fit), (*moves, _differences(*moves))
    return Doubt(*({key: np.array(region.span(each)) for key, each in side.items()} for side in sides))


def _of_tracks(outcome: Outcome, fixes: Fixes, sides: tuple[Holdings, Holdings, Holdings], prey: str | None) -> Doubt:
    """Today's areas and overlaps have the intervals that the answers give them."""
    then, (before, unchanged, after) = outcome.baseline.solution, sides
    earlier = _responses(then, prey)
    later = _responses(outcome.cases[0].after, prey) if outcome.scenario.is_change else earlier
    today, ahead, effect = (
        {key: Error.of([each]).reach * np.array([-1, 1]) for key, each in side.items() if not is_area(key)}
        for side in (earlier, later, _differences(earlier, later))
    )
    for key, ends in _stated_intervals(then, fixes, before):
        if not is_area(key):
            today[key] = ahead[key] = np.subtract(ends, before[key], dtype=float)
            continue
        low, high = factors = ends / before[key]
        today[key] = before[key] * np.array([np.log(low), high - 1])
        if key in after:  # a range that is wrong by some factor is so afterwards too
            ahead[key] = today[key] * after[key] / before[key]
            effect[key] = np.sort((factors - 1) * (after[key] - unchanged[key])).astype(float)
    return Doubt(today, ahead, effect)


def _stated_intervals(best: Density, fixes: Fixes, holdings: Holdings) -> Iterator[tuple[Holding, Floats]]:
    names = best.pack_names
    variations = {pack: best.variations[names[pack]] for pack in fixes.tracks() if names[pack] in best.variations}
    found = measure_ranges(best, fixes, fixes.weights, variations)
    for pack, own in found.packs.items():
        for measure, area in zip(("area_50_km2", "area_95_km2"), own.areas or (), strict=False):
            yield (measure, names[pack]), holdings[measure, names[pack]] * np.array(area.factors)
    for (first, second), share in found.overlaps.items():
        yield ("pair", names[first], names[second]), np.array(share.interval)


def _responses(solution: Density, prey: str | None) -> dict[Holding, Floats]:
    """Under the rows of every pack's variation at once. Tracks are independent, so the signs do not matter."""
    if not solution.variations:
        return {}
    survey = Survey.over(solution, ROUGH_POINTS, prey)
    rows = np.zeros((_ROWS, len(solution.packs), len(survey.points)), np.float32)
    for name, variation in solution.variations.items():
        rows[: variation.freedom, solution.pack_names.index(name)] = variation.at(survey.points).clip(-3, 3)
    return survey.responses(np.array(list(solution.each_log_at(solution.locate(survey.points)))), rows)


def _differences(before: Mapping[Holding, Floats], after: Mapping[Holding, Floats]) -> dict[Holding, Floats]:
    return {key: each - before[key] for key, each in after.items() if key in before}
