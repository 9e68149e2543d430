"""Fitting a study's models, comparing them, and handing over the report."""

import json
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from ..core.atomic import check_destination, replace_files
from ..core.errors import InputError, NoSolutionError
from ..core.parallel import on_root
from ..core.progress import log
from ..core.text_files import write_json
from ..inference import fit as stored_fit
from ..inference.comparison import Comparison, difference
from ..inference.fit import Fit
from .checkpoint import Checkpoint
from .fitting import Requests, fit_model
from .inputs import widened
from .record import make_record, model_digest, work_digest
from .solving import RESULT_FILES
from .territoriality import assess_territoriality
from .workspace import Workspace

COMPARISON, VALIDATION, REPORT = "comparison.json", "validation.json", "report.html"
FORECAST, FORECAST_VERSION = "forecast.json", 1


def fit_study(
    workspace: Workspace, model: str | None, output: Path | None, replicates: int, wider: float | None
) -> Comparison:
    chosen, _ = workspace.chosen(model), workspace.fixes
    if replicates < 0 or (wider is not None and not 0 < wider <= 2):
        raise InputError("Ask for 0 or more bootstrap replicates, and widen by a share of up to 2, such as 0.25.")
    if output is not None:
        on_root(lambda: workspace.require_writable(output, chosen, (*RESULT_FILES, stored_fit.FILE_NAME)))
        on_root(lambda: check_destination(output, (COMPARISON, REPORT)))
    wide = _widened(workspace, wider) if wider else None
    _ = workspace.meshes
    record = on_root(lambda: make_record(workspace))
    digest = on_root(lambda: work_digest(workspace, record | {"replicates": replicates, "wider": wider}))
    checkpoint = Checkpoint(output and output / ".fem-territory-fit-progress.json", digest)

    def fit_one(index: int) -> Fit | str:
        stated, remember = chosen[index], checkpoint.under("model", chosen[index].model.name)
        own_record = record | {"model_digest": on_root(lambda: model_digest(workspace, stated))}
        work = partial(fit_model, workspace, stated, Requests(own_record, replicates, wide, output), remember)
        try:
            with workspace.naming(stated.model):
                return remember("fit", Fit, work)
        except NoSolutionError as error:
            return str(error)

    outcomes = workspace.side_by_side(lambda share: list(map(fit_one, share)), len(chosen))
    fits, notes = [each for each in outcomes if isinstance(each, Fit)], []
    failed = {stated.model.name: each for stated, each in zip(chosen, outcomes, strict=True) if isinstance(each, str)}
    if not fits:
        checkpoint.remove()
        raise NoSolutionError("\n".join(failed.values()))

    territoriality, best = None, min(fits, key=lambda fit: fit.aic)
    if workspace.file.keys.fit.territoriality and len(workspace.inputs.packs) > 1:
        try:
            territoriality = assess_territoriality(workspace, best, partial(checkpoint.under, "territoriality"))
        except NoSolutionError as error:
            notes.append(f"Territoriality could not be tested. {error}")
    if output is not None:
        others = [name for name in workspace.models if model not in (None, name)]
        fits += on_root(lambda: _earlier_fits(output, others, best, notes))
    comparison = Comparison.of(fits, territoriality, failed, on_root(lambda: notes))
    if output is not None:
        on_root(lambda: write_report(output, comparison, {fit.name: output / fit.name for fit in fits}))
    checkpoint.remove()
    return comparison


def compare(folders: Iterable[str | os.PathLike[str]], output: str | os.PathLike[str] | None = None) -> Comparison:
    """Rank stored fits, which must share their fixes and their study area. With `output`, write the report there."""
    paths = [Path(folder) for folder in folders]
    fits = [Fit.load(path) for path in paths]
    if not fits:
        raise InputError("Name at least one fitted model's folder.")
    if len({fit.name for fit in fits}) < len(fits):
        fits = [replace(fit, name=str(path)) for fit, path in zip(fits, paths, strict=True)]
    comparison = Comparison.of(fits)
    if output is not None:
        write_report(Path(output), comparison, {fit.name: path for fit, path in zip(fits, paths, strict=True)})
    return comparison


