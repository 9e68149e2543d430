"""Fitting a study's steps, and setting the maps that follow beside the bridge's and the PDE's."""

import os
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from geopandas import GeoDataFrame

from ..core.arrays import Floats
from ..core.atomic import check_destination, replace_files
from ..core.errors import InputError, NoSolutionError, listed
from ..core.parallel import on_root
from ..core.progress import log
from ..core.text_files import write_json
from ..inference.fit import Fit
from ..landscape.crs import crs_name
from ..landscape.fixes import Fixes
from ..landscape.landscape import Pack
from ..movement.steps.bridge import brownian_bridge, held_out_log_density
from ..movement.steps.fitting import StepComparison, fit_steps
from ..movement.steps.ground import Ground
from ..movement.steps.tracks import Steps
from ..movement.steps.use import SpaceUse, write_density
from ..results.ranges import write_features
from ..results.solution import Probe, Solution
from .step_inputs import naming, read_ground, read_step_models, read_steps
from .step_keys import BRIDGE
from .step_store import FORMAT_VERSION, SUMMARY, stored_form
from .workspace import Workspace

FOLDER, COMPARISON, PICTURE = "steps", "comparison.json", "maps.png"
_MAP_FILES = ("density.tif", "ranges.gpkg", "map.png")
_FIT_KEYS = ("log_likelihood", "k", "aic", "clic", "parameters", "intervals", "standard_errors", "warnings")
_MOST_MODELS_DRAWN = 5


@dataclass(frozen=True, eq=False)
class _Map:
    name: str
    kind: str
    log_density: Floats  # at each fix
    ranges: GeoDataFrame | None = None
    use: SpaceUse | None = None


def fit_study_steps(
    workspace: Workspace, output: Path | None, beside: Sequence[str | os.PathLike[str]] = ()
) -> StepComparison:
    """With `output`, write `output/steps/`. `beside` names folders of solved models, to score and draw alike."""
    folders = [beside] if isinstance(beside, str | os.PathLike) else beside
    return on_root(lambda: _fit(workspace, output and output / FOLDER, list(map(Path, folders))))


def _fit(workspace: Workspace, folder: Path | None, beside: Sequence[Path]) -> StepComparison:
    notes, steps = list(workspace.inputs.warnings), read_steps(workspace)
    models = read_step_models(workspace, steps, notes)
    if workspace.inputs.landscape.barriers or workspace.inputs.landscape.has_shortest_paths:
        notes.append("Steps take no account of barriers or of shortest paths: only where a step ends matters.")
    if folder is not None:
        own = [f"{name}/{file}" for name in (BRIDGE, *(model.name for model in models)) for file in _MAP_FILES]
        check_destination(folder, [COMPARISON, PICTURE, *own, *(f"{model.name}/{SUMMARY}" for model in models)])
    solved = [_solved_map(workspace, path, steps.fixes) for path in beside]
    ground = read_ground(workspace, steps, models, notes)
    dens = {pack.name: pack.den for pack in workspace.inputs.packs if pack.den_source != "fixes"}
    with naming(workspace.file.place("steps")):
        bridges = _bridge_maps(ground, steps, workspace.file.keys.steps.location_error_m)
        comparison = fit_steps(ground, steps, models, dens)

    with nullcontext() if folder is None else replace_files(folder, "steps") as staging:
        scores, drawn = [], dict[str, GeoDataFrame]()
        for each in chain(_steady_maps(comparison, steps.fixes, notes), bridges, solved):
            scores.append(score := _score(each, steps.fixes))
            if staging is not None and each.ranges is not None:
                if each.kind != "steps" or len(drawn) < _MOST_MODELS_DRAWN:
                    drawn[f"{each.name}\nmean log density {score['score']:.2f}"] = each.ranges
                _write_map(workspace, staging / each.name, each, steps.fixes)
        comparison = replace(comparison, scores=scores, warnings=(*notes, *comparison.warnings))
        if staging is not None:
            _write_summaries(workspace, staging, comparison, steps, drawn)
    return comparison


def _steady_maps(comparison: StepComparison, fixes: Fixes, notes: list[str]) -> Iterator[_Map]:
    for fit in comparison.fits:
        log.info("Finding the steady state: %s", fit.name)
        try:
            yield _map_of(fit.name, "steps", comparison.walkers[fit.name].steady_state(), fixes)
        except (InputError, NoSolutionError) as error:  # the fit itself still stands
            notes.append(f'"{fit.name}" has no map. {error}')


def _bridge_maps(ground: Ground, steps: Steps, error_m: float) -> list[_Map]:
    log.info("Building Brownian bridges")
    whole = _map_of(BRIDGE, "bridge", brownian_bridge(ground, steps, error_m), steps.fixes)
    return [whole, _Map(f"{BRIDGE}, held out", "bridge", held_out_log_density(ground, steps, error_m))]


