"""A forecast: a scenario solved from a fit or a solution, and set beside it."""

from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import NoSolutionError, counted, listed
from ..core.parallel import on_root
from ..core.progress import Stopwatch, log
from ..inference.objective import Slopes
from ..landscape.landscape import den_points
from ..meshing.sizing import Steepness, automatic_size
from ..model.model import SampledSite
from ..results.solution import Solution
from .adapting import solve_as_asked, with_verdict
from .baseline import Baseline, Source, baseline_from
from .forecast_intervals import slopes_of
from .forecast_outputs import Outcome, finish, require_writable
from .later_fixes import read_later_fixes
from .scenarios import Situation, apply_scenario, scenario_keys, workspace_after
from .workspace import Workspace

_NO_WORSE = 1.01  # times an error that was above the tolerance already


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Solution):
    """The solution after a scenario, with the one from `before` it. `changes` is what `forecast.json` holds."""

    before: Solution
    changes: dict[str, Any]

    def __repr__(self) -> str:
        return f"<Forecast {self.changes['scenario']!r} from {self.model.name!r}: {len(self.packs)} packs>"


def predict(workspace: Workspace, name: str, source: Source, output: Path | None) -> Forecast:
    scenario_keys(workspace.file, name)
    if output is not None:
        on_root(lambda: require_writable(workspace, name, output))
    baseline = baseline_from(workspace, source)
    before = baseline.solution
    situation = apply_scenario(workspace, name, before.landscape, before.packs, before.model, baseline.values)
    later_fixes, notes = on_root(lambda: read_later_fixes(workspace, name, situation))
    notes = [*baseline.notes, *situation.notes, *_cautions(baseline, situation), *notes]

    stopwatch = Stopwatch(workspace.stopwatch.seconds)
    try:
        after, changed = _solve(name, workspace_after(workspace, situation), baseline, situation, stopwatch)
    except NoSolutionError as error:
        raise NoSolutionError(f"{workspace.file.place('scenarios', name)}: {error}") from None
    slopes = _slopes(baseline, changed, after, situation, stopwatch, notes)
    notes += after.warnings
    warnings = tuple(dict.fromkeys([*workspace.inputs.warnings, *notes]))
    after = replace(after, diagnostics=replace(after.diagnostics, warnings=warnings))

    outcome = Outcome(name, baseline, after, slopes, later_fixes, notes)
    changes = on_root(lambda: finish(changed, outcome, output, stopwatch))
    return Forecast(**{part.name: getattr(after, part.name) for part in fields(after)}, before=before, changes=changes)


def _solve(
    name: str, changed: Workspace, baseline: Baseline, situation: Situation, stopwatch: Stopwatch
) -> tuple[Solution, Workspace]:
    """On the baseline's meshes where they serve, so that their error cancels in the changes. Else on ones as fine."""
    start, model, values, tolerance = baseline.solution, situation.model, situation.values, changed.tolerance
    if situation.keeps_mesh:
        changed = changed.on(baseline.workspace.meshes)
        with changed.solver(model, stopwatch) as solver:
            log.info(
                "Solving %s: %s on %s vertices", name, counted(len(solver.packs), "pack"), f"{len(solver.mesh.nodes):,}"
            )
            state = solver.steady_state(values, start=start)
            after = solver.solution(values, state, solver.accuracy(values, state))
        earlier, error = (each.diagnostics.error_estimate or 0.0 for each in (start, after))
        if tolerance is None or error <= max(tolerance, _NO_WORSE * earlier):
            return with_verdict(changed, after), changed
    elif tolerance is None:
        if changed.inputs.own_mesh is None and not _has_automatic_size(baseline):
            changed.file = changed.file.overridden(start.diagnostics.mesh_size_m, "")
        stopwatch.seconds = changed.new_stopwatch().seconds
    after, meshes = solve_as_asked(changed, model, values, stopwatch, start)
    return after, changed.on(meshes)


def _has_automatic_size(baseline: Baseline) -> bool:
    file, inputs = baseline.workspace.file, baseline.workspace.inputs
    if file.keys.mesh.size or inputs.own_mesh:
        return False
    size_m = automatic_size(inputs.landscape, den_points(inputs.packs), Steepness.of(inputs.landscape))
    return size_m == baseline.solution.diagnostics.mesh_size_m


def _slopes(
    baseline: Baseline,
    changed: Workspace,
    after: Solution,
    situation: Situation,
    stopwatch: Stopwatch,
    notes: list[str],
) -> tuple[Slopes, Slopes] | None:
    """Before and after, where there is a fit. A forecast stands even where they cannot be had."""
    fit = baseline.fit
    if fit is None or not fit.estimated:
        return None
    on_bound = [key for key, bound in fit.lower_bounds.items() if fit.parameters[key] <= bound]
    if doubtful := list(dict.fromkeys([*on_bound, *(key for key, ends in fit.intervals.items() if None in ends)])):
        notes.append(f"The fit left {listed(doubtful)} on a bound or without a limit, so the intervals are rough.")
    try:
        with stopwatch.stage("intervals", "Carrying the intervals over"):
            earlier = slopes_of(baseline.workspace, baseline.solution, fit, dict)
            return earlier, slopes_of(changed, after, fit, situation.carry)
    except NoSolutionError as error:
        notes.append(f"The changes have no intervals. {error}")
        return None


def _cautions(baseline: Baseline, situation: Situation) -> list[str]:
    """Where the model lacks what it takes to answer a change in the packs."""
    before = baseline.solution
    if [(pack.den, pack.size) for pack in before.packs] == [(pack.den, pack.size) for pack in situation.packs]:
        return []
    site = SampledSite(before.landscape.layers, before.mesh.nodes)
    movements = [before.model.movement(site, before.parameters, name) for name in before.pack_names]
    if not any(np.any(movement.scent_response) for movement in movements):
        return ["In this model no pack avoids another's scent, so none responds to a change in its neighbours."]
    if len(situation.packs) < len(before.packs) and not any(np.any(movement.homing) for movement in movements):
        return [
            "This model has no homing, so a pack spreads until it meets foreign scent or the edge of the study area. "
            'A forecast from a model with the term "homing" depends less on where that edge was drawn.'
        ]
    return []
