"""The error of anything that is linear in a fit's estimates.

Between periods the sample is the fixes, in blocks of time. For a group's value it is the packs, by a jackknife: more
fixes of the same three females say little about females.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr, stdtridf, stdtrit

from ..core.arrays import Floats
from ..landscape.fixes import Fixes
from ..model.model import Model
from .estimate import Estimate
from .objective import Slopes, is_interior, regularised

FIXES, PACKS = "fixes", "packs"
_MOST_FREEDOM = 1e6


class Error(NamedTuple):
    size: float  # a standard error
    freedom: float  # 0 where there are too few packs to tell
    sample: str = FIXES

    def interval(self, estimate: float) -> list[float] | None:
        """At 95%."""
        return (estimate + stdtrit(self.freedom, [0.025, 0.975]) * self.size).tolist() if self.freedom else None

    def p_value(self, estimate: float) -> float | None:
        """Of its being 0. It is below 0.05 exactly where the interval leaves out 0."""
        return float(2 * stdtr(self.freedom, -abs(estimate) / self.size)) if self.freedom and self.size else None


def among_packs(variances: Sequence[float], counts: Sequence[int], least_variance: float) -> Error:
    """Of a sum over groups of so many packs, with Welch's degrees of freedom."""
    if min(counts) < 2:
        return Error(float(np.sqrt(least_variance)), 0, PACKS)
    parts, freedoms = np.array(variances), np.array(counts) - 1
    freedom = parts.sum() ** 2 / (parts**2 / freedoms).sum() if (parts**2).any() else freedoms.min()
    return Error(float(np.sqrt(max(parts.sum(), least_variance))), float(freedom), PACKS)


@dataclass(frozen=True, eq=False)
class Uncertainty:
    keys: Sequence[str]
    covariance: Floats
    freedom: Floats  # of each estimate's error
    members: Mapping[str, Sequence[str]]  # for each of the groups' keys, the collared packs that have it
    groups: Mapping[str, str]  # by pack
    shifts: Mapping[str, Floats]  # of the estimates, when each pack is left out

    @classmethod
    def of(cls, estimate: Estimate, slopes: Slopes, model: Model, fixes: Fixes) -> "Uncertainty":
        freedom = np.fmin(stdtridf(0.975, estimate.sandwich.quantiles), _MOST_FREEDOM)
        holders: dict[str, set[str]] = {}
        for index in fixes.tracks():
            for key in model.keys([fixes.names[index]]):
                holders.setdefault(key, set()).add(model.stay(fixes.names[index]).pack)
        grouped = {key for key, name in model.keys(fixes.names).items() if name in model.per_group}
        members = {key: sorted(holders[key]) for key in estimate.keys if key in grouped}
        shifts = _left_out(estimate, slopes, model, fixes, holders) if members else {}
        return cls(estimate.keys, estimate.sandwich.covariance, freedom, members, model.groups, shifts)

    def variance(self, key: str) -> float:
        """By the fixes. It is 0 for a value that was not estimated."""
        return float(self.covariance[(self.keys.index(key),) * 2]) if key in self.keys else 0.0

    def error(self, slopes: Mapping[str, float]) -> Error:
        """Of something with these slopes in the values. Those that were not estimated add nothing."""
        direction = np.array([slopes.get(key, 0.0) for key in self.keys])
        own = np.flatnonzero(direction)
        variance = max(float(direction[own] @ self.covariance[np.ix_(own, own)] @ direction[own]), 0.0)
        touched = [self.members[key] for key in self.members if slopes.get(key)]
        if not touched:
            return Error(variance**0.5, float(self.freedom[own].min(initial=_MOST_FREEDOM)))
        by_group: dict[str, list[float]] = {}
        for pack in sorted({pack for packs in touched for pack in packs}):
            by_group.setdefault(self.groups[pack], []).append(float(direction @ self.shifts[pack]))
        counts = [len(each) if min(map(len, touched)) > 1 else 1 for each in by_group.values()]
        return among_packs([float(np.var(each)) * (len(each) - 1) for each in by_group.values()], counts, variance)


def _left_out(
    estimate: Estimate, slopes: Slopes, model: Model, fixes: Fixes, holders: Mapping[str, set[str]]
) -> dict[str, Floats]:
    """One step of Fisher scoring from the estimates, without each pack in turn."""
    count, scores, parts = len(estimate.keys), dict[str, Floats](), dict[str, list[tuple[tuple, Floats]]]()
    total = np.zeros((count, count))
    for index, own in fixes.tracks().items():
        pack, rows = model.stay(fixes.names[index]).pack, slopes.log_density_slopes[index]
        masses, block = np.exp(slopes.log_density[index]) * slopes.node_areas_km2, np.ix_(*[slopes.columns[index]] * 2)
        information = len(own) * (rows * masses / masses.sum()) @ rows.T
        total[block] += information
        parts.setdefault(pack, []).append((block, information))
        scores[pack] = scores.get(pack, 0.0) + slopes.scores[own].sum(axis=0)
    # The mesh's nodes give each pack's share of the information, and the fit gives its size.
    unit = np.sqrt(np.diag(estimate.information) / np.diag(regularised(total, estimate.unknowns)))
    is_free, shifts = is_interior(estimate.best.theta, estimate.unknowns), dict[str, Floats]()
    for pack, blocks in parts.items():
        rest = total.copy()
        for block, information in blocks:
            rest[block] -= information
        rest = regularised(rest, estimate.unknowns) * np.outer(unit, unit)
        kept = is_free & [holders.get(key, {pack}) != {pack} for key in estimate.keys]
        shifts[pack] = np.zeros(count)
        shifts[pack][kept] = -np.linalg.solve(rest[np.ix_(kept, kept)], scores[pack][kept])
    return shifts
