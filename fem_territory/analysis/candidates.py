"""The models that `analyse` tries where a study names none."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from itertools import combinations, starmap

import numpy as np

from ..landscape.derived_layers import slope_of
from ..landscape.fixes import Fixes
from ..landscape.gaps import gap_name, has_gaps, with_gap_layers, without_gap_layers
from ..landscape.landscape import SLOPE, Landscape
from ..meshing.sizing import size_for
from ..model import bowl
from ..model.model import Model
from ..model.starts import is_destabilising
from ..model.term import Term
from ..model.terms import BARRIER, avoidance, crowding, find_term, unmapped
from .problem import Problem

RANGES, HABITAT, CROWDING, TERRITORIES = NAMES = "ranges", "habitat", "crowding", "territories"
_AFFORDABLE_UNKNOWNS = 8_000
_MOST_EDGES_ACROSS = 100


def candidates(like: Problem, barriers: list[str]) -> dict[str, Problem]:
    """Ranges, then habitat, then each way to avoid neighbours. `barriers` are those whose reluctance is fitted.

    Each period has all of its values to itself.
    """
    landscape = _with_slope(like.landscape)
    varying = {name: layer for name, layer in without_gap_layers(landscape.layers).items() if np.ptp(layer.values)}
    gaps = [gap_name(name) for name, layer in varying.items() if has_gaps(layer, landscape.area) and name != SLOPE]
    landscape = with_gap_layers(landscape, gaps)
    habitat = [f"{'habitat' if layer.codes else 'hump'}:{name}" for name, layer in varying.items()]
    habitat += [f"{unmapped.name}:{name}" for name in gaps]

    def terms(names: list[str]) -> tuple[Term, ...]:
        return tuple(find_term(name, landscape.layers) for name in names)

    ranges = terms(["bowl", *(f"{BARRIER}:{name}" for name in barriers)])
    with_habitat = ranges + terms(habitat)
    like = replace(like, landscape=landscape, values={}, fixed=frozenset())
    problems = {RANGES: _candidate(like, RANGES, ranges)}
    if habitat:
        problems[HABITAT] = _candidate(like, HABITAT, with_habitat)
    if _are_neighbours(like):
        # Beside a bowl, attraction only mimics lumpy ranges, and the fixes say little of the reach or of over-marking.
        repulsion = crowding.at_least("gamma", 0.0)
        problems[CROWDING] = _social(_candidate(like, CROWDING, (*with_habitat, repulsion)), "reach_m", _reach_m)
        problems[TERRITORIES] = _social(_candidate(like, TERRITORIES, (*with_habitat, avoidance)), "m", _zero)
    return problems


def _candidate(like: Problem, name: str, terms: tuple[Term, ...]) -> Problem:
    # Were the bowls' roundness shared, one pack at a den would reshape every other's range.
    model = Model(name, terms, per_pack=(bowl.ROUNDNESS,), groups=like.model.groups, stays=like.model.stays)
    model = replace(model, per_period=tuple(model.parameters)) if model.periods else model
    return replace(like, model=model, place=f'the model "{name}"')


def _are_neighbours(like: Problem) -> bool:
    """Whether some two packs were tracked together, and so were all that lived side by side in one period."""
    each = [part.observed for part in like.parts()]
    have_met = (any(starmap(fixes.are_simultaneous, combinations(fixes.tracks(), 2))) for fixes in each)
    return any(have_met) and not any(fixes.missed_neighbours() for fixes in each)


def _social(problem: Problem, held: str, rule: Callable[[Fixes], float]) -> Problem:
    """With one parameter set by a rule, and with no avoidance in a period that has a lone pack."""
    model, fixes = problem.model, problem.observed
    rules = {model.key(held, pack): rule for pack in problem.pack_names}
    collared = Counter(model.stay(fixes.names[pack]).period for pack in fixes.tracks())
    pulls = [name for name, parameter in model.parameters.items() if is_destabilising(parameter)]
    for pack in problem.pack_names:
        if collared[model.stay(pack).period] < 2:
            rules |= {model.key(name, pack): _zero for name in pulls}
    values = {key: each(fixes) for key, each in rules.items()}
    return replace(problem, values=values, fixed=frozenset(rules), rules=rules)


def _reach_m(fixes: Fixes) -> float:
    return float(f"{_typical_radius_m(fixes) / 2:.1g}")


def _zero(fixes: Fixes) -> float:
    return 0.0


def mesh_size_for_bowls(fixes: Fixes, landscape: Landscape) -> float:
    """A bowl is exact on any mesh, which need only carry the scent: one to three edges along a typical radius."""
    radius, length_m = _typical_radius_m(fixes), landscape.length_m
    affordable = size_for(landscape.area.area, _AFFORDABLE_UNKNOWNS / len(fixes.tracks()))
    size = np.clip(np.clip(affordable, radius / 3, radius), length_m / _MOST_EDGES_ACROSS, length_m / 16)
    return float(f"{size:.2g}")


def _typical_radius_m(fixes: Fixes) -> float:
    return float(np.median([bowl.matching(fixes.points[own], 1.0)[bowl.RADIUS] for own in fixes.tracks().values()]))


def _with_slope(landscape: Landscape) -> Landscape:
    if SLOPE in landscape.layers or not np.ptp(landscape.elevation.values):
        return landscape
    return replace(landscape, layers={**landscape.layers, SLOPE: slope_of(landscape.elevation)})
