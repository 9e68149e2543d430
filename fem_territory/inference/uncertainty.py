"""How sharply the fixes pin down an optimum."""

from dataclasses import dataclass
from typing import Protocol

from ..core.arrays import Floats
from ..landscape.fixes import Fixes
from .dependence import Blocks, Sandwich
from .maximise import Optimum
from .objective import Objective, Slopes, regularised
from .profiles import observed_information

MOST_FOR_EXACT_CURVATURE = 12  # unknowns; each costs a solve


class ObjectiveWithSlopes(Objective, Protocol):
    def slopes(self) -> Slopes: ...


@dataclass(frozen=True, eq=False)
class Spread:
    information: Floats
    sandwich: Sandwich
    slopes: Slopes


def spread_at(objective: ObjectiveWithSlopes, best: Optimum, fixes: Fixes) -> Spread:
    objective.value(best.theta)
    slopes = objective.slopes()
    information = regularised(slopes.information, objective.unknowns)
    if 0 < len(best.theta) <= MOST_FOR_EXACT_CURVATURE:
        information = observed_information(objective, best.theta, information)
    if fixes.times is None:
        return Spread(information, Sandwich.independent(information), slopes)
    return Spread(information, Sandwich.from_blocks(information, slopes.scores, Blocks.of(fixes)), slopes)
