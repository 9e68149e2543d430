"""Whether packs shape their ranges against each other, and which avoid which. It fits no model of the study's."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree
from scipy.special import stdtr, stdtrit

from ...core.arrays import Floats
from ...landscape.fixes import Fixes, central_place
from ...landscape.landscape import Landscape
from ..uncertainty.blocks import Blocks
from .pair_pressure import PLACEBO_FREEDOM, Responses, dispersions, worst_misfit
from .polar_ranges import CELL_AREAS, RAYS, RING_WIDTH, RINGS, PolarRange, turned
from .turned_pressure import Pressed, TurnedPressure

LEVEL = 0.05
FEWEST_PLACES = 10  # distinct ones, for a range to have a shape
FEWEST_INDEPENDENT = 5  # effective fixes. Fewer are a path, and the gaps beside it would pass for avoidance
SAME_GROUND = 0.8  # an overlap above which two packs have no border
# The shares of the level that go to the turned pressure and to the clearest pair. The rest is held back, since both
# err toward avoidance in simulations: neighbours' scores are not independent, and placebos understate some misfit.
_TURNING_SHARE, _PAIRS_SHARE = 0.65, 0.06
_FEWEST_FOR_PAIRS = 4  # among fewer packs, too few others show how odd a range's shape can be
_NEIGHBOURS = 3.0  # the furthest that two centres lie apart, over the sum of the spreads
_BETWEEN, _SLIGHT_OVERLAP = 0.85, 0.4  # a third centre parts two if within this share of their distance from both
_DEN_OFFSETS = 0.02, 1.5  # in spreads. A nearer den was taken from the fixes, and a further one does not anchor them
_SIDE_REACH, _SIDE_PRESSURE = 2.5, 0.05  # a side is open where the area goes on this far, under less pressure than this
_OVERLAP_TURNS, _OVERLAP_DRAWS = 12, 1_999


@dataclass(frozen=True)
class PairAvoidance:
    """How one pack treats one neighbour."""

    pack: str
    neighbour: str
    p_value: float  # allows for the number of pairs, and is never below the study's
    relative_use: float | None  # in the neighbour's core, over what it would be. None where that core is out of reach
    interval: list[float] | None  # 95%, of this pair alone

    @property
    def is_shown(self) -> bool:
        return self.p_value < LEVEL


@dataclass(frozen=True)
class Avoidance:
    """What the test found among the packs of one period. With no `packs`, there was nothing to test."""

    p_value: float = 1.0
    packs: list[str] = field(default_factory=list)  # that were tested
    pairs: list[PairAvoidance] = field(default_factory=list)
    detectable: float | None = None  # the mildest relative use that the test would probably find, if it found none
    open_sides: dict[str, float] = field(default_factory=dict)  # the share of each pack's sides with no collar
    overlap: float = 0.0  # Bhattacharyya's coefficient, as a mean over the neighbouring pairs
    turned_overlap: float = 0.0  # the same, with each range turned at random
    more_overlap_p_value: float = 1.0
    same_ground: list[list[str]] = field(default_factory=list)  # pairs that have no border
    too_few: list[str] = field(default_factory=list)  # packs left out for want of fixes
    apart_in_time: list[str] = field(default_factory=list)  # or since no other was tracked with them
    apart_in_space: list[str] = field(default_factory=list)  # or since none of those lives near

    @property
    def is_shown(self) -> bool:
        return self.p_value < LEVEL

    def among(self, tests: int) -> "Avoidance":
        """Allowing for this many tests, by Bonferroni's method."""
        pairs = [replace(pair, p_value=min(tests * pair.p_value, 1.0)) for pair in self.pairs]
        return replace(self, p_value=min(tests * self.p_value, 1.0), pairs=pairs)


