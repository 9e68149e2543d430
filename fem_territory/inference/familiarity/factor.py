"""Familiarity as a factor on a mechanism's density m, and so as a potential ψ.

    exp ψ ∝ Σ wₖ fₖ / ∫ m fₖ

The fₖ are the factors of `levels`, and the weights w are those that best predict blocks of time left out (stacking).
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.pool import pool_map
from ...landscape.bins import Bins
from ...landscape.fixes import Fixes
from ...model.familiarity import Familiarity
from ...results.density import Density
from ...results.ranges import LEVELS, highest_density_regions
from ..validation import STRAY_SHARE
from .ground import Ground
from .levels import COUNT, Expected, levels
from .scale import Scale
from .stacking import Unseen, sampled, stacked_weights

FEWEST_FIXES = 8  # of a pack, for it to have familiarity
# The widths that best predict a block left out make ranges too large. The score is flat there, and the area is not.
_NARROWING = 0.8


@dataclass(frozen=True)
class Smoothing:
    """One pack's settings."""

    weights: tuple[float, ...]  # of each of the factors of `levels`

    @property
    def share(self) -> float:
        """How much of the map is corrected by familiarity."""
        return 1 - self.weights[0]


def tune(fixes: Fixes, weights: Floats, blocks: Ints, left_out: Mapping[int, Density]) -> dict[int, Smoothing]:
    """The settings of each pack that has enough fixes. `left_out[b]` is the mechanism fitted without block b.

    Here and in `learn`, a fix of weight 0 has no say in anything. Collective: every rank must call it.
    """
    tracks = fixes.tracks()

    def of_pack(pack: int) -> Unseen | None:
        own = tracks[pack]
        return trial(fixes.points[own], weights[own], blocks[own], left_out, pack)

    return settle(dict(zip(tracks, pool_map(of_pack, list(tracks)), strict=True)))


def trial(points: Floats, weights: Floats, blocks: Ints, left_out: Mapping[int, Density], pack: int) -> Unseen | None:
    """The costly part of `tune`, for one pack: each level's density at fixes whose block it was made without.

    The fixes are in order of time.
    """
    points, blocks, weights = points[weights > 0], blocks[weights > 0], weights[weights > 0]
    labels = np.unique(blocks).tolist()
    if len(points) < FEWEST_FIXES or len(labels) < 2:
        return None
    like = left_out[labels[0]]
    scale, scored = Scale.of(points, weights, like.landscape), sampled(len(points))
    ground, bins = Ground(scale.window, like), Bins(scale.window, points)
    places, densities = like.locate(points[scored]), np.empty((COUNT, len(points[scored])))
    for label in np.unique(blocks[scored]).tolist():
        is_held, mechanism = blocks[scored] == label, left_out[label]
        held = points[scored][is_held]
        at_held, found = Bins(scale.window, held), ground.expected(mechanism, pack)
        each = levels(bins.shares(weights * (blocks != label)), found, scale)
        ratios = [at_held.sample(factor, beyond=1.0) / mass for factor, mass in each]
        densities[:, is_held] = np.exp(mechanism.log_at(places, pack)[is_held]) * ratios
    return Unseen.of((1 - STRAY_SHARE) * densities + STRAY_SHARE / like.landscape.area_km2, points, weights)


def settle(trials: Mapping[int, Unseen | None]) -> dict[int, Smoothing]:
    """The cheap part of `tune`, for all packs together."""
    known = {pack: unseen for pack, unseen in trials.items() if unseen is not None}
    found = stacked_weights(list(known.values()))
    return {pack: Smoothing(tuple(weights.tolist())) for pack, weights in zip(known, found, strict=True)}


class Learnt(NamedTuple):
    """One pack's familiarity, with what is found of its map on the way."""

    familiarity: Familiarity
    log_mass: float  # of the mechanism times exp ψ, which the map is that over
    bounds: Floats  # the map's log density at the edge of each of its ranges


def learn(points: Floats, weights: Floats, mechanism: Density, pack: int, smoothing: Smoothing) -> Learnt:
    """exp ψ on a window about the fixes. ψ is 0 beyond it."""
    points, weights = points[weights > 0], weights[weights > 0]
    scale = Scale.of(points, weights, mechanism.landscape)
    ground = Ground(scale.window, mechanism)
    expected = ground.expected(mechanism, pack)
    factor = factor_of(Bins(scale.window, points).shares(weights), expected, scale, smoothing)
    log_density, areas_km2 = ground.times(mechanism, pack, factor)
    log_mass = float(np.log(np.exp(log_density) @ areas_km2))
    bounds = highest_density_regions(log_density - log_mass, areas_km2, LEVELS)[0]
    return Learnt(Familiarity(scale.window, factor, smoothing.share), log_mass, bounds)


def factor_of(seen: Floats, expected: Expected, scale: Scale, smoothing: Smoothing) -> Floats:
    """exp ψ, from each pixel's share of the fixes."""
    total = np.zeros_like(seen)
    for weight, (factor, mass) in zip(smoothing.weights, levels(seen, expected, scale, _NARROWING), strict=True):
        total += weight / mass * factor
    return total / total[0, 0]
