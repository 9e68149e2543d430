"""Validating a study's models on fixes that they were not fitted to."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Bools, Ints
from ..core.atomic import check_destination, replace_files
from ..core.errors import InputError, NoSolutionError, listed
from ..core.parallel import on_root
from ..core.progress import log
from ..core.text_files import write_csv, write_json
from ..inference.maximise import Optimum
from ..inference.validation import BASELINES, FOLDS, HeldOut, baseline_areas, contiguous_folds, score_baselines
from ..results.ranges import range_areas_km2
from .checkpoint import Checkpoint
from .estimating import Estimator, estimator_for
from .models import StatedModel
from .ranking import VALIDATION, refresh_report
from .record import data_digests, make_record, work_digest
from .workspace import Workspace

FORMAT_VERSION = 1


def validate_study(workspace: Workspace, model: str | None, output: Path | None) -> dict[str, Any]:
    chosen, fixes = workspace.chosen(model), workspace.fixes
    if taken := [stated.model.name for stated in chosen if stated.model.name in BASELINES]:
        raise InputError(f"{workspace.file.place('models', taken[0])}: that name is a baseline's. Choose another.")
    if len(fixes) < 2 * FOLDS:
        raise InputError(f"{workspace.file.place('fixes')}: {len(fixes)} fixes are too few for {FOLDS} folds.")
    if output is not None:
        on_root(lambda: check_destination(output, (VALIDATION,)))
    _ = workspace.meshes
    digest = on_root(lambda: work_digest(workspace, make_record(workspace)))
    checkpoint = Checkpoint(output and output / ".fem-territory-validate-progress.json", digest)

    folds, methods, failed = contiguous_folds(fixes), {}, {}
    for stated in chosen:
        try:
            with workspace.naming(stated.model):
                work = partial(_validate_model, workspace, stated, folds)
                methods[stated.model.name] = checkpoint.under()(stated.model.name, dict, work)
        except NoSolutionError as error:
            failed[stated.model.name] = str(error)
    log.info("Validating the kernel density estimates")
    baselines, warnings = on_root(lambda: _validate_baselines(workspace, folds))
    methods |= baselines
    result = {
        "format_version": FORMAT_VERSION,
        "scores": {name: method["score"] for name, method in methods.items() if "score" in method},
        "methods": methods,
        "folds": FOLDS,
        "n_fixes": len(fixes),
        "failed": failed,
        "warnings": warnings,
        "data": {part: value for part, value in data_digests(workspace).items() if part in ("fixes", "area")},
    }
    if output is not None:
        on_root(lambda: _write(output, result))
    checkpoint.remove()
    return result


def _validate_model(workspace: Workspace, stated: StatedModel, folds: Ints) -> dict[str, Any]:
    name, fixes = stated.model.name, workspace.fixes
    log.info("Validating %s: fitting all the fixes", name)
    with estimator_for(workspace, stated) as estimator:
        best = estimator.search().best
        estimator.objective.value(best.theta)
        areas = range_areas_km2(estimator.objective.solution())
        result = _cross_validate(estimator, best, "fold", [folds == fold for fold in np.unique(folds)])
    result["areas_km2"] = {fixes.names[pack]: areas[pack].tolist() for pack in fixes.tracks()}
    if len(fixes.tracks()) > 1:
        # A pack that was left out has no values of its own, and nothing to estimate its den from.
        found = estimator.parametrisation.values(best.theta)
        with estimator_for(workspace, stated.with_all_shared(found, workspace.inputs.pack_names)) as shared:
            start = shared.search(starts=1).best if stated.model.per_pack or stated.fit_dens else best
            packs = [fixes.pack == pack for pack in fixes.tracks()]
            result["pack_left_out"] = _cross_validate(shared, start, "pack", packs)
    return result


def _cross_validate(estimator: Estimator, best: Optimum, unit: str, held_sets: list[Bools]) -> dict[str, Any]:
    held_out = HeldOut(estimator.workspace.fixes)
    for number, held in enumerate(held_sets, start=1):
        log.info("Validating %s: %s %d of %d", estimator.stated.model.name, unit, number, len(held_sets))
        estimator.objective.value(estimator.refit((~held).astype(float), best).theta)
        held_out.add_solution(estimator.objective.solution(), held)
    return held_out.summary()


def _validate_baselines(workspace: Workspace, folds: Ints) -> tuple[dict[str, dict[str, Any]], list[str]]:
    fixes, area = workspace.fixes, workspace.inputs.landscape.area
    held_out, sparse = score_baselines(fixes, folds, area)
    methods = {name: each.summary() for name, each in held_out.items()}
    for pack, order in fixes.tracks().items():
        for name, areas in baseline_areas(fixes.points[order], area).items():
            methods.setdefault(name, {}).setdefault("areas_km2", {})[fixes.names[pack]] = areas
    warnings = []
    if fixes.times is None:
        warnings.append(
            "The fixes have no times, so each fold is a run of rows. Set [fixes] time if they do have them."
        )
    if sparse:
        warnings.append(
            f"In some fold {listed(sparse)} had too few distinct fixes for a KDE, which counted as uniform."
        )
    return methods, warnings


def _write(output: Path, result: dict[str, Any]) -> None:
    from ..report.tables import validation_tables

    with replace_files(output, "validation") as staging:
        write_json(staging / VALIDATION, result)
        (staging / "tables").mkdir()
        for name, rows in validation_tables(result).items():
            write_csv(staging / "tables" / f"{name}.csv", list(rows[0]), (row.values() for row in rows))
    refresh_report(output)
