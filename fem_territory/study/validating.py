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
from ..inference.validation import (
    BASELINES,
    FOLDS,
    HeldOut,
    Prediction,
    baseline_areas,
    contiguous_folds,
    predicted,
    score_baselines,
)
from ..results.ranges import range_areas_km2
from .checkpoint import Checkpoint
from .estimating import estimator_for, settled_on_a_mesh
from .models import StatedModel
from .ranking import VALIDATION, refresh_report
from .record import data_digests, make_record, model_digest, work_digest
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

    folds = contiguous_folds(fixes)

    def validate_one(index: int) -> dict[str, Any] | str:
        stated = chosen[index]
        try:
            with workspace.naming(stated.model):
                return checkpoint.under()(stated.model.name, dict, partial(_validate_model, workspace, stated, folds))
        except NoSolutionError as error:
            return str(error)

    outcomes = workspace.side_by_side(lambda share: list(map(validate_one, share)), len(chosen))
    named = [(stated.model.name, each) for stated, each in zip(chosen, outcomes, strict=True)]
    methods = {name: each for name, each in named if isinstance(each, dict)}
    failed = {name: each for name, each in named if isinstance(each, str)}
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
        "model_digests": on_root(lambda: {stated.model.name: model_digest(workspace, stated) for stated in chosen}),
    }
    if output is not None:
        on_root(lambda: _write(output, result))
    checkpoint.remove()
    return result


def _validate_model(workspace: Workspace, stated: StatedModel, folds: Ints) -> dict[str, Any]:
    name, fixes = stated.model.name, workspace.fixes
    log.info("Validating %s: fitting all the fixes", name)
    workspace, stated, rough = settled_on_a_mesh(workspace, stated)
    with estimator_for(workspace, stated) as estimator:
        best = estimator.search(starts=1 if rough else None).best
        estimator.objective.value(best.theta)
        areas = range_areas_km2(estimator.objective.solution())
    result = _cross_validate(workspace, stated, best, "fold", [folds == fold for fold in np.unique(folds)])
    result["areas_km2"] = {fixes.names[pack]: areas[pack].tolist() for pack in fixes.tracks()}
    if len(fixes.tracks()) > 1:
        # A pack that was left out has no values of its own, and nothing to estimate its den from.
        shared = stated.with_all_shared(estimator.parametrisation.values(best.theta), workspace.inputs.pack_names)
        if stated.model.per_pack or stated.fit_dens:
            with estimator_for(workspace, shared) as estimator:
                best = estimator.search(starts=1).best
        packs = [fixes.pack == pack for pack in fixes.tracks()]
        result["pack_left_out"] = _cross_validate(workspace, shared, best, "pack", packs)
    return result


def _cross_validate(
    workspace: Workspace, stated: StatedModel, best: Optimum, unit: str, held_sets: list[Bools]
) -> dict[str, Any]:
    def predict(share: range) -> list[list[Prediction]]:
        predictions = []
        with estimator_for(workspace, stated) as estimator:
            for index in share:
                log.info("Validating %s: %s %d of %d", stated.model.name, unit, index + 1, len(held_sets))
                estimator.objective.value(estimator.refit((~held_sets[index]).astype(float), best).theta)
                predictions.append(predicted(estimator.objective.solution(), workspace.fixes, held_sets[index]))
        return predictions

    held_out = HeldOut(workspace.fixes)
    for predictions in workspace.side_by_side(predict, len(held_sets)):
        for prediction in predictions:
            held_out.add(*prediction)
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