def write_report(output: Path, comparison: Comparison, folders: Mapping[str, Path]) -> None:
    from ..report.page import write_page

    log.info("Writing %s", output / REPORT)
    validation = _validation_of(comparison, _read(output / VALIDATION))
    with replace_files(output, "report") as staging:
        write_json(staging / COMPARISON, comparison.as_dict())
        write_page(staging / REPORT, comparison, folders, validation, _forecasts(output))


def refresh_report(output: Path) -> None:
    """Write the report again from what is stored beside it, where all of that is still there."""
    if folders := _compared_folders(output):
        stored, fits = _read(output / COMPARISON), tuple(map(Fit.load, folders.values()))
        comparison = Comparison(fits, stored["territoriality"], stored["failed"], tuple(stored["warnings"]))
        write_report(output, comparison, folders)


def forecasts_page(output: Path) -> Path:
    """The report, unless that is of fits stored elsewhere: it could not be written again, and must not be lost."""
    return output / ("forecasts.html" if (output / COMPARISON).exists() and not _compared_folders(output) else REPORT)


def report_forecasts(output: Path) -> None:
    """Put a folder's forecasts in the report of its fits, or else on a page of their own."""
    from ..report.page import write_forecasts_page

    if _compared_folders(output):
        refresh_report(output)
        return
    page = forecasts_page(output).name
    with replace_files(output, "report" if page == REPORT else "forecasts") as staging:
        write_forecasts_page(staging / page, _forecasts(output))


def _validation_of(comparison: Comparison, stored: dict[str, Any]) -> dict[str, Any]:
    """As much of a stored validation as is of these fits' data and models."""
    if stored.get("data") != {part: comparison.best.data[part] for part in ("fixes", "area")}:
        return {}
    validated = stored.get("model_digests", {})
    edited = [
        fit.name for fit in comparison.fits if validated.get(fit.name) not in (None, fit.record.get("model_digest"))
    ]
    kept = {
        part: {name: value for name, value in stored[part].items() if name not in edited}
        for part in ("scores", "methods", "failed")
    }
    notes = [
        f'The scores of "{name}" are left out: it was edited between `fit` and `validate`. Run the earlier one again.'
        for name in edited
    ]
    return stored | kept | {"warnings": stored["warnings"] + notes}


def _compared_folders(output: Path) -> dict[str, Path]:
    folders = {row["name"]: output / row["name"] for row in _read(output / COMPARISON).get("models", ())}
    return folders if all((folder / stored_fit.FILE_NAME).is_file() for folder in folders.values()) else {}


def _forecasts(output: Path) -> dict[Path, dict[str, Any]]:
    stored = {path.parent: _read(path) for path in sorted(output.glob(f"*/{FORECAST}"))}
    return {folder: each for folder, each in stored.items() if each.get("format_version") == FORECAST_VERSION}


def _read(path: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError, TypeError):
        return dict(json.loads(path.read_bytes()))
    return {}


def _earlier_fits(output: Path, names: Iterable[str], fresh: Fit, notes: list[str]) -> list[Fit]:
    """The study's other models, where they were fitted into the same folder on the same data."""
    fits = []
    for name in names:
        if (output / name / stored_fit.FILE_NAME).is_file():
            earlier = Fit.load(output / name)
            if reason := difference(fresh, earlier):
                notes.append(f'The stored fit of "{name}" is not compared: it was made on {reason}. Fit it again.')
            else:
                fits.append(earlier)
    return fits


def _widened(workspace: Workspace, share: float) -> Workspace:
    inputs = on_root(lambda: widened(workspace.file, workspace.inputs, share))
    return Workspace(workspace.file, inputs, workspace.new_stopwatch())