def _map_of(name: str, kind: str, use: SpaceUse, fixes: Fixes) -> _Map:
    log_density = np.empty(len(fixes))
    for pack, animal in enumerate(fixes.names):
        log_density[fixes.pack == pack] = use.log_density(animal, *fixes.of(pack).T)
    return _Map(name, kind, log_density, use.home_ranges(), use)


def _solved_map(workspace: Workspace, folder: Path, fixes: Fixes) -> _Map:
    solution, landscape = Solution.load(folder), workspace.inputs.landscape
    remedy = f"Solve or fit {workspace.file.path} itself, and name one of its models' folders."
    if lacking := [name for name in fixes.names if name not in solution.pack_names]:
        raise InputError(f"{folder} has no pack {listed(lacking)}. {remedy}")
    mismatch = solution.landscape.area.symmetric_difference(landscape.area).area / landscape.area.area
    if solution.landscape.crs != landscape.crs or mismatch > 1e-9:
        raise InputError(f"{folder} was solved on another study area, so its densities cannot be compared. {remedy}")
    log_density, ranges = np.empty(len(fixes)), solution.home_ranges()
    for pack, name in enumerate(fixes.names):
        log_density[fixes.pack == pack] = Probe(solution, fixes.of(pack)).log_likelihood(
            solution.pack_names.index(name)
        )
    return _Map(f"PDE: {solution.model.name}", "pde", log_density, ranges[ranges["pack"].isin(fixes.names)])


def _score(found: _Map, fixes: Fixes) -> dict[str, Any]:
    packs = {name: {"score": float(found.log_density[fixes.pack == i].mean())} for i, name in enumerate(fixes.names)}
    for row in () if found.ranges is None else found.ranges.itertuples():
        packs[row.pack][f"area_{100 * row.level:.0f}_km2"] = row.area_km2
    totals = {"score": float(found.log_density.mean()), "log_likelihood": float(found.log_density.sum())}
    return {"name": found.name, "kind": found.kind, "n_fixes": len(fixes), **totals, "packs": packs}


def _write_map(workspace: Workspace, folder: Path, found: _Map, fixes: Fixes) -> None:
    from ..report.basemap import save
    from ..report.step_maps import range_map

    if found.use is not None:
        log.info("Writing the map: %s", found.name)
        folder.mkdir()
        write_density(folder / "density.tif", found.use)
        write_features(folder / "ranges.gpkg", found.ranges)
        title = "Brownian bridges" if found.kind == "bridge" else f"Steady state of steps: {found.name}"
        figure = range_map(workspace.inputs.landscape, _packs_of(workspace, fixes.names), found.ranges, fixes, title)
        save(figure, folder / "map.png", dpi=200)


def _packs_of(workspace: Workspace, names: Sequence[str]) -> tuple[Pack, ...]:
    return tuple(pack for pack in workspace.inputs.packs if pack.name in names)


def _write_summaries(
    workspace: Workspace, folder: Path, comparison: StepComparison, steps: Steps, drawn: dict[str, GeoDataFrame]
) -> None:
    from ..report.basemap import save
    from ..report.step_maps import range_panels

    for fit in comparison.fits:
        (folder / fit.name).mkdir(exist_ok=True)
        write_json(folder / fit.name / SUMMARY, stored_form(comparison.walkers[fit.name]) | _found(fit))
    write_json(folder / COMPARISON, summarise_steps(comparison))
    packs = _packs_of(workspace, steps.pack_names)
    save(range_panels(workspace.inputs.landscape, packs, drawn, steps.fixes), folder / PICTURE, dpi=150)


def _found(fit: Fit) -> dict[str, Any]:
    return {key: getattr(fit, key) for key in _FIT_KEYS} | {"parameters": {k: fit.parameters[k] for k in fit.estimated}}


def summarise_steps(comparison: StepComparison) -> dict[str, Any]:
    walkers, rows = comparison.walkers[comparison.best.name], zip(comparison.table(), comparison.fits, strict=True)
    return {
        "format_version": FORMAT_VERSION,
        "crs": crs_name(walkers.ground.crs),
        "pixel_size_m": walkers.ground.pixel_size_m,
        "interval_hours": walkers.interval_hours,
        "n_steps": comparison.best.n_fixes,
        "steps_by_pack": {name: pack["n_fixes"] for name, pack in comparison.best.packs.items()},
        "models": [row | _found(fit) for row, fit in rows],
        "tests": comparison.tests,
        "maps": comparison.scores,
        "uniform_score": float(-np.log(walkers.ground.area.area / 1e6)),
        "failed": comparison.failed,
        "warnings": list(comparison.warnings),
    }
