"""How sure the field maps are, by drawing maps from their errors."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Bools, Floats, Ints
from .covariance import quantile_95
from .density import Density
from .grid import DensityGrid, Part, Pixels
from .grounds import neighbours
from .points import Places

_DRAWS, _AT_ONCE = 100, 10
_MOST_PIXELS, _MOST_VALUES = 40_000, 1_000_000  # of the grid, and of all the packs' grounds together
_VALUES_A_PACK = 2_500  # which are allowed however many packs there are
_LARGEST_CHANGE = 3.0  # in log density; further out, the slopes mean nothing
_ABSENT = -1e3  # in log density


@dataclass(frozen=True, eq=False)
class FieldDraws:
    pixels: Pixels  # coarser than the maps' own
    dominance: Floats  # the share of draws in which the pack that is most present is the same as in the estimate
    is_used: Bools  # where some pack is present, so that a border could run
    buffer_chance: Floats
    buffer_reach_km2: float  # half the 95% interval of the buffers' area
    overlap_factors: Floats  # by which each overlap is uncertain, at 95%, for the pairs of `grounds.neighbours`

    @classmethod
    def of(
        cls, solution: Density, fine: DensityGrid, between: Floats, buffer_level: float, least: Floats
    ) -> "FieldDraws":
        """The solution has variations or a spread. `between` lies on the `fine` grid, and is above 0 between packs.

        `least` is the log density below which each pack counts as absent.
        """
        stride = _stride(fine)
        grid = DensityGrid(solution, stride * fine.pixel_size_m)
        middles = (
            np.minimum(stride * np.arange(count) + stride // 2, most - 1)
            for count, most in zip(grid.shape, fine.shape, strict=True)
        )
        areas_km2, is_between = grid.areas_km2 * grid.is_inside, between[np.ix_(*middles)] > 0
        errors, quantile = (_of_tracks if solution.variations else _of_estimates)(solution)
        packs = [_Pack.on(grid, pack, own) for pack, own in enumerate(errors)]
        grounds, pairs = [pack.ground for pack in packs], neighbours(solution)
        holder = _leaders(grid.shape, grounds, [pack.estimate[None] for pack in packs])
        is_used = np.zeros(grid.shape, bool)
        for pack, own in zip(packs, least, strict=True):
            is_used[pack.ground] |= pack.estimate > own

        agreed, buffered, areas, overlaps = np.zeros(grid.shape), np.zeros(grid.shape), [], []
        for first in range(0, _DRAWS, _AT_ONCE):
            drawn = [pack.drawn(slice(first, first + _AT_ONCE)) for pack in packs]
            agreed += (_leaders(grid.shape, grounds, drawn) == holder).sum(axis=0)
            densities = [np.exp(each, dtype=float) for each in drawn]
            is_buffer = np.tile(is_between, (_AT_ONCE, 1, 1))
            for pack, density in zip(packs, densities, strict=True):
                is_buffer[:, *pack.ground] &= ~_in_range(density, pack.areas_km2, buffer_level)
            buffered += is_buffer.sum(axis=0)
            areas.append(np.tensordot(is_buffer, areas_km2))
            overlaps.append(_overlaps(packs, densities, pairs))
        dominance = np.where(grid.is_inside & (holder[0] >= 0), agreed / _DRAWS, np.nan)
        buffer_chance = np.where(grid.is_inside, buffered / _DRAWS, np.nan)
        factors = np.exp(np.minimum(quantile * np.log(np.hstack(overlaps) + 1e-300).std(axis=1), 50))
        return cls(grid.pixels, dominance, is_used, buffer_chance, quantile * float(np.std(areas)), factors)


def _stride(fine: DensityGrid) -> int:
    """How many of the maps' pixels lie along the side of one of ours."""
    count = len(fine.solution.packs)
    values = sum(fine.coverage[fine.ground(pack)].size for pack in range(count))
    most_pixels, most_values = max(_MOST_PIXELS, 100 * count), max(_MOST_VALUES, _VALUES_A_PACK * count)
    return math.ceil(math.sqrt(max(math.prod(fine.shape) / most_pixels, values / most_values)))


