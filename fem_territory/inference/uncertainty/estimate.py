"""An optimum, and how sharply the data pin it down. It gives the intervals of every kind of fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from ...core.arrays import Floats, Ints
from ...core.matrices import Matrix, SparsePlusLowRank
from ...core.progress import log
from ...core.sparse_rows import are_many
from ...core.stages import Stages, no_stages
from ...landscape.fixes import Fixes
from ...model.bowl import RADIUS
from ...model.keys import Key
from ...results.covariance import Covariance
from ..likelihood.fixes import Linearisation
from ..likelihood.periods import JointLikelihood
from ..likelihood.protocol import Likelihood, Unknown, bounds_and_scales, is_interior, regularised
from ..optimiser.maximise import Optimum
from .blocks import Blocks
from .many_packs import sandwich_by_packs
from .profiles import Profile, observed_information, profile
from .sandwich import Sandwich

MOST_FOR_OBSERVED_INFORMATION = 12  # unknowns; each costs a solve
_DEPTH = 14.0  # among many packs, each is left out where its log density is so far below its peak


@dataclass(frozen=True, eq=False)
class Estimate:
    unknowns: tuple[Unknown, ...]
    best: Optimum
    information: Matrix
    sandwich: Sandwich
    profiles: Mapping[str, Profile] = field(default_factory=dict)

    @property
    def keys(self) -> list[str]:
        return [unknown.key for unknown in self.unknowns]

    @property
    def covariance(self) -> Covariance:
        return self.sandwich.covariance

    def profiled(
        self, likelihood: Likelihood, column: int, stages: Stages = no_stages, surrogate: Likelihood | None = None
    ) -> "Estimate":
        """With one more unknown's interval from its profile: that of the `surrogate`, if it finds both ends."""
        key, threshold = self.unknowns[column].key, float(self.sandwich.thresholds[column])
        log.debug("profile of %s", key)

        def work() -> Profile:
            information = np.asarray(self.information)
            found = surrogate and profile(surrogate, self.best, information, column, threshold)
            if found and not found.unfinished:
                return found
            return profile(likelihood, self.best, information, column, threshold)

        return replace(self, profiles={**self.profiles, key: stages(f"profile {key}", Profile, work)})

    def intervals(self) -> dict[str, list[float | None]]:
        """The 95% intervals: from the profile where there is one, and otherwise Wald's, within the bounds."""
        low, high, _ = bounds_and_scales(self.unknowns)
        margins = np.outer([-1, 1], self.covariance.quantiles * self.covariance.standard_errors)
        wald = dict(zip(self.keys, np.clip(self.best.theta + margins, low, high).T.tolist(), strict=True))
        return wald | {key: each.interval for key, each in self.profiles.items()}


def estimate_at(
    likelihood: JointLikelihood, best: Optimum, fixes: Fixes, coarse: JointLikelihood | None = None
) -> tuple[Estimate, Linearisation]:
    """The covariance of a fit to fixes, and how its densities respond to the estimates.

    The information is the observed one where a period's unknowns are few, and otherwise Fisher's. The observed one
    comes from the `coarse` surrogate, where there is one. Each period is taken by itself, at a linear cost.
    """
    evaluation, unknowns = likelihood.evaluate(best.theta), tuple(likelihood.unknowns)
    nodes = len(likelihood.periods[0].likelihood.nodes.areas_km2)
    depth = _DEPTH if are_many(len(fixes.names), nodes) else np.inf
    parts, informations = [part.linearisation(depth) for part in evaluation.parts], []
    for period, part in zip((coarse or likelihood).periods, parts, strict=True):
        information = regularised(part.information, period.likelihood.unknowns)
        if 0 < len(period.columns) <= MOST_FOR_OBSERVED_INFORMATION:
            information = observed_information(period.likelihood, best.theta[period.columns], np.asarray(information))
        informations.append(information)
    information, linear = likelihood.assembled(informations), evaluation.joined(parts)
    keys = [unknown.key for unknown in unknowns]
    of_part = partial(_sandwich, unknowns, best.theta, fixes, sum(Key.parse(key).name == RADIUS for key in keys))
    if isinstance(information, SparsePlusLowRank):
        sandwich = sandwich_by_packs(keys, information, linear, fixes.tracks(), of_part)
    else:
        sandwich = of_part(np.arange(len(keys)), information, linear.scores, np.arange(len(fixes)))
    return Estimate(unknowns, best, information, sandwich), linear


def _sandwich(
    unknowns: Sequence[Unknown],
    theta: Floats,
    fixes: Fixes,
    ellipses: int,
    columns: Ints,
    information: Floats,
    scores: Floats | csr_array,
    rows: Ints,
) -> Sandwich:
    """Of the unknowns in these `columns`, from their `scores` at the fixes in these `rows`."""
    own = [unknowns[column] for column in columns]
    keys = np.array([unknown.key for unknown in own], object)
    if fixes.times is None or not own:
        return Sandwich.independent(keys.tolist(), information)
    blocks, free = Blocks.of(fixes).among(rows), np.flatnonzero(is_interior(theta[columns], own))
    # A pack's own ellipse centres its blocks' scores, which costs one block however many values there are.
    lost = ellipses * len(blocks.pack) / len(Blocks.of(fixes).pack) or None
    sandwich = Sandwich.from_blocks(keys.tolist(), information, scores, blocks, lost)
    if len(free) == len(keys):
        return sandwich
    # An unknown on its bound is no longer fitting noise, and counts once, as in AIC.
    inner = Sandwich.from_blocks(keys[free].tolist(), information[np.ix_(free, free)], scores[:, free], blocks, lost)
    return replace(sandwich, penalty=inner.penalty + len(keys) - len(free))
