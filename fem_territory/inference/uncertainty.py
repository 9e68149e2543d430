"""How sharply the fixes pin down an optimum."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ..core.arrays import Floats
from ..landscape.fixes import Fixes
from .dependence import Blocks, Sandwich
from .maximise import Optimum
from .objective import Objective, Slopes, is_interior, regularised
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
    blocks, interior = Blocks.of(fixes), is_interior(best.theta, objective.unknowns)
    sandwich = Sandwich.from_blocks(information, slopes.scores, blocks)
    if not interior.all():  # an unknown on its bound is no longer fitting noise, and counts once, as in AIC
        free = Sandwich.from_blocks(information[np.ix_(interior, interior)], slopes.scores[:, interior], blocks)
        sandwich = replace(sandwich, penalty=free.penalty + int((~interior).sum()))
    return Spread(information, sandwich, slopes)
