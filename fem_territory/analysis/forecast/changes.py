"""Measuring what a scenario changed. One rank does this."""

from dataclasses import dataclass

import numpy as np

from ...results.difference import Difference
from ...results.ranges import HomeRanges
from ...results.solution import Solution
from ..places import Assessed, assess_places
from .forecast import Outcome
from .holdings import Changes, holdings_of, responses
from .later_score import LaterScore, misses, score_forecast
from .region import Region


@dataclass(frozen=True, eq=False)
class Measured:
    before: HomeRanges
    after: HomeRanges
    difference: Difference
    moved_shares: dict[str, float]  # of the packs that stay
    prey_layer: str | None
    changes: Changes
    score: LaterScore | None
    moving: HomeRanges | None  # where centres move
    moving_score: LaterScore | None
    places: list[Assessed]

    @property
    def warnings(self) -> list[str]:
        return [*misses(self.score, self.moving_score), *(text for each in self.places for text in each.warnings)]


def measure_changes(outcome: Outcome) -> Measured:
    then, now, fit = outcome.baseline.solution, outcome.after, outcome.baseline.fit
    before, after, prey = HomeRanges(then), HomeRanges(now), _prey_layer(now)
    changes = Changes(holdings_of(before, prey), holdings_of(after, prey))
    if fit and outcome.slopes:
        sides = zip((then, now), outcome.slopes, strict=True)
        moves = (responses(solution, slopes, np.array(fit.covariance), prey) for solution, slopes in sides)
        areas = then.landscape.area_km2, now.landscape.area_km2
        changes = Changes(changes.before, changes.after, Region.of(fit), next(moves), next(moves), areas)
    later_fixes, moving = outcome.scenario.later_fixes, HomeRanges(outcome.moved.solution) if outcome.moved else None
    score, moving_score = (
        score_forecast(before, each, later_fixes) if later_fixes and each else None for each in (after, moving)
    )
    difference = Difference(before.grid, now)
    moved = {name: difference.moved_share(name) for name in then.pack_names if name in now.pack_names}
    places = assess_places(outcome.scenario.places, after, later_fixes, before)
    return Measured(before, after, difference, moved, prey, changes, score, moving, moving_score, places)


def _prey_layer(solution: Solution) -> str | None:
    """That of the model's first prey term, or else the one called prey."""
    layers = solution.landscape.layers
    hunted = [term.layers[0] for term in solution.model.terms if term.name.partition(":")[0] == "prey"]
    return next((name for name in (*hunted, "prey") if name in layers and not layers[name].codes), None)
