"""The figures of each pack's map with their intervals: areas, exclusive shares and neighbours' overlaps."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from ...core.arrays import Floats
from ...core.pool import pool_map
from ...landscape.fixes import Fixes
from ...results.density import Density
from ...results.variation import Variation
from .areas import Area, Outline, Use, measure_areas
from .crossings import crossings
from .ground import Ground
from .scale import Scale
from .stacking import sampled
from .variation import Error

_SLIGHT = 1e-9  # of a pack's use, on a pixel


@dataclass(frozen=True)
class Share:
    """A figure between 0 and 1."""

    value: float
    interval: tuple[float, float]

    @classmethod
    def of(cls, value: float, others: Sequence[float], error: Error) -> "Share":
        """The interval spans `others` too, which have the opposite bias. It is taken on the arcsine scale."""
        value = float(np.clip(value, 0, 1))
        angles = np.arcsin(np.sqrt(np.clip([value, *others], 0, 1)))
        reach = error.reach / (2 * np.sqrt(max(value * (1 - value), 1e-12)))
        low, high = np.sin(np.clip([angles.min() - reach, angles.max() + reach], 0, np.pi / 2)) ** 2
        return cls(value, (min(float(low), value), max(float(high), value)))


@dataclass(frozen=True)
class PackRange:
    crossings: float | None  # None where the fixes have no times
    areas: tuple[Area, ...] | None  # at each of `LEVELS`, or None where the track is too short to show a range
    exclusive: Share  # of its use, that lies outside every other pack's 95% range


@dataclass(frozen=True)
class Ranges:
    packs: dict[int, PackRange]
    overlaps: dict[tuple[int, int], Share]  # Bhattacharyya's ∫ √(u v), of neighbours, with the lesser index first


def measure_ranges(
    best: Density,
    fixes: Fixes,
    weights: Floats,
    variations: Mapping[int, Variation],
    periods: Sequence[Hashable] | None = None,
) -> Ranges:
    """Of the packs that have a variation. `best` is the map with familiarity. Collective: every rank must call it.

    Packs are neighbours where the boxes about their 99% ranges meet, they were tracked at the same time, and they have
    the same one of `periods`.
    """
    tracks, packs = fixes.tracks(), list(variations)

    def alone(index: int) -> _Pack:
        own = tracks[packs[index]][weights[tracks[packs[index]]] > 0]
        crossed = None if fixes.times is None else crossings(fixes.points[own])
        return _Pack.of(best, packs[index], fixes.points[own], weights[own], variations[packs[index]], crossed)

    found = pool_map(alone, range(len(packs)))
    boxes = [shapely.box(*one.outline.box) for one in found]
    tree = shapely.STRtree(boxes)

    def are_together(pack: int, other: int) -> bool:
        return fixes.are_simultaneous(pack, other) and (periods is None or periods[pack] == periods[other])

    def beside(index: int) -> tuple[Share, dict[int, _Part]]:
        near = [found[other] for other in sorted(tree.query(boxes[index])) if other != index]
        return _among(best, found[index], [other for other in near if are_together(packs[index], other.index)])

    shared = dict(zip(packs, pool_map(beside, range(len(packs))), strict=True))
    by_pack = dict(zip(packs, found, strict=True))
    return Ranges(
        {pack: PackRange(one.crossings, one.areas, shared[pack][0]) for pack, one in by_pack.items()},
        {
            (pack, other): _overlap(part, shared[other][1][pack], by_pack[pack].noise + by_pack[other].noise)
            for pack, (_, parts) in shared.items()
            for other, part in parts.items()
            if pack < other
        },
    )


@dataclass(frozen=True, eq=False)
class _Pack:
    """What its neighbours need to know of a pack."""

    index: int
    scale: Scale
    points: Floats  # a sample of its fixes
    weights: Floats
    variation: Variation
    crossings: float | None
    areas: tuple[Area, ...] | None
    outline: Outline
    noise: float  # what chance in the map takes from its overlap with the truth: ∫ u Σ row² / 8

    @classmethod
    def of(
        cls, best: Density, pack: int, points: Floats, weights: Floats, variation: Variation, crossed: float | None
    ) -> "_Pack":
        scale, some = Scale.of(points, weights, best.landscape), sampled(len(points))
        ground, points, weights = Ground(scale.window, best), points[some], weights[some]
        at_fixes, pixel_km2 = best.log_at(best.locate(points), pack), scale.window.pixel_km2
        use = Use(ground.inside_points, ground.log_inside(best, pack), pixel_km2, at_fixes, weights)
        noise = float(np.average((variation.at(points) ** 2).sum(axis=0), weights=weights)) / 8
        return cls(pack, scale, points, weights, variation, crossed, *measure_areas(use, variation, crossed), noise)


@dataclass(frozen=True, eq=False)
class _Part:
    """What one of two packs finds of their overlap."""

    integral: float  # over the ground on which its window is the finer
    own_changes: Floats  # in that, under its own rows
    other_changes: Floats
    at_fixes: float  # the mean of √(v / u) at its fixes, which estimates the whole overlap


def _among(best: Density, one: _Pack, neighbours: Sequence[_Pack]) -> tuple[Share, dict[int, _Part]]:
    """A pack's exclusive share, and its parts of the overlaps."""
    if not neighbours:
        return Share(1.0, (1.0, 1.0)), {}
    ground, at_fixes = Ground(one.scale.window, best), best.locate(one.points)
    points, pixel_km2 = ground.inside_points, one.scale.window.pixel_km2
    log_own, own_at_fixes = ground.log_inside(best, one.index), best.log_at(at_fixes, one.index)
    shares, claims, is_fix_free = (
        np.exp(log_own) * pixel_km2,
        np.zeros(len(points), int),
        np.ones(len(one.points), bool),
    )
    parts, edges = {}, []
    for other in neighbours:
        log_other, other_at_fixes = ground.log_inside(best, other.index), best.log_at(at_fixes, other.index)
        roots = np.exp((log_own + log_other) / 2) * pixel_km2
        if (other.scale.window.pixel_km2, other.index) < (pixel_km2, one.index):
            roots[other.scale.window.holds(points)] = 0
        is_met = roots > _SLIGHT
        own_changes, other_changes = (each.variation.of_sum(points[is_met], roots[is_met] / 2) for each in (one, other))
        seen = np.average(np.exp((other_at_fixes - own_at_fixes) / 2), weights=one.weights)
        parts[other.index] = _Part(float(roots.sum()), own_changes, other_changes, float(seen))
        is_claimed, band = log_other >= other.outline.bound, other.outline.band(log_other)
        claims += is_claimed
        is_fix_free &= other_at_fixes < other.outline.fixes_bound
        edge = np.flatnonzero(band)
        edges.append((other, edge, band[edge] * shares[edge], is_claimed[edge]))
    changes = [one.variation.of_sum(points[claims > 0], -shares[claims > 0])]
    for other, edge, slopes, is_claimed in edges:
        contested = slopes * (claims[edge] == is_claimed)  # where no third pack has the ground anyway
        changes.append(contested.sum() * other.outline.changes - other.variation.of_sum(points[edge], contested))
    of_fixes = float(np.average(is_fix_free, weights=one.weights))
    return Share.of(1 - shares[claims > 0].sum(), [of_fixes], Error.of(changes)), parts


def _overlap(one: _Part, other: _Part, noise: float) -> Share:
    """Smoothing makes separate ranges overlap more, and chance makes like ones overlap less.

    The first is undone by one step along the influence function of the overlap's logarithm. That takes the mean of
    √(v / u) at u's fixes, and the same at v's.
    """
    value = one.integral + other.integral
    error = Error.of([one.own_changes + other.other_changes, one.other_changes + other.own_changes])
    return Share.of(value, [one.at_fixes * other.at_fixes / max(value, _SLIGHT), value * np.exp(noise)], error)
