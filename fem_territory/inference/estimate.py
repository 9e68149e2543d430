"""An optimum, and how sharply the data pin it down. It gives the intervals of every kind of fit."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from ..core.arrays import Floats
from ..core.progress import log
from ..landscape.fixes import Fixes
from ..model.bowl import RADIUS
from ..model.keys import Key
from .dependence import Blocks, Sandwich
from .maximise import Optimum
from .objective import Objective, Slopes, Unknown, bounds_and_scales, is_interior, regularised
from .profiles import Profile, observed_information, profile
from .search import Memory, no_memory

MOST_FOR_EXACT_CURVATURE = 12  # unknowns; each costs a solve


@dataclass(frozen=True, eq=False)
class Estimate:
    unknowns: tuple[Unknown, ...]
    best: Optimum
    information: Floats
    sandwich: Sandwich
    profiles: Mapping[str, Profile] = field(default_factory=dict)

    @property
    def keys(self) -> list[str]:
        return [unknown.key for unknown in self.unknowns]

    @property
    def standard_errors(self) -> Floats:
        return np.sqrt(np.diag(self.sandwich.covariance))

    def profiled(
        self, objective: Objective, column: int, remember: Memory = no_memory, twin: Objective | None = None
    ) -> "Estimate":
        """With one more unknown's interval from its profile: that of the cheaper `twin`, if it finds both ends."""
        key, threshold = self.unknowns[column].key, float(self.sandwich.thresholds[column])
        log.debug("profile of %s", key)

        def work() -> Profile:
            found = twin and profile(twin, self.best, self.information, column, threshold)
            if found and not found.unfinished:
                return found
            return profile(objective, self.best, self.information, column, threshold)

        return replace(self, profiles={**self.profiles, key: remember(f"profile {key}", Profile, work)})

    def intervals(self) -> dict[str, list[float | None]]:
        """At 95%: from the profile where there is one, and otherwise Wald's, within the bounds."""
        low, high, _ = bounds_and_scales(self.unknowns)
        reach = np.outer([-1, 1], self.sandwich.quantiles * self.standard_errors)
        wald = dict(zip(self.keys, np.clip(self.best.theta + reach, low, high).T.tolist(), strict=True))
        return wald | {key: each.interval for key, each in self.profiles.items()}


class ObjectiveWithSlopes(Objective, Protocol):
    def slopes(self) -> Slopes: ...


def estimate_at(
    objective: ObjectiveWithSlopes, best: Optimum, fixes: Fixes, twin: Objective | None = None
) -> tuple[Estimate, Slopes]:
    """Of a fit to fixes. The curvature comes from the cheaper `twin`, where there is one."""
    objective.value(best.theta)
    slopes = objective.slopes()
    information = curvature_at(twin or objective, best.theta, slopes)
    return estimate_from(tuple(objective.unknowns), best, information, slopes, fixes), slopes


def curvature_at(objective: Objective, theta: Floats, slopes: Slopes) -> Floats:
    """The observed information where the unknowns are few, and otherwise Fisher's."""
    expected = regularised(slopes.information, objective.unknowns)
    return observed_information(objective, theta, expected) if 0 < len(theta) <= MOST_FOR_EXACT_CURVATURE else expected


def estimate_from(
    unknowns: tuple[Unknown, ...], best: Optimum, information: Floats, slopes: Slopes, fixes: Fixes
) -> Estimate:
    if fixes.times is None:
        return Estimate(unknowns, best, information, Sandwich.independent(information))
    blocks, interior = Blocks.of(fixes), is_interior(best.theta, unknowns)
    # A pack's own values centre its blocks' scores, which costs one block however many values there are.
    lost = sum(Key.parse(unknown.key).name == RADIUS for unknown in unknowns) or None
    sandwich = Sandwich.from_blocks(information, slopes.scores, blocks, lost)
    if not interior.all():  # an unknown on its bound is no longer fitting noise, and counts once, as in AIC
        free = Sandwich.from_blocks(information[np.ix_(interior, interior)], slopes.scores[:, interior], blocks, lost)
        sandwich = replace(sandwich, penalty=free.penalty + int((~interior).sum()))
    return Estimate(unknowns, best, information, sandwich)
