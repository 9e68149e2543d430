"""The models that `analyse` tries where a study names none."""

from dataclasses import replace

import numpy as np

from ..landscape.derived_layers import slope_of
from ..landscape.fixes import Fixes
from ..landscape.landscape import SLOPE, Landscape
from ..meshing.sizing import size_for
from ..model import bowl
from ..model.model import Model
from ..model.terms import BARRIER, find_term
from .problem import Problem

RANGES, HABITAT, CROWDING, TERRITORIES = NAMES = "ranges", "habitat", "crowding", "territories"
_AFFORDABLE_UNKNOWNS = 8_000
_MOST_EDGES_ACROSS = 100


def candidates(like: Problem, barriers: list[str]) -> dict[str, Problem]:
    """Ranges, then habitat, then each way to avoid neighbours. `barriers` are those whose reluctance is fitted."""
    landscape = _with_slope(like.landscape)
    layers = landscape.layers
    habitat = [
        f"{'habitat' if layer.codes else 'hump'}:{name}" for name, layer in layers.items() if np.ptp(layer.values)
    ]
    terms = {RANGES: ["bowl", *(f"{BARRIER}:{name}" for name in barriers)]}
    if habitat:
        terms[HABITAT] = terms[RANGES] + habitat
    if 1 < len(like.observed.simultaneous()) == len(like.observed.tracks()):
        terms[CROWDING] = [*terms[RANGES], *habitat, "crowding"]
        terms[TERRITORIES] = [*terms[RANGES], *habitat, "avoidance"]
    # Beside a bowl, fixes say little of over-marking or of the reach.
    fixed = {TERRITORIES: {"m": 0.0}, CROWDING: {"reach_m": float(f"{_typical_radius_m(like.observed) / 2:.1g}")}}
    problems = {}
    for name, own in terms.items():
        model, held = Model(name, tuple(find_term(term, layers) for term in own)), fixed.get(name, {})
        place = f'the model "{name}"'
        problems[name] = replace(
            like, landscape=landscape, model=model, values=held, fixed=frozenset(held), place=place, is_brief=True
        )
    return problems


def mesh_size_for_bowls(fixes: Fixes, landscape: Landscape) -> float:
    """A bowl is exact on any mesh, which need only carry the scent: one to three edges along a typical radius."""
    radius, affordable = (
        _typical_radius_m(fixes),
        size_for(landscape.area.area, _AFFORDABLE_UNKNOWNS / len(fixes.tracks())),
    )
    size = np.clip(
        np.clip(affordable, radius / 3, radius), landscape.length_m / _MOST_EDGES_ACROSS, landscape.length_m / 16
    )
    return float(f"{size:.2g}")


def _typical_radius_m(fixes: Fixes) -> float:
    return float(np.median([bowl.matching(fixes.points[own], 1.0)[bowl.RADIUS] for own in fixes.tracks().values()]))


def _with_slope(landscape: Landscape) -> Landscape:
    if SLOPE in landscape.layers or not np.ptp(landscape.elevation.values):
        return landscape
    return replace(landscape, layers={**landscape.layers, SLOPE: slope_of(landscape.elevation)})
