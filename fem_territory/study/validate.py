"""`validate`: scoring a study's models on fixes that they were not fitted to."""

from functools import partial
from pathlib import Path
from typing import Any

from ..analysis.digests import data_digests
from ..analysis.fit.validation import validate_baselines, validate_model
from ..analysis.numerics import each_or_failure
from ..analysis.problem import Problem
from ..core.atomic import check_destination
from ..core.errors import InputError, NoSolutionError
from ..core.parallel import on_root
from ..core.progress import log
from ..inference.validation import BASELINES, FOLDS, contiguous_folds
from ..outputs.checkpoint import Checkpoint
from ..outputs.report_folder import VALIDATION
from ..outputs.validation import FORMAT_VERSION, stored_method, write_validation
from ..studyfile.definition import Definition
from ..studyfile.record import make_record, model_digest, work_digest
from .meshes import KeptMeshes


def validate_study(definition: Definition, kept: KeptMeshes, model: str | None, output: Path | None) -> dict[str, Any]:
    file, chosen, fixes = definition.file, definition.chosen(model), definition.required_fixes()
    if taken := [problem for problem in chosen if problem.model.name in BASELINES]:
        raise InputError(f"{taken[0].place}: that name is a baseline's. Choose another.")
    if len(fixes) < 2 * FOLDS:
        raise InputError(f"{file.place('fixes')}: {len(fixes)} fixes are too few for {FOLDS} folds.")
    if output is not None:
        on_root(lambda: check_destination(output, (VALIDATION,)))
    numerics, folds = kept.usual(), contiguous_folds(fixes)
    digest = on_root(lambda: work_digest(definition, numerics.meshes, make_record(definition, numerics.meshes)))
    checkpoint = Checkpoint(output and output / ".fem-territory-validate-progress.json", digest)

    def validate_one(problem: Problem) -> dict[str, Any]:
        work = partial(validate_model, problem, numerics, folds, file.keys.fit.starts, file.keys.fit.seed)
        return checkpoint.under()(problem.model.name, dict, lambda: stored_method(work()))

    named = dict(zip((problem.model.name for problem in chosen), each_or_failure(validate_one, chosen), strict=True))
    methods = {name: each for name, each in named.items() if isinstance(each, dict)}
    log.info("Validating the kernel density estimates")
    baselines, warnings = on_root(lambda: validate_baselines(fixes, definition.inputs.landscape.area, folds))
    methods |= {name: stored_method(each) for name, each in baselines.items()}
    data = data_digests(chosen[0], numerics.meshes)
    result = {
        "format_version": FORMAT_VERSION,
        "scores": {name: method["score"] for name, method in methods.items() if "score" in method},
        "methods": methods,
        "folds": FOLDS,
        "n_fixes": len(fixes),
        "failed": {name: str(each) for name, each in named.items() if isinstance(each, NoSolutionError)},
        "warnings": warnings,
        "data": {part: data[part] for part in ("fixes", "area")},
        "model_digests": on_root(lambda: {problem.model.name: model_digest(file, problem) for problem in chosen}),
    }
    if output is not None:
        on_root(lambda: write_validation(output, result))
    checkpoint.remove()
    return result
