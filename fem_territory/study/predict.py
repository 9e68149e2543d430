"""`predict`: a scenario, from a fit or a solution."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..analysis.forecast.changes import measure_changes
from ..analysis.forecast.forecast import solve_scenario
from ..core.parallel import on_root
from ..outputs.forecast import forecast_content, require_room_for_forecast, write_forecast
from ..results.solution import Solution
from ..studyfile.definition import Definition
from ..studyfile.later_fixes import read_later_fixes
from ..studyfile.models import require_own_folder
from ..studyfile.scenarios import read_scenario, scenario_keys
from .meshes import KeptMeshes
from .source import Source, baseline_from


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Solution):
    """The solution after a scenario, with the one from `before` it. `changes` is what `forecast.json` holds."""

    before: Solution
    changes: dict[str, Any]

    def __repr__(self) -> str:
        return f"<Forecast {self.changes['scenario']!r} from {self.model.name!r}: {len(self.packs)} packs>"


def predict(definition: Definition, kept: KeptMeshes, name: str, source: Source, output: Path | None) -> Forecast:
    file = definition.file
    scenario_keys(file, name)
    if output is not None:
        require_own_folder(file, "scenario", name, file.keys.scenarios)
        on_root(lambda: require_room_for_forecast(output, name))
        definition.require_few_pixels()
    baseline = baseline_from(definition, kept, source)
    scenario = read_scenario(definition, name, replace(baseline.problem, packs=baseline.solution.packs))
    later_fixes, notes = on_root(lambda: read_later_fixes(definition, name, scenario.after))
    outcome = solve_scenario(baseline, replace(scenario, later_fixes=later_fixes), notes)

    def finish() -> dict[str, Any]:
        with outcome.stopwatch.stage("write", f"Mapping {name}"):
            measured = measure_changes(outcome)
        if output is not None:
            write_forecast(output, outcome, measured, definition.pixel_size_m)
        return forecast_content(outcome, measured)

    return Forecast(**vars(outcome.after), before=baseline.solution, changes=on_root(finish))
