"""`evolve`: from what the user asks to a plan, and from its run to files."""

from pathlib import Path
from typing import Any

from ..analysis.digests import own_term_parts
from ..analysis.problem import Problem
from ..analysis.time.clock import Clock
from ..analysis.time.run import Run
from ..analysis.time.schedule import Era, Plan
from ..core.checks import require_option
from ..core.digests import digest
from ..core.errors import InputError, NoSolutionError, listed
from ..core.parallel import on_root
from ..core.version import __version__
from ..outputs.evolution import require_room_for_evolution, write_evolution
from ..outputs.journal import Journal
from ..results.solution import Solution
from ..studyfile.definition import Definition
from ..studyfile.file import StudyFile
from ..studyfile.models import require_own_folder
from ..studyfile.record import keys_in_force
from ..studyfile.scenarios import read_scenario
from .meshes import KeptMeshes
from .source import Source, first_problem
from .writing import writes

STARTS = ("dens", "uniform", "steady")
_SAME_GROUND = 1e-3  # of the area


@writes
def evolve(
    definition: Definition,
    kept: KeptMeshes,
    output: Path,
    model: str | None,
    clock: Clock,
    *,
    source: Source | None,
    start: str | None,
    scenario: str | None,
    at: float | None,
    until: float | None,
    frames: int,
    tolerance: float,
) -> dict[str, Any]:
    """Write `output/NAME/evolution/`, and return its summary. NAME is the scenario's, or else the model's."""
    require_option("--frames", frames, 2, 1000)
    require_option("--tolerance", tolerance, 1e-7, 0.05)
    if at is not None and scenario is None:
        raise InputError("--at is the time at which a scenario happens. Name one with --scenario.")
    at, until = clock.scaled("--at", at, 0) or 0.0, clock.scaled("--until", until, 1e-9)
    if until is not None and until <= at:
        raise InputError("The run ends before its scenario happens. Make --until later than --at.")
    if scenario in (scenarios := definition.file.keys.scenarios):
        require_own_folder(definition.file, "scenario", scenario, scenarios)
        if scenario.casefold() in map(str.casefold, definition.problems):
            place = definition.file.place("scenarios", scenario)
            raise InputError(f"{place}: a model's folder has that name. Choose another.")
    first = first_problem(definition, kept, model, source)
    change = None if scenario is None else read_scenario(definition, scenario, first)
    start = start or ("dens" if scenario is None else "steady")
    stored, folder = _stored_start(start, first), output / (scenario or first.model.name) / "evolution"
    on_root(lambda: require_room_for_evolution(folder, int(frames) + 3))
    eras = [Era.meshed(first, definition.numerics if source else kept.for_solving())]
    eras += [Era.after(change, first, eras[0].numerics)] if change else []
    plan = Plan(clock, eras, scenario, start, stored, at, until, int(frames), tolerance)
    journal = Journal(folder, _digest(definition.file, plan, has_source=source is not None))
    ending = Run(plan, journal).to_the_end()
    if ending.failure:  # an earlier whole result is not replaced by part of one
        folder = folder.with_name("evolution-stopped")
    summary = on_root(lambda: write_evolution(folder, plan, journal, ending))
    journal.remove()
    if ending.failure:
        raise NoSolutionError(f"After {clock.text(ending.time)}: {ending.failure} The run so far is in {folder}.")
    return summary


def _stored_start(start: str, problem: Problem) -> Solution | None:
    if start in STARTS:
        return None
    if not Path(start).exists():
        raise InputError(f'--start: "{start}" is neither a stored solution\'s folder nor one of {listed(STARTS)}.')
    stored, ours, names = Solution.load(start), problem.landscape, problem.pack_names
    if stored.landscape.crs != ours.crs or (stored.landscape.area ^ ours.area).area > _SAME_GROUND * ours.area.area:
        raise InputError(f"{start} was solved on another study area. Start from a solution of this study.")
    if not set(names) & set(stored.pack_names):
        raise InputError(f"{start} has none of the packs {listed(names)}. Start from a solution of this study.")
    return stored


def _digest(file: StudyFile, plan: Plan, has_source: bool) -> str:
    """Changes with anything that could change a result."""
    parts: list[object] = [__version__, repr(plan.clock), plan.at, plan.until, plan.frames, plan.tolerance]
    parts += [plan.start] if plan.stored is None else [*plan.stored.shapes, dict(plan.stored.parameters)]
    for number, era in enumerate(plan.eras):
        model, landscape = era.problem.model, era.problem.landscape
        parts += [keys_in_force(file, not (number or has_source)), [term.name for term in model.terms]]
        parts += [era.problem.values, repr((era.packs, landscape.barriers)), era.numerics.meshes.finest.points]
        layers = map(landscape.layers.__getitem__, model.layers)
        parts += [part for layer in layers for part in (layer.values, layer.grid[:6])]
        parts += own_term_parts(landscape, model.own_terms)
    return digest(*parts)
