"""`validate`: scoring a study's models on fixes that they were not fitted to."""

from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from ..analysis.digests import data_digests
from ..analysis.fit.objectives import refit_work
from ..analysis.fit.validation import validate_baselines, validate_model
from ..analysis.numerics import Numerics, or_failure, start_petsc
from ..analysis.problem import Problem
from ..core.errors import InputError, NoSolutionError
from ..core.parallel import on_root
from ..core.progress import expect, log
from ..core.workers import on_workers
from ..inference.fit import Fit
from ..inference.validation import BASELINES, FOLDS, KDES, contiguous_folds
from ..model.keys import Values
from ..outputs.checkpoint import Checkpoint
from ..outputs.report_folder import refresh_report
from ..outputs.validation import (
    FORMAT_VERSION,
    require_room_for_validation,
    stored_method,
    with_earlier_best,
    write_validation,
)
from ..studyfile.definition import Definition
from ..studyfile.record import make_record, model_digest, work_digest
from .meshes import KeptMeshes
from .writing import writes

Baselines = tuple[dict[str, dict[str, Any]], list[str]]  # as they are stored, with their warnings


@writes
def validate_study(definition: Definition, kept: KeptMeshes, model: str | None, output: Path | None) -> dict[str, Any]:
    file, chosen, fixes = definition.file, definition.chosen(model), definition.required_fixes()
    require_validatable(definition, chosen, BASELINES)
    if output is not None:
        on_root(lambda: require_room_for_validation(output))
    numerics, folds = kept.usual(), contiguous_folds(fixes)
    digest = on_root(lambda: work_digest(definition, numerics.meshes, make_record(definition, numerics.meshes)))
    checkpoint = Checkpoint(output and output / ".fem-territory-validate-progress.json", digest)

    def validate_one(problem: Problem) -> dict[str, Any]:
        fitted = on_root(lambda: _fitted_values(definition, numerics, problem, output))
        work = partial(validate_model, problem, numerics, folds, file.keys.fit.starts, file.keys.fit.seed, fitted)
        return checkpoint.under()(problem.model.name, dict, lambda: stored_method(work()))

    expect(sum(refit_work(problem) * (2 - problem.model.has_bowl) for problem in chosen) + 1)
    jobs: list[Callable[[], Any]] = [
        partial(baselines, definition),
        *(partial(or_failure, validate_one, problem) for problem in chosen),
    ]
    start_petsc()
    is_side_by_side = len(chosen) > 1 and numerics.is_light(chosen[0])  # one model's folds are shared out instead
    rivals, *outcomes = on_workers(lambda at: jobs[at](), len(jobs), is_side_by_side)
    named = dict(zip((problem.model.name for problem in chosen), outcomes, strict=True))
    methods = {name: each for name, each in named.items() if isinstance(each, dict)}
    failed = {name: str(each) for name, each in named.items() if isinstance(each, NoSolutionError)}
    result = validation_of(definition, numerics, chosen, methods, failed, rivals)
    if output is not None:
        result = on_root(partial(with_earlier_best, output, result))
        on_root(lambda: write_validation(output, result))
        on_root(lambda: refresh_report(output))
    checkpoint.remove()
    return result


def require_validatable(definition: Definition, chosen: Sequence[Problem], reserved: Collection[str]) -> None:
    if taken := [problem for problem in chosen if problem.model.name.casefold() in reserved]:
        raise InputError(f"{taken[0].place}: that name is a baseline's. Choose another.")
    if (count := len(definition.required_fixes())) < 2 * FOLDS:
        raise InputError(f"{definition.file.place('fixes')}: {count} fixes are too few for {FOLDS} folds.")


def baselines(definition: Definition, kdes: Sequence[str] = KDES) -> Baselines:
    log.info("Validating the kernel density estimates")
    fixes = definition.required_fixes()
    found, warnings = validate_baselines(fixes, definition.inputs.landscape.area, contiguous_folds(fixes), kdes)
    return {name: stored_method(each) for name, each in found.items()}, warnings


def validation_of(
    definition: Definition,
    numerics: Numerics,
    chosen: Sequence[Problem],
    methods: dict[str, dict[str, Any]],
    failed: dict[str, str],
    rivals: Baselines,
) -> dict[str, Any]:
    """What `validation.json` holds."""
    file, fixes, data = definition.file, definition.required_fixes(), data_digests(chosen[0], numerics.meshes)
    methods, warnings = methods | rivals[0], rivals[1]
    return {
        "format_version": FORMAT_VERSION,
        "scores": {name: method["score"] for name, method in methods.items() if "score" in method},
        "methods": methods,
        "folds": FOLDS,
        "n_fixes": len(fixes),
        "failed": failed,
        "warnings": warnings,
        "data": {part: data[part] for part in ("fixes", "area")},
        "model_digests": on_root(lambda: {problem.model.name: model_digest(file, problem) for problem in chosen}),
    }


def _fitted_values(definition: Definition, numerics: Numerics, problem: Problem, output: Path | None) -> Values | None:
    """Those that `fit` left in the same folder, for this very model, fixes and mesh."""
    if output is None:
        return None
    with suppress(InputError):
        fit = Fit.load(output / problem.model.name)
        is_same_model = fit.record.get("model_digest") == model_digest(definition.file, problem)
        if is_same_model and fit.data == data_digests(problem, numerics.meshes):
            return fit.parameters
    return None
