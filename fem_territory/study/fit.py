"""`fit`: fitting a study's models, comparing them, and writing the report."""

from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

from ..analysis.digests import data_digests
from ..analysis.fit.model import Fitted, Requests, fit_model
from ..analysis.fit.stored import stored_fit
from ..analysis.fit.territoriality import assess_territoriality
from ..analysis.numerics import Numerics, each_or_failure
from ..analysis.problem import Problem
from ..core.errors import InputError, NoSolutionError
from ..core.parallel import on_root
from ..inference.comparison import Comparison
from ..inference.fit import Fit
from ..landscape.landscape import Landscape
from ..outputs.checkpoint import Checkpoint
from ..outputs.destination import require_room_for_fits
from ..outputs.model_folder import write_results
from ..outputs.report_folder import earlier_fits, write_report
from ..results.ranges import HomeRanges
from ..studyfile.definition import Definition
from ..studyfile.inputs import widened
from ..studyfile.record import make_record, model_digest, work_digest
from .meshes import KeptMeshes


def fit_study(
    definition: Definition,
    kept: KeptMeshes,
    model: str | None,
    output: Path | None,
    replicates: int,
    wider: float | None,
) -> Comparison:
    chosen, keys, _ = definition.chosen(model), definition.file.keys.fit, definition.required_fixes()
    if replicates < 0 or (wider is not None and not 0 < wider <= 2):
        raise InputError("Ask for 0 or more bootstrap replicates, and widen by a share of up to 2, such as 0.25.")
    if output is not None:
        on_root(lambda: require_room_for_fits(output, chosen))
        definition.require_few_pixels()
    requests = Requests(keys.starts, keys.seed, replicates, _widened(definition, wider) if wider else None)
    numerics = kept.usual()
    record = on_root(lambda: make_record(definition, numerics.meshes))
    asked = record | {"replicates": replicates, "wider": wider}
    digest = on_root(lambda: work_digest(definition, numerics.meshes, asked))
    checkpoint = Checkpoint(output and output / ".fem-territory-fit-progress.json", digest)
    data = data_digests(chosen[0], numerics.meshes)

    def fit_one(problem: Problem) -> Fit:
        remember, stopwatch = checkpoint.under("model", problem.model.name), numerics.stopwatch()

        def finish(fitted: Fitted) -> Fit:
            with stopwatch.stage("write", f"Mapping {problem.model.name}"):
                ranges = HomeRanges(fitted.solution.with_warnings(problem.warnings + fitted.solution.warnings))
            fit = stored_fit(fitted, ranges, data, record | {"model_digest": model_digest(definition.file, problem)})
            if output is not None:
                write_results(output / fit.name, ranges, problem.fixes, definition.pixel_size_m, stopwatch, fit)
            return fit

        work = partial(fit_model, problem, numerics, requests, stopwatch, remember)
        return remember("fit", Fit, lambda: on_root(partial(finish, work())))

    outcomes = dict(zip((problem.model.name for problem in chosen), each_or_failure(fit_one, chosen), strict=True))
    fits, notes = [each for each in outcomes.values() if isinstance(each, Fit)], []
    failed = {name: str(each) for name, each in outcomes.items() if isinstance(each, NoSolutionError)}
    if not fits:
        checkpoint.remove()
        raise NoSolutionError("\n".join(failed.values()))
    territoriality, best = None, min(fits, key=lambda fit: fit.aic)
    if keys.territoriality and len(definition.inputs.packs) > 1:
        try:
            memory = partial(checkpoint.under, "territoriality")
            territoriality = asdict(assess_territoriality(definition.problems[best.name], numerics, best, memory))
        except NoSolutionError as error:
            notes.append(f"Territoriality could not be tested. {error}")
    if output is not None:
        others = [name for name in definition.problems if model not in (None, name)]
        fits += on_root(lambda: earlier_fits(output, others, best, notes))
    comparison = Comparison.of(fits, territoriality, failed, on_root(lambda: notes))
    if output is not None:
        on_root(lambda: write_report(output, comparison, {fit.name: output / fit.name for fit in fits}))
    checkpoint.remove()
    return comparison


def _widened(definition: Definition, share: float) -> tuple[Landscape, Numerics]:
    landscape = on_root(lambda: widened(definition.file, definition.inputs.landscape, share))
    numerics = definition.numerics.under(replace(definition.numerics.plan, own=None))
    return landscape, numerics.meshed(replace(definition.chosen()[0], landscape=landscape))