class _Pack(NamedTuple):
    """One pack, on the pixels of its own ground."""

    ground: Part
    areas_km2: Floats
    estimate: NDArray[np.float32]  # of log density
    slopes: NDArray[np.float32]  # of that, by error, row and column
    errors: NDArray[np.float32]  # by draw and error

    @classmethod
    def on(cls, grid: DensityGrid, pack: int, errors: Floats) -> "_Pack":
        solution, ground = grid.solution, grid.ground(pack)
        inside, places = grid.is_inside[ground], grid.places_on_ground(pack)
        estimate = np.full(inside.shape, _ABSENT, np.float32)
        slopes = np.zeros((errors.shape[1], *inside.shape), np.float32)
        estimate[inside], slopes[:, inside] = solution.log_at(places, pack), _slopes(solution, places, pack)
        areas_km2 = grid.coverage[ground] * inside * grid.pixel_size_m**2 / 1e6
        slopes -= np.tensordot(slopes, np.exp(estimate) * areas_km2)[:, None, None]
        return cls(ground, areas_km2, estimate, slopes, errors.astype(np.float32))

    def drawn(self, draws: slice) -> NDArray[np.float32]:
        """Log density, by draw, row and column."""
        changes = np.tensordot(self.errors[draws], self.slopes, 1)
        drawn = self.estimate + changes.clip(-_LARGEST_CHANGE, _LARGEST_CHANGE)
        drawn -= np.log(np.tensordot(np.exp(drawn), self.areas_km2) + 1e-300)[:, None, None]
        return drawn


def _leaders(shape: tuple[int, ...], grounds: Sequence[Part], drawn: Sequence[NDArray[np.float32]]) -> Ints:
    """The pack that is most present, or -1, by draw, row and column."""
    leader = np.full((len(drawn[0]), *shape), -1, np.int32)
    lead = np.full(leader.shape, -np.inf, np.float32)
    for pack, (ground, own) in enumerate(zip(grounds, drawn, strict=True)):
        np.copyto(leader[:, *ground], pack, where=own > lead[:, *ground])
        np.maximum(lead[:, *ground], own, out=lead[:, *ground])
    return leader


def _in_range(densities: Floats, areas_km2: Floats, level: float) -> Bools:
    """`highest_density_regions`, for several draws of a density at once."""
    # All the ground below this holds too little to matter, and need not be sorted. Each pass can raise the floor.
    is_kept, peaks = areas_km2 > 0, densities.max(axis=0)
    for _ in range(2):
        spare = np.tensordot(densities, areas_km2 * is_kept).min() - level
        is_kept &= peaks * areas_km2[is_kept].sum() > 0.8 * spare
    if not is_kept.any():
        return np.zeros(densities.shape, bool)
    kept = densities[:, is_kept]
    order = np.argsort(-kept, axis=1)
    ranked = np.take_along_axis(kept, order, axis=1)
    masses = np.cumsum(ranked * areas_km2[is_kept][order], axis=1)
    bounds = np.array([np.interp(level, *each) for each in zip(masses, ranked, strict=True)])
    return densities >= bounds[:, None, None]


def _overlaps(packs: Sequence[_Pack], densities: Sequence[Floats], pairs: Ints) -> Floats:
    """The integral of two packs' product of densities, by pair and draw."""
    corners = np.array([[(side.start, side.stop) for side in pack.ground] for pack in packs])
    starts, stops = corners[pairs, :, 0], corners[pairs, :, 1]  # by pair, member and axis
    shared = np.stack([starts.max(axis=1), np.maximum(stops.min(axis=1), starts.max(axis=1))], axis=-1)
    within = (shared[:, None] - starts[..., None]).tolist()  # what a pair shares, in each member's own pixels
    masses = [density * pack.areas_km2 for pack, density in zip(packs, densities, strict=True)]
    overlaps = np.zeros((len(pairs), _AT_ONCE))
    for overlap, (first, second), parts in zip(overlaps, pairs.tolist(), within, strict=True):
        here, there = ((slice(*rows), slice(*columns)) for rows, columns in parts)
        overlap[:] = np.einsum("dij,dij->d", masses[first][:, *here], densities[second][:, *there])
    return overlaps


def _slopes(solution: Density, places: Places, pack: int) -> Floats:
    """Of log density, by error and place. A pack without fixes is held as it is."""
    if not solution.variations:
        return solution.log_slopes_at(places, pack)
    variation, points = solution.variations.get(solution.packs[pack].name), places.site.points
    return variation.at(points) if variation else np.empty((0, len(points)))


class _Errors(NamedTuple):
    draws: list[Floats]  # for each pack, by draw and error
    quantile: float  # how many of their standard deviations a 95% interval reaches


def _of_estimates(solution: Density) -> _Errors:
    assert solution.spread is not None
    spread, drawn = solution.spread, solution.spread.draws(_DRAWS, np.random.default_rng(0))
    own = [drawn[:, spread.packs[name].columns] for name in solution.pack_names]
    return _Errors(own, spread.covariance.typical_quantile)


def _of_tracks(solution: Density) -> _Errors:
    """The draws come in opposite pairs, and so have no bias."""
    rng, variations = np.random.default_rng(0), solution.variations
    counts = [variations[name].freedom if name in variations else 0 for name in solution.pack_names]
    halves = (rng.standard_normal((_DRAWS // 2, count)) for count in counts)
    freedom = float(np.median([each.freedom for each in variations.values()]))
    return _Errors([np.vstack([half, -half]) for half in halves], float(quantile_95(freedom)))
