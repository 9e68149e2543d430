"""Which of a model's values are to be estimated, how large they might be, and where to start."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..core.arrays import Floats, Ints
from ..landscape.fixes import Fixes
from ..landscape.landscape import Landscape, Pack, den_points
from ..model import bowl
from ..model.keys import DEN_PARAMETERS, pack_key
from ..model.model import Model
from ..model.starts import guess_and_scale, is_risky, least_on_a_mesh, may_be_weakened
from .empty_classes import empty_classes
from .objective import Unknown, bounds_and_scales

_FEWEST_FOR_A_BOWL, _FEWEST_FOR_AN_OVAL = 5, 10  # distinct fixes
_CLEARANCE = 1e-3  # of the way from a bound that may not be touched to the start


@dataclass(frozen=True, eq=False)
class Parametrisation:
    """From the vector that the optimiser moves to every value that the model needs."""

    unknowns: tuple[Unknown, ...]
    start: Floats
    known: Mapping[str, float]
    averaged: Mapping[str, list[str]]  # an uncollared pack's own value is the mean of the collared ones'
    unidentified: Mapping[str, str] = field(default_factory=dict, kw_only=True)  # known only by convention, and why

    @property
    def keys(self) -> list[str]:
        return [unknown.key for unknown in self.unknowns]

    def values(self, theta: Floats) -> dict[str, float]:
        values = {**self.known, **dict(zip(self.keys, theta.tolist(), strict=True))}
        return values | {key: float(np.mean([values[each] for each in of])) for key, of in self.averaged.items()}

    def part(self, keys: Mapping[str, str]) -> tuple["Parametrisation", Ints]:
        """That of some of the keys, renamed by a map from their new names, with the columns of its unknowns."""
        wanted = {of: of for old in keys.values() for of in self.averaged.get(old, ())}
        new = wanted | {old: key for key, old in keys.items()}
        columns = np.array([column for column, key in enumerate(self.keys) if key in new], int)
        unknowns = tuple(replace(self.unknowns[at], key=new[self.unknowns[at].key]) for at in columns)
        known = {new[key]: value for key, value in self.known.items() if key in new}
        averaged = {new[key]: [new[each] for each in of] for key, of in self.averaged.items() if key in new}
        return Parametrisation(unknowns, self.start[columns], known, averaged), columns

    def other_start(self, number: int, rng: np.random.Generator) -> Floats:
        """Starts take turns at weaker and stronger pulls, with everything else shaken."""
        low, high, scale = bounds_and_scales(self.unknowns)
        factor = np.exp((-1.2 if number % 2 else 0.7) + 0.2 * rng.normal(size=len(scale)))
        risky = np.array([unknown.is_risky for unknown in self.unknowns], bool)
        shaken = self.start + 0.3 * scale * rng.normal(size=len(scale))
        return np.clip(np.where(risky, np.maximum(self.start, 0.1 * scale) * factor, shaken), low, high)

    def without_attraction(self) -> "Parametrisation":
        """Beside a bowl, attraction only mimics lumpy ranges, and leads a search toward their collapse."""
        unknowns = (replace(each, low=max(each.low, 0.0)) if each.is_risky else each for each in self.unknowns)
        return replace(self, unknowns=tuple(unknowns))

    def gentler(self, theta: Floats) -> Floats:
        return np.where([unknown.is_risky for unknown in self.unknowns], theta / 3, theta)


def parametrise(
    model: Model,
    landscape: Landscape,
    packs: tuple[Pack, ...],
    fixes: Fixes,
    stated: Mapping[str, float],
    fixed: frozenset[str],
    fit_dens: bool = False,
    size_m: float = 0.0,
) -> Parametrisation:
    """Values that are `stated` and not `fixed` are starts. Any other start comes from the fixes."""
    tracks, length = fixes.tracks(), landscape.length_m
    distance = np.linalg.norm(fixes.points - den_points(packs)[fixes.pack], axis=1) + length / 200
    reaches = {packs[pack].name: float(distance[own].mean()) for pack, own in tracks.items()}
    unknowns, start, known = _bowls(model, landscape, packs, fixes, stated, fixed) if model.has_bowl else ({}, {}, {})
    held, shifts, unidentified = empty_classes(model, landscape, fixes, fixed)
    known, averaged = known | held | {key: stated[key] for key in fixed}, {}
    for name, parameter in model.parameters.items():
        collared = {model.key(name, pack) for pack in reaches}
        for pack in packs:
            key, is_own = model.key(name, pack.name), name in model.per_pack
            if key in known or key in unknowns:
                continue
            if key not in collared:
                averaged[key] = _peers(model, name, pack.name, reaches)
                continue
            # A steady pull alone gives a mean distance from the den of 2 over its strength.
            pull = 2 * length / (reaches[pack.name] if is_own and pack.name in reaches else float(distance.mean()))
            guess, scale = guess_and_scale(name, model, landscape, len(packs) // (len(model.periods) or 1), pull)
            if model.has_bowl and is_risky(parameter):  # the bowl already holds the pack
                guess = 0.0
            start[key], low = stated.get(key, shifts.get(key, guess)), parameter.minimum
            if parameter.above >= low and np.isfinite(parameter.above):
                low = parameter.above + _CLEARANCE * (min(start[key], guess) - parameter.above)
            start[key], low = (max(each, least_on_a_mesh(parameter, size_m)) for each in (start[key], low))
            unknowns[key] = Unknown(key, scale, low, parameter.maximum, may_be_weakened(parameter, model))
    west, south, east, north = landscape.area.bounds
    for pack in (pack for pack in packs if fit_dens and pack.name in reaches):
        keys = [model.key(axis, pack.name) for axis in DEN_PARAMETERS]
        for key, at, low, high in zip(keys, pack.den, (west, south), (east, north), strict=True):
            unknowns[key], start[key] = Unknown(key, reaches[pack.name] / 2, low, high), stated.get(key, at)
    first = np.array(list(start.values()))
    return Parametrisation(tuple(unknowns.values()), first, known, averaged, unidentified=unidentified)


def _peers(model: Model, name: str, pack: str, collared: Iterable[str]) -> list[str]:
    """The keys whose mean an uncollared pack takes: those of its own period."""
    keys, period = (
        dict.fromkeys(model.parts_of_key(name, each) for each in collared),
        model.parts_of_key(name, pack).period,
    )
    return [str(key) for key in keys if key.period == period]


def with_sparse_ranges_round(unknowns: Sequence[Unknown], fixes: Fixes, weights: Floats) -> tuple[Unknown, ...]:
    """For a refit. An ellipse through the few fixes that a pack has left would collapse onto them."""
    held = {
        pack_key(name, fixes.names[pack])
        for pack, own in fixes.tracks().items()
        if np.count_nonzero(weights[own]) < _FEWEST_FOR_AN_OVAL
        for name in bowl.OVALNESS
    }
    return tuple(replace(each, low=0.0, high=0.0) if each.key in held else each for each in unknowns)


def _bowls(
    model: Model,
    landscape: Landscape,
    packs: tuple[Pack, ...],
    fixes: Fixes,
    stated: Mapping[str, float],
    fixed: frozenset[str],
) -> tuple[dict[str, Unknown], dict[str, float], dict[str, float]]:
    """The packs' own unknowns, their starts, and the values that too few fixes leave to a circle about the den."""
    (west, south, east, north), length, tracks = landscape.area.bounds, landscape.length_m, fixes.tracks()
    guesses = {pack: bowl.matching(fixes.points[own], length / 1000) for pack, own in tracks.items()}
    counts = {pack: len(np.unique(fixes.points[own[:1000]], axis=0)) for pack, own in tracks.items()}
    radii = [guess[bowl.RADIUS] for pack, guess in guesses.items() if counts[pack] >= _FEWEST_FOR_A_BOWL]
    usual_radius = float(np.median(radii)) if radii else length / 10
    unknowns, start, known = {}, {}, {}
    for index, pack in enumerate(packs):
        circle = dict(zip(bowl.OWN_PARAMETERS, (*pack.den, usual_radius, 0.0, 0.0), strict=True))
        guess = guesses.get(index, circle)
        radius, oval = guess[bowl.RADIUS], (0.3, -bowl.MOST_OVAL, bowl.MOST_OVAL)
        ranges = (radius / 2, west, east), (radius / 2, south, north), (radius / 2, radius / 10, 2 * length), oval, oval
        for name, limits in zip(bowl.OWN_PARAMETERS, ranges, strict=True):
            key = model.key(name, pack.name)
            if counts.get(index, 0) < (_FEWEST_FOR_AN_OVAL if name in bowl.OVALNESS else _FEWEST_FOR_A_BOWL):
                known[key] = stated.get(key, circle[name])
            elif key not in fixed:
                unknowns[key], start[key] = Unknown(key, *limits), stated.get(key, guess[name])
    return unknowns, start, known
