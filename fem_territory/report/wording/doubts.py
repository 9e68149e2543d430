"""What to distrust in the answers, the weightiest first."""

from collections.abc import Iterable, Iterator, Mapping
from statistics import median
from typing import NamedTuple

from scipy.special import bdtr

from ...core.errors import counted, listed
from ...inference.comparison import Comparison
from ...inference.fit import Fit
from ...inference.map_measures import MapMeasures
from ...inference.validation import BEST, HeldOutScore, Validation
from ..leader import leader, measures_of, scored_models
from .numbers import figure, joined, percent

_MISPLACED, _CUT = 1 / 3, 0.1
_MOST_NAMED, _MOST_LISTED = 3, 30  # in a doubt's point, and after it
_COVERAGE = 0.90, 0.98
_POOR_COVERAGE = 0.8  # of one pack, which is told however few its fixes are
_FEW_EFFECTIVE = 20
_OUTSIZED, _FEWEST_FOR_TYPICAL = 5, 5  # times the median area, of at least so many ranges


class Doubt(NamedTuple):
    point: str  # can be read alone, on the first screen
    detail: str = ""

    def __str__(self) -> str:
        return f"{self.point} {self.detail}".rstrip()


def doubts(comparison: Comparison, validation: Validation | None) -> list[str]:
    return list(map(str, main_doubts(comparison, validation)))


def main_doubts(comparison: Comparison, validation: Validation | None) -> Iterator[Doubt]:
    fit, measures = leader(comparison, validation), measures_of(validation)
    if validation and fit.name in scored_models(comparison, validation):
        yield from _of_scores(fit, validation)
    if measures:
        edges = {name: pack.edge_share for name, pack in measures.packs.items()}
        yield from _of_outsized_ranges(measures)
        yield from _of_short_tracks(measures)
    else:
        edges = {name: pack["edge_share"] for name, pack in fit.packs.items() if pack["n_fixes"]}
        yield from _of_misplaced(fit)
    yield from _of_effective_fixes(fit)
    if cut := [name for name, share in edges.items() if share > _CUT]:
        yield Doubt(
            f"The study area's edge cuts the 95% range of {_named(cut)}.",
            "Unless the edge is a real barrier, those ranges depend on where it was drawn: widen the area."
            + _the_rest(cut),
        )


def _named(names: Iterable[str]) -> str:
    quoted = [f'"{name}"' for name in names]
    rest = [counted(len(quoted) - _MOST_NAMED, "other")] if quoted[_MOST_NAMED:] else []
    return joined([*quoted[:_MOST_NAMED], *rest])


def _the_rest(names: list[str]) -> str:
    return f" The same holds of {listed(names[_MOST_NAMED:], _MOST_LISTED)}." if names[_MOST_NAMED:] else ""


def _of_outsized_ranges(measures: MapMeasures) -> Iterator[Doubt]:
    areas = {name: pack.area_95_km2 for name, pack in measures.packs.items() if pack.area_95_km2}
    if len(areas) < _FEWEST_FOR_TYPICAL:
        return
    typical = median(areas.values())
    if large := sorted((name for name in areas if areas[name] > _OUTSIZED * typical), key=lambda name: -areas[name]):
        yield Doubt(
            f"The 95% range of {_named(large)} is over {_OUTSIZED} times the typical {figure(typical)} km², so it may "
            "be a wanderer's, and no resident's.",
            "Forays, drift and journeys that return all count toward a range. Look at the picture of the tracks, and "
            f"set aside under [tracks] whatever you would not count.{_the_rest(large)}",
        )


def _of_short_tracks(measures: MapMeasures) -> Iterator[Doubt]:
    unknown = {name: pack for name, pack in measures.packs.items() if pack.area_95_km2 is None}
    reasons = []
    for name, pack in list(unknown.items())[:_MOST_NAMED]:
        why = (
            f"about {figure(pack.crossings, 1)} crossings of its range"
            if pack.crossings
            else f"only {pack.n_fixes} of its fixes"
        )
        reasons.append(f'The area of "{name}" is unknown: its track, with {why}, is too short to show a range.')
    if len(unknown) > 1:
        point = f"The tracks of {_named(unknown)} are too short to give an area."
        yield Doubt(point, " ".join(reasons) + _the_rest(list(unknown)))
    else:
        yield from map(Doubt, reasons)


