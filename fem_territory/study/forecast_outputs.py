"""What a forecast says, and what it leaves in its folder beside the ordinary results."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..core.atomic import check_destination, replace_files
from ..core.errors import InputError
from ..core.progress import Stopwatch
from ..core.text_files import write_csv, write_json
from ..inference.hindsight import score_forecast
from ..inference.holdings import Changes, holdings_of, responses
from ..inference.objective import Slopes
from ..inference.region import Region
from ..landscape.fixes import Fixes
from ..report.basemap import save
from ..report.forecast_maps import ForecastMaps
from ..report.tables import change_rows, most_moved
from ..results import store
from ..results.difference import RASTERS, Difference
from ..results.ranges import HomeRanges
from ..results.solution import Solution
from .baseline import Baseline
from .models import require_own_folder
from .outputs import write_results
from .ranking import FORECAST, FORECAST_VERSION, forecasts_page, report_forecasts
from .scenario_keys import ScenarioKeys
from .solving import RESULT_FILES
from .workspace import Workspace

_FILES = (FORECAST, "changes.csv", "before.png", "after.png", "difference.png", *RASTERS)
_OWN_MAPS = 3  # the packs that move most get a map each


@dataclass(frozen=True, eq=False)
class Outcome:
    scenario: str
    baseline: Baseline
    after: Solution
    slopes: tuple[Slopes, Slopes] | None
    later_fixes: Fixes | None
    warnings: list[str]


def require_writable(workspace: Workspace, name: str, output: Path) -> None:
    file, folder = workspace.file, output / name
    require_own_folder(file, "scenario", name, file.keys.scenarios)
    check_destination(folder, (*RESULT_FILES, *_FILES))
    if (folder / store.FILE_NAME).exists() and not (folder / FORECAST).exists():
        raise InputError(f"{folder} holds a model's results. Rename the scenario, or choose another output folder.")
    check_destination(output, [forecasts_page(output).name])
    workspace.require_writable(output, (), ())


def finish(changed: Workspace, outcome: Outcome, output: Path | None, stopwatch: Stopwatch) -> dict[str, Any]:
    """Measure the changes, and with `output` write everything."""
    with stopwatch.stage("write", f"Mapping {outcome.scenario}"):
        before, after = HomeRanges(outcome.baseline.solution), HomeRanges(outcome.after)
        difference = Difference(before.grid, outcome.after)
        content = _content(changed, outcome, before, after, difference)
    if output is None:
        return content
    with replace_files(output / outcome.scenario, "forecast") as staging:
        with stopwatch.stage("write"):
            write_json(staging / FORECAST, content)
            rows = change_rows(content)
            write_csv(staging / "changes.csv", list(rows[0]), (row.values() for row in rows))
            difference.with_pixels(changed.file.keys.output.pixel_size).write(staging)
            _draw(staging, ForecastMaps(before, after, difference), content, outcome.later_fixes)
        write_results(changed, output / outcome.scenario, after, stopwatch)  # last, so that a failure changes nothing
    report_forecasts(output)
    return content


def _content(
    changed: Workspace, outcome: Outcome, before: HomeRanges, after: HomeRanges, difference: Difference
) -> dict[str, Any]:
    then, now, fit = before.solution, after.solution, outcome.baseline.fit
    prey = _prey_layer(now)
    changes, packs = Changes(holdings_of(before, prey), holdings_of(after, prey)), {}
    if fit and outcome.slopes:
        sides = zip((then, now), outcome.slopes, strict=True)
        moves = (responses(solution, slopes, np.array(fit.covariance), prey) for solution, slopes in sides)
        changes = Changes(changes.before, changes.after, Region.of(fit), *moves)
    for name in difference.names:
        status = "removed" if name not in now.pack_names else "added" if name not in then.pack_names else "stays"
        moved = difference.moved_share(name) if status == "stays" else None
        packs[name] = {"status": status, "moved_share": moved, **changes.of_pack(name)}
    keys = changed.file.keys.scenarios[outcome.scenario]
    return {
        "format_version": FORECAST_VERSION,
        "scenario": outcome.scenario,
        "description": list(_described(keys, then, now)) or ["Nothing changes."],
        "model": then.model.name,
        "terms": [term.name for term in then.model.terms],
        "parameters_before": dict(then.parameters),
        "has_intervals": outcome.slopes is not None,
        "prey_layer": prey,
        "packs": packs,
        "pairs": changes.of_pairs(difference.names),
        "score": outcome.later_fixes and score_forecast(then, now, outcome.later_fixes),
        "warnings": outcome.warnings,
    }


def _prey_layer(solution: Solution) -> str | None:
    """That of the model's first prey term, or else the one called prey."""
    layers = solution.landscape.layers
    hunted = [term.layers[0] for term in solution.model.terms if term.name.partition(":")[0] == "prey"]
    return next((name for name in (*hunted, "prey") if name in layers and not layers[name].codes), None)


def _described(keys: ScenarioKeys, before: Solution, after: Solution) -> Iterator[str]:
    old = {pack.name: pack for pack in before.packs}
    yield from (f"{name} is gone." for name in old if name not in after.pack_names)
    for pack in after.packs:
        den = "({:.0f}, {:.0f})".format(*pack.den)
        if pack.name not in old:
            yield f"{pack.name} settles at {den}."
        elif pack.den != old[pack.name].den:
            yield f"{pack.name} moves its den to {den}."
        if pack.size != old.get(pack.name, pack).size:
            yield f"The size of {pack.name} goes from {old[pack.name].size:g} to {pack.size:g}."
    for name, layer in keys.layers.items():
        change = "replaced" if layer.value is None else f"set to {layer.value:g}"
        change = change if layer.scale is None else f"multiplied by {layer.scale:g}"
        yield f"The layer {name} is {change}{' inside a polygon' if layer.inside else ''}."
    for name, barrier in keys.barriers.items():
        parts = ["new lines"] * bool(barrier.file or barrier.points) + ["new gaps"] * bool(barrier.gaps)
        parts += [f"a reluctance of {barrier.reluctance:g}"] if barrier.reluctance is not None else []
        parts += [f"a crossing rate of {barrier.crossing_rate:g}"] if barrier.crossing_rate else []
        yield f"The barrier {name} has {' and '.join(parts) or 'no change'}."
    if keys.flood:
        yield f"A flood takes {before.landscape.area_km2 - after.landscape.area_km2:.4g} km²."


def _draw(folder: Path, maps: ForecastMaps, content: dict[str, Any], later_fixes: Fixes | None) -> None:
    staying = [name for name, pack in content["packs"].items() if pack["status"] == "stays"]
    subject = staying[0] if len(staying) == 1 else "the packs that stay, together"
    save(maps.before(), folder / "before.png", dpi=200)
    save(maps.after(f"After: {content['scenario']}", later_fixes), folder / "after.png", dpi=200)
    save(maps.difference(staying, f"Change: {subject}"), folder / "difference.png", dpi=200)
    for rank, name in enumerate(most_moved(content)[:_OWN_MAPS] if len(staying) > 1 else (), 1):
        (folder / "figures").mkdir(exist_ok=True)
        save(maps.difference([name], f"Change: {name}"), folder / "figures" / f"difference-{rank}.png", dpi=130)
