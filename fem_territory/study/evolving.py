"""`evolve`: from what the user asks to a plan, and from its run to files."""

from pathlib import Path
from typing import Any

from ..core.errors import InputError, NoSolutionError, listed
from ..core.parallel import on_root
from ..core.version import __version__
from ..results.solution import Solution
from .baseline import Source
from .evolution_files import require_writable, write_evolution
from .journal import Journal
from .models import is_folder_name
from .record import digest, own_term_parts
from .running import Run
from .timing import Clock, Era, Plan, require_between
from .workspace import Workspace

STARTS = ("dens", "uniform", "steady")
_SAME_GROUND = 1e-3  # of the area


def evolve(
    workspace: Workspace,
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
    require_between("--frames", frames, 2, 1000)
    require_between("--tolerance", tolerance, 1e-7, 0.05)
    if at is not None and scenario is None:
        raise InputError("--at is the time at which a scenario happens. Name one with --scenario.")
    at, until = clock.scaled("--at", at, 0) or 0.0, clock.scaled("--until", until, 1e-9)
    if until is not None and until <= at:
        raise InputError("The run ends before its scenario happens. Make --until later than --at.")
    if scenario in workspace.file.keys.scenarios and not is_folder_name(scenario):
        raise InputError(
            f"{workspace.file.place('scenarios', scenario)}: a scenario's name becomes its folder's. "
            "Use letters, digits, spaces, + - and _."
        )
    first = Era.first(workspace, model, source)
    eras = [first] if scenario is None else [first, first.after(workspace, scenario)]
    start = start or ("dens" if scenario is None else "steady")
    plan = Plan(clock, eras, scenario, start, _stored_start(start, first), at, until, int(frames), tolerance)
    folder = output / (scenario or first.model.name) / "evolution"
    on_root(lambda: require_writable(folder, plan.frames + 3))

    journal = Journal(folder, _digest(plan))
    ending = Run(plan, journal).to_the_end()
    if ending.failure:  # an earlier whole result is not replaced by part of one
        folder = folder.with_name("evolution-stopped")
    summary = on_root(lambda: write_evolution(folder, plan, journal, ending))
    journal.remove()
    if ending.failure:
        raise NoSolutionError(f"After {clock.text(ending.time)}: {ending.failure} The run so far is in {folder}.")
    return summary


def _stored_start(start: str, era: Era) -> Solution | None:
    if start in STARTS:
        return None
    if not Path(start).exists():
        raise InputError(f'--start: "{start}" is neither a stored solution\'s folder nor one of {listed(STARTS)}.')
    stored, ours, names = Solution.load(start), era.workspace.inputs.landscape, era.workspace.inputs.pack_names
    if stored.landscape.crs != ours.crs or (stored.landscape.area ^ ours.area).area > _SAME_GROUND * ours.area.area:
        raise InputError(f"{start} was solved on another study area. Start from a solution of this study.")
    if not set(names) & set(stored.pack_names):
        raise InputError(f"{start} has none of the packs {listed(names)}. Start from a solution of this study.")
    return stored


def _digest(plan: Plan) -> str:
    """Changes with anything that could change a result."""
    parts: list[object] = [__version__, repr(plan.clock), plan.at, plan.until, plan.frames, plan.tolerance]
    parts += [plan.start] if plan.stored is None else [plan.stored.shapes, dict(plan.stored.parameters)]
    for era in plan.eras:
        workspace, layers = era.workspace, era.workspace.inputs.landscape.layers
        parts += [workspace.file.keys.model_dump(mode="json"), [term.name for term in era.model.terms], era.values]
        parts += [repr((era.packs, workspace.inputs.landscape.barriers)), era.meshes.finest.points]
        parts += [part for name in era.model.layers for part in (layers[name].values, layers[name].grid[:6])]
        parts += own_term_parts(workspace, era.model.own_terms)
    return digest(*parts)
