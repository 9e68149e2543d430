"""The maps that follow from fitted steps, beside the bridge's and the PDE's."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from geopandas import GeoDataFrame

from ..core.arrays import Floats
from ..core.errors import InputError, NoSolutionError, listed
from ..core.progress import log
from ..landscape.fixes import Fixes
from ..landscape.landscape import Landscape
from ..movement.steps.bridge import brownian_bridge, held_out_log_density
from ..movement.steps.fit import StepComparison
from ..movement.steps.ground import Ground
from ..movement.steps.tracks import Steps
from ..movement.steps.use import SpaceUse
from ..results.solution import Solution


@dataclass(frozen=True, eq=False)
class UseMap:
    name: str
    kind: str
    log_density: Floats  # at each fix
    ranges: GeoDataFrame | None = None
    use: SpaceUse | None = None


def steady_maps(comparison: StepComparison, fixes: Fixes, notes: list[str]) -> Iterator[UseMap]:
    for fit in comparison.fits:
        log.info("Finding the steady state: %s", fit.name)
        try:
            yield _map_of(fit.name, "steps", comparison.walkers[fit.name].steady_state(), fixes)
        except (InputError, NoSolutionError) as error:  # the fit itself still stands
            notes.append(f'"{fit.name}" has no map. {error}')


def bridge_maps(name: str, ground: Ground, steps: Steps, error_m: float) -> list[UseMap]:
    log.info("Building Brownian bridges")
    whole = _map_of(name, "bridge", brownian_bridge(ground, steps, error_m), steps.fixes)
    return [whole, UseMap(f"{name}, held out", "bridge", held_out_log_density(ground, steps, error_m))]


def _map_of(name: str, kind: str, use: SpaceUse, fixes: Fixes) -> UseMap:
    log_density = np.empty(len(fixes))
    for pack, animal in enumerate(fixes.names):
        log_density[fixes.pack == pack] = use.log_density(animal, *fixes.of(pack).T)
    return UseMap(name, kind, log_density, use.home_ranges(), use)


def solved_map(solution: Solution, label: str, landscape: Landscape, fixes: Fixes, remedy: str) -> UseMap:
    if lacking := [name for name in fixes.names if name not in solution.pack_names]:
        raise InputError(f"{label} has no pack {listed(lacking)}. {remedy}")
    mismatch = solution.landscape.area.symmetric_difference(landscape.area).area / landscape.area.area
    if solution.landscape.crs != landscape.crs or mismatch > 1e-9:
        raise InputError(f"{label} was solved on another study area, so its densities cannot be compared. {remedy}")
    log_density, ranges = np.empty(len(fixes)), solution.home_ranges()
    for pack, name in enumerate(fixes.names):
        log_density[fixes.pack == pack] = solution.log_likelihood_at(
            solution.locate(fixes.of(pack)), solution.pack_names.index(name)
        )
    return UseMap(f"PDE: {solution.model.name}", "pde", log_density, ranges[ranges["pack"].isin(fixes.names)])


def score_map(found: UseMap, fixes: Fixes) -> dict[str, Any]:
    packs = {name: {"score": float(found.log_density[fixes.pack == i].mean())} for i, name in enumerate(fixes.names)}
    for row in () if found.ranges is None else found.ranges.itertuples():
        packs[row.pack][f"area_{100 * row.level:.0f}_km2"] = row.area_km2
    totals = {"score": float(found.log_density.mean()), "log_likelihood": float(found.log_density.sum())}
    return {"name": found.name, "kind": found.kind, "n_fixes": len(fixes), **totals, "packs": packs}