def _of_effective_fixes(fit: Fit) -> Iterator[Doubt]:
    worth = {name: pack["effective_fixes"] for name, pack in fit.packs.items() if pack.get("effective_fixes")}
    few = [name for name, count in worth.items() if count < min(_FEW_EFFECTIVE, fit.packs[name]["n_fixes"] / 2)]
    if not few:
        return
    few.sort(key=worth.__getitem__)
    first, *rest = few[:_MOST_NAMED]
    parts = [
        f'The {fit.packs[first]["n_fixes"]:,} fixes of "{first}" are worth only {worth[first]:.0f} independent ones',
        *(f'the {fit.packs[name]["n_fixes"]:,} of "{name}" only {worth[name]:.0f}' for name in rest),
    ]
    yield Doubt(
        f"{joined(parts)}, so {'those ranges are' if rest else 'that range is'} uncertain.",
        "Fixes that are close in time say much the same. The intervals allow for that, and only longer tracking "
        f"narrows them.{_the_rest(few)}",
    )


def _of_misplaced(fit: Fit) -> Iterator[Doubt]:
    shares = {name: pack.get("unvisited_share", 0) for name, pack in fit.packs.items()}
    if misplaced := sorted((name for name in shares if shares[name] > _MISPLACED), key=lambda name: -shares[name]):
        yield Doubt(
            f'The model "{fit.name}" misplaces {listed(misplaced)}: it puts {shares[misplaced[0]]:.0%} of the time of '
            f'"{misplaced[0]}" on ground far from any of its fixes.'
        )


def _of_scores(fit: Fit, validation: Validation) -> Iterator[Doubt]:
    """Of the map that the answers come from."""
    mapped, title = (BEST, "The best map") if validation.predictor else (fit.name, f'The model "{fit.name}"')
    score = validation.scores[mapped]
    if (loss := round(validation.rival.floored_score - score.floored_score, 2)) > 0:
        yield Doubt(
            f"{title} loses to a kernel density estimate (KDE) on held-out fixes.",
            f"It is behind by {loss:.2f} in mean log density per fix.",
        )
    inside = score.inside_95
    if inside < _COVERAGE[0]:
        yield Doubt(
            f"{title} falls short: its 95% ranges hold only {inside:.1%} of held-out fixes, so they are too small."
        )
    elif inside > _COVERAGE[1]:
        yield Doubt(f"{title} errs wide: its 95% ranges hold {inside:.1%} of held-out fixes, so they are too large.")
    yield from _of_each_packs_coverage(score, {name: pack["n_fixes"] for name, pack in fit.packs.items()})


def _falls_short(inside: float, n_fixes: int) -> bool:
    """Whether a 95% range holds too few: under 90%, unless a range that is right would do so 1 time in 20."""
    is_beyond_chance = bdtr(round(inside * n_fixes), n_fixes, 0.95) < 0.05
    return bool(inside < _POOR_COVERAGE or (inside < _COVERAGE[0] and is_beyond_chance))


def _of_each_packs_coverage(score: HeldOutScore, counts: Mapping[str, int]) -> Iterator[Doubt]:
    inside = {name: whole for name, (_, whole) in score.packs_inside.items()}
    if short := sorted((name for name in inside if _falls_short(inside[name], counts[name])), key=inside.__getitem__):
        named = short[:_MOST_NAMED]
        yield Doubt(
            f"The 95% range falls short for {_named(short)}: it holds only "
            f"{joined([percent(inside[name]) for name in named])} of {'their' if short[1:] else 'its'} held-out fixes.",
            f"Expect more time outside the line than the map says. A range that shifts does that.{_the_rest(short)}",
        )
