"""Which of a model's values are to be estimated, how large they might be, and where to start."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats
from ..landscape.fixes import Fixes
from ..landscape.landscape import Landscape, Pack, den_points
from ..model.model import DEN_PARAMETERS, Model, pack_key
from ..model.trials import Trial
from .objective import Unknown, bounds_and_scales

_CLEARANCE = 1e-3  # of the way from a bound that may not be touched to the start


@dataclass(frozen=True, eq=False)
class Parametrisation:
    """From the vector that the optimiser moves to every value that the model needs."""

    unknowns: tuple[Unknown, ...]
    start: Floats
    known: Mapping[str, float]
    averaged: Mapping[str, list[str]]  # an uncollared pack's own value is the mean of the collared ones'

    @property
    def keys(self) -> list[str]:
        return [unknown.key for unknown in self.unknowns]

    def values(self, theta: Floats) -> dict[str, float]:
        values = {**self.known, **dict(zip(self.keys, theta.tolist(), strict=True))}
        return values | {key: float(np.mean([values[each] for each in of])) for key, of in self.averaged.items()}

    def other_start(self, number: int, rng: np.random.Generator) -> Floats:
        """Starts take turns at weaker and stronger pulls, with everything else shaken."""
        low, high, scale = bounds_and_scales(self.unknowns)
        factor = np.exp((-1.2 if number % 2 else 0.7) + 0.2 * rng.normal(size=len(scale)))
        is_risky = np.array([unknown.is_risky for unknown in self.unknowns], bool)
        shaken = self.start + 0.3 * scale * rng.normal(size=len(scale))
        return np.clip(np.where(is_risky, np.maximum(self.start, 0.1 * scale) * factor, shaken), low, high)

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
) -> Parametrisation:
    """Values that are `stated` and not `fixed` are starts. Any other start comes from the fixes."""
    tracks, length = fixes.tracks(), landscape.length_m
    distance = np.linalg.norm(fixes.points - den_points(packs)[fixes.pack], axis=1) + length / 200
    reaches = {packs[pack].name: float(distance[own].mean()) for pack, own in tracks.items()}
    unknowns, start, averaged = {}, {}, {}
    for name, parameter in model.parameters.items():
        for pack in packs:
            key, is_own = model.key(name, pack.name), name in model.per_pack
            if key in fixed or key in unknowns:
                continue
            if is_own and pack.name not in reaches:
                averaged[key] = [model.key(name, collared) for collared in reaches]
                continue
            # Homing alone gives a mean distance from the den of 2 / kappa.
            pull = 2 * length / (reaches[pack.name] if is_own else float(distance.mean()))
            guess, scale = _guess_and_scale(name, model, landscape, len(packs), pull)
            start[key], low = stated.get(key, guess), parameter.minimum
            if parameter.above >= low and np.isfinite(parameter.above):
                low = parameter.above + _CLEARANCE * (min(start[key], guess) - parameter.above)
            unknowns[key] = Unknown(key, scale, low, parameter.maximum, name in ("beta", "m", "kappa"))
    west, south, east, north = landscape.area.bounds
    for pack in (pack for pack in packs if fit_dens and pack.name in reaches):
        for axis, at, low, high in zip(DEN_PARAMETERS, pack.den, (west, south), (east, north), strict=True):
            key = pack_key(axis, pack.name)
            unknowns[key], start[key] = Unknown(key, reaches[pack.name] / 2, low, high), stated.get(key, at)
    known = {key: stated[key] for key in fixed}
    return Parametrisation(tuple(unknowns.values()), np.array(list(start.values())), known, averaged)


def _guess_and_scale(name: str, model: Model, landscape: Landscape, packs: int, pull: float) -> tuple[float, float]:
    has_both = {"beta", "kappa"} <= set(model.parameters)
    if name == "beta":
        alone = 0.7 * pull / max(packs - 1, 1)  # each neighbour's scent is about 1
        return alone * (0.25 if has_both else 1), alone / 2
    if name == "kappa":
        return pull * (0.75 if has_both else 1), pull / 2
    if name == "m":
        return 0.0, 0.2 / packs
    if name == "epsilon":
        return 0.01, 0.02
    term = next(term for term in model.terms if name in term.parameters)
    start = float(term.parameters[name].start)
    if term.origin:
        return start, Trial(term, landscape).scale(name)
    if not term.layers:
        return start, start / 2 or 1.0
    layer = landscape.layers[term.layers[0]]
    sample = layer.values.ravel()[:: 1 + layer.values.size // 1_000_000]
    return 0.0, 1.0 if layer.codes else 1 / (float(sample.std(dtype=float)) or 1.0)