class Neighbourhood:
    """The packs that can be tested, each with its neighbours: those that lived beside it at the same time."""

    def __init__(
        self, fixes: Fixes, landscape: Landscape, dens: Mapping[str, tuple[float, float]] | None = None, seed: int = 0
    ) -> None:
        """`dens` are those that are known without the fixes."""
        self._fixes = fixes.without(fixes.weights <= 0, "no weight")
        self._dens, self._seed, blocks = dens or {}, seed, Blocks.of(self._fixes)
        self._tracks = {fixes.names[pack]: own for pack, own in self._fixes.tracks().items()}
        self._packs = {name: pack for pack, name in enumerate(fixes.names)}
        self.ranges: dict[str, PolarRange] = {}
        for name, own in self._tracks.items():
            points, effective = self._fixes.points[own], blocks.effective_fixes[name]
            if len(np.unique(points @ np.array([1, 1j]))) >= FEWEST_PLACES and effective >= FEWEST_INDEPENDENT:
                weights = self._fixes.weights[own]
                self.ranges[name] = PolarRange.of(points, weights, blocks.of_fix[own], effective / len(own), landscape)
        self.neighbours = self._neighbours()

    @cached_property
    def p_value(self) -> float:
        """The turned pressure's or the clearest pair's, by a weighted Bonferroni correction."""
        if not self.neighbours:
            return 1.0
        turning = self._turned.p_value(np.random.default_rng(self._seed)) / self._turning_share
        by_pairs = self._clearest_pair() / _PAIRS_SHARE if len(self.neighbours) >= _FEWEST_FOR_PAIRS else 1.0
        return min(turning, by_pairs, 1.0)

    @property
    def _turning_share(self) -> float:
        """Two packs need no allowance, since their scores are independent."""
        return _TURNING_SHARE if len(self.neighbours) > 2 else 1.0

    @cached_property
    def pair_p_values(self) -> dict[tuple[str, str], float]:
        """By pack and neighbour. It takes three steps: the study, the pair by Holm's (1979) method, the direction.

        Of a pair that passes, at most one direction is null, so those steps allow for the number that pass.
        """
        either_way = self._either_way()
        ranked, highest, passed = sorted(either_way, key=either_way.__getitem__), self.p_value, {}
        for rank, pair in enumerate(ranked):
            highest = max(highest, (len(ranked) - rank) * either_way[pair])
            passed[pair] = passed[pair[::-1]] = highest
        directions = max(sum(each < LEVEL for each in passed.values()), 2)
        return {pair: min(max(passed[pair], directions * self._tail(z)), 1.0) for pair, z in self._z.items()}

    def findings(self, level: float = LEVEL) -> Avoidance:
        """`level` is that which the p-value must pass, once any other tests are allowed for."""
        untested = [name for name in self.ranges if name not in self.neighbours]
        alone = [name for name in untested if not any(self._are_together(name, other) for other in self.ranges)]
        found = Avoidance(
            too_few=[name for name in self._tracks if name not in self.ranges],
            apart_in_time=alone if len(self.ranges) > 1 else [],
            apart_in_space=[name for name in untested if name not in alone],
        )
        if not self.neighbours:
            return found
        rng = np.random.default_rng(self._seed)
        overlaps = self._drawn_overlaps(rng)
        return replace(
            found,
            p_value=self.p_value,
            packs=list(self.neighbours),
            pairs=[self._pair(*pair) for pair in self._z],
            detectable=None if self.p_value < level else self._turned.detectable(level * self._turning_share, rng),
            open_sides={
                name: _open_share(each) for name, each in zip(self.neighbours, self._turned.packs, strict=True)
            },
            overlap=float(overlaps[0]),
            turned_overlap=float(overlaps.mean()),
            more_overlap_p_value=float(np.mean(overlaps >= overlaps[0])),
            same_ground=[list(pair) for pair in self.pairs if self._share_ground(*pair)],
        )

    @cached_property
    def pairs(self) -> list[tuple[str, str]]:
        """Each pair of neighbours, once."""
        return [(name, other) for name, others in self.neighbours.items() for other in others if name < other]

    def _neighbours(self) -> dict[str, list[str]]:
        names, ranges = list(self.ranges), list(self.ranges.values())
        if not names:
            return {}
        centres, spreads = np.array([(e.centre.real, e.centre.imag) for e in ranges]), [e.spread_m for e in ranges]
        found: dict[str, set[str]] = {name: set() for name in names}
        for one, near in enumerate(KDTree(centres).query_ball_point(centres, 2 * _NEIGHBOURS * np.array(spreads))):
            for other in near:
                is_near = abs(ranges[one].centre - ranges[other].centre) < _NEIGHBOURS * (spreads[one] + spreads[other])
                if is_near and self._are_together(names[one], names[other]):
                    found[names[one]].add(names[other])
                    found[names[other]].add(names[one])
        return {name: sorted(others) for name, others in found.items() if others}

    def _are_together(self, name: str, other: str) -> bool:
        return name != other and self._fixes.are_simultaneous(self._packs[name], self._packs[other])

    def _around(self, name: str) -> list[PolarRange]:
        return [self.ranges[other] for other in self.neighbours[name]]

    @cached_property
    def _turned(self) -> TurnedPressure:
        about_dens = {
            at: Pressed.of(self.ranges[name].about(complex(*self._dens[name])), self._around(name))
            for at, name in enumerate(self.neighbours)
            if self._has_anchor(name)
        }
        return TurnedPressure(
            [Pressed.of(self.ranges[name], self._around(name)) for name in self.neighbours], about_dens
        )

    def _has_anchor(self, name: str) -> bool:
        if name not in self._dens:
            return False
        own, points = self.ranges[name], self._fixes.points[self._tracks[name]]
        middles = [own.centre, *(complex(*each) for each in (points.mean(axis=0), np.median(points, axis=0)))]
        middles.append(complex(*central_place(points, own.landscape.area)))
        offset = min(abs(complex(*self._dens[name]) - each) for each in middles) / own.spread_m
        return _DEN_OFFSETS[0] < offset < _DEN_OFFSETS[1]

    @cached_property
    def _responses(self) -> dict[str, tuple[Responses, float]]:
        """Each with its dispersion."""
        each = {
            name: Responses(self.ranges[name], [self.ranges[other] for other in others])
            for name, others in self._bordering.items()
            if others
        }
        found = dispersions(list(each.values())).tolist() if each else []
        return dict(zip(each, zip(each.values(), found, strict=True), strict=True))

    @cached_property
    def _bordering(self) -> dict[str, list[str]]:
        """Each pack's neighbours, without those that share its ground or lie beyond a third pack."""
        return {
            name: [
                other for other in others if not self._share_ground(name, other) and not self._is_parted(name, other)
            ]
            for name, others in self.neighbours.items()
        }

    def _is_parted(self, name: str, other: str) -> bool:
        ends = np.array([self.ranges[name].centre, self.ranges[other].centre])
        thirds = set(self.neighbours[name]) & set(self.neighbours[other])
        is_between = (
            np.abs(self.ranges[each].centre - ends).max() < _BETWEEN * abs(ends[0] - ends[1]) for each in thirds
        )
        return self._overlap(name, other) < _SLIGHT_OVERLAP and any(is_between)

    @cached_property
    def _z(self) -> dict[tuple[str, str], float]:
        """By pack and neighbour, where the two have a border."""
        return {
            (name, other): responses.z(at, dispersion)
            for name, (responses, dispersion) in self._responses.items()
            for at, other in enumerate(self._bordering[name])
        }

    @property
    def _freedom(self) -> int:
        return PLACEBO_FREEDOM * len(self._responses)

    def _tail(self, z: float) -> float:
        return float(stdtr(self._freedom, -z))

    def _either_way(self, misfit: float = 1.0) -> dict[tuple[str, str], float]:
        """Each pair's p-value: the least of the two directions' and that of their sum, allowing for those three."""
        both = {(name, other): (z, self._z[other, name]) for (name, other), z in self._z.items() if name < other}
        return {pair: 3 * self._tail(max(*each, sum(each) / np.sqrt(2)) / misfit) for pair, each in both.items()}

    def _clearest_pair(self) -> float:
        """Its p-value, allowing for the number of pairs. No other test stands before it, so it is the most guarded."""
        if not self._z:
            return 1.0
        each, found = zip(*self._responses.values(), strict=True)
        p_values = self._either_way(worst_misfit(each, np.array(found)))
        return len(p_values) * min(p_values.values())

    def _pair(self, name: str, other: str) -> PairAvoidance:
        responses, dispersion = self._responses[name]
        use = responses.use_in_core(self._bordering[name].index(other), dispersion, stdtrit(self._freedom, 0.975))
        return PairAvoidance(
            name, other, self.pair_p_values[name, other], *((use[0], list(use[1:])) if use else (None, None))
        )

    @cached_property
    def _overlaps(self) -> dict[tuple[str, str], Floats]:
        """For each pair, by the turn of each of the two."""
        return {(name, other): _turned_overlaps(self.ranges[name], self.ranges[other]) for name, other in self.pairs}

    def _share_ground(self, name: str, other: str) -> bool:
        return self._overlap(name, other) > SAME_GROUND

    def _overlap(self, name: str, other: str) -> float:
        return float(self._overlaps[min(name, other), max(name, other)][0, 0])

    def _drawn_overlaps(self, rng: np.random.Generator) -> Floats:
        """The mean overlap as it is, and then with every range turned at random."""
        turns = {name: np.append(0, rng.integers(_OVERLAP_TURNS, size=_OVERLAP_DRAWS)) for name in self.neighbours}
        return np.mean([table[turns[name], turns[other]] for (name, other), table in self._overlaps.items()], axis=0)


def _turned_overlaps(one: PolarRange, other: PolarRange) -> Floats:
    if one.spread_m > other.spread_m:  # the smaller range has the finer cells
        return _turned_overlaps(other, one).T
    back = np.exp(-2j * np.pi * np.arange(_OVERLAP_TURNS) / _OVERLAP_TURNS)
    theirs = other.use_at(other.centre + np.outer(one.places - other.centre, back))
    own = turned(np.sqrt(one.use_at(one.places)), _OVERLAP_TURNS)
    return (own.T * CELL_AREAS * one.spread_m**2) @ np.sqrt(theirs)


def _open_share(pack: Pressed) -> float:
    """The share of the rays along which the study area goes on, and no collared neighbour lives."""
    goes_on = pack.range.cover.reshape(RINGS, RAYS)[round(_SIDE_REACH / RING_WIDTH)] > 0
    return float(np.mean(goes_on & (pack.pressure[-RAYS:] < _SIDE_PRESSURE)))
