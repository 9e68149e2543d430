"""What a forecast says, and what it leaves in its folder beside the ordinary results."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from ..analysis.forecast.changes import Measured
from ..analysis.forecast.forecast import Outcome
from ..core.atomic import check_destination, replace_files
from ..core.errors import InputError
from ..core.text_files import write_csv, write_json
from ..landscape.fixes import Fixes
from ..report.basemap import save
from ..report.forecast_maps import ForecastMaps
from ..report.tables import change_rows, most_moved
from ..results import store
from ..results.difference import RASTERS
from .destination import RESULT_FILES
from .model_folder import write_results
from .report_folder import FORECAST, FORECAST_VERSION, forecasts_page, report_forecasts

_FILES = (FORECAST, "changes.csv", "before.png", "after.png", "difference.png", *RASTERS)
_OWN_MAPS = 3  # the packs that move most get a map each


def require_room_for_forecast(output: Path, name: str) -> None:
    folder = output / name
    check_destination(folder, (*RESULT_FILES, *_FILES))
    if (folder / store.FILE_NAME).exists() and not (folder / FORECAST).exists():
        raise InputError(f"{folder} holds a model's results. Rename the scenario, or choose another output folder.")
    check_destination(output, [forecasts_page(output).name])


def write_forecast(output: Path, outcome: Outcome, measured: Measured, pixel_size_m: float | None) -> None:
    scenario, content = outcome.scenario, forecast_content(outcome, measured)
    with replace_files(folder := output / scenario.name, "forecast") as staging:
        with outcome.stopwatch.stage("write"):
            write_json(staging / FORECAST, content)
            rows = change_rows(content)
            write_csv(staging / "changes.csv", list(rows[0]), (row.values() for row in rows))
            measured.difference.with_pixels(pixel_size_m).write(staging)
            maps = ForecastMaps(measured.before, measured.after, measured.difference)
            _draw(staging, maps, content, scenario.later_fixes)
        # Last, so that a failure changes nothing.
        write_results(folder, measured.after, scenario.after.fixes, pixel_size_m, outcome.stopwatch)
    report_forecasts(output)


def forecast_content(outcome: Outcome, measured: Measured) -> dict[str, Any]:
    """What `forecast.json` holds."""
    then, now, changes = outcome.baseline.solution, outcome.after, measured.changes
    packs: dict[str, dict[str, Any]] = {}
    for name in measured.difference.names:
        status = "removed" if name not in now.pack_names else "added" if name not in then.pack_names else "stays"
        packs[name] = {"status": status, "moved_share": measured.moved_shares.get(name)}
        packs[name] |= {measure: asdict(change) for measure, change in changes.of_pack(name).items()}
    pairs = changes.of_pairs(measured.difference.names).items()
    return {
        "format_version": FORECAST_VERSION,
        "scenario": outcome.scenario.name,
        "description": list(outcome.scenario.description),
        "model": then.model.name,
        "terms": [term.name for term in then.model.terms],
        "parameters_before": dict(then.parameters),
        "has_intervals": outcome.slopes is not None,
        "prey_layer": measured.prey_layer,
        "packs": packs,
        "pairs": [{"packs": list(pair), "overlap": asdict(change)} for pair, change in pairs],
        "score": measured.score and asdict(measured.score),
        "warnings": outcome.warnings,
    }


def _draw(folder: Path, maps: ForecastMaps, content: dict[str, Any], later_fixes: Fixes | None) -> None:
    staying = [name for name, pack in content["packs"].items() if pack["status"] == "stays"]
    subject = staying[0] if len(staying) == 1 else "the packs that stay, together"
    save(maps.before(), folder / "before.png", dpi=200)
    save(maps.after(f"After: {content['scenario']}", later_fixes), folder / "after.png", dpi=200)
    save(maps.difference(staying, f"Change: {subject}"), folder / "difference.png", dpi=200)
    for rank, name in enumerate(most_moved(content)[:_OWN_MAPS] if len(staying) > 1 else (), 1):
        (folder / "figures").mkdir(exist_ok=True)
        save(maps.difference([name], f"Change: {name}"), folder / "figures" / f"difference-{rank}.png", dpi=130)
