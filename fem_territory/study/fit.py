"""`fit`: fitting a study's models, comparing them, and writing the report."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from ..analysis.digests import data_digests
from ..analysis.fit.model import Fitted, Requests, fit_model
from ..analysis.fit.objectives import fit_work
from ..analysis.fit.periods import fit_during, territoriality_by_period
from ..analysis.fit.stored import stored_fit
from ..analysis.fit.territoriality import assess_territoriality
from ..analysis.numerics import Numerics, each_or_failure
from ..analysis.problem import Problem
from ..core.errors import InputError, NoSolutionError
from ..core.manifest import fingerprint
from ..core.parallel import on_root
from ..core.progress import advance, expect
from ..inference.comparison import Comparison
from ..inference.fit import FIT_FILE, Fit
from ..landscape.landscape import Landscape
from ..outputs.checkpoint import Checkpoint
from ..outputs.destination import require_room_for_fits
from ..outputs.period_folders import write_whole
from ..outputs.report_folder import earlier_fits, write_report
from ..results.periods import stacked
from ..results.ranges import HomeRanges
from ..studyfile.definition import Definition
from ..studyfile.inputs import widened
from ..studyfile.record import is_current, layer_units, make_record, model_digest, work_digest
from .meshes import KeptMeshes
from .writing import writes

T = TypeVar("T")
_TEST_WORK = 1.0  # of the test of territoriality and the report


@writes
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
    fitting = Fitting(definition, kept.usual(), requests, output, {"replicates": replicates, "wider": wider})
    fits, failed = fitting.fit_each(chosen)
    notes: list[str] = []
    best = Comparison.of(fits).best
    territoriality = fitting.territoriality(definition.problems[best.name], fits, notes)
    if output is not None:
        others = [name for name in definition.problems if model not in (None, name)]
        fits += on_root(lambda: earlier_fits(output, others, best, partial(is_current, definition, best), notes))
        left = on_root(lambda: [output / name for name in failed if (output / name / FIT_FILE).is_file()])
        notes += [f"{folder} still holds an earlier fit, which is not compared." for folder in left]
    comparison = Comparison.of(fits, territoriality, failed, on_root(lambda: notes))
    if output is not None:
        on_root(lambda: write_report(output, comparison, {fit.name: output / fit.name for fit in fits}))
    fitting.checkpoint.remove()
    return comparison


class Fitting:
    """The fits of one run, which share their meshes, their record and their checkpoint."""

    def __init__(
        self, definition: Definition, numerics: Numerics, requests: Requests, output: Path | None, asked: dict[str, Any]
    ) -> None:
        self._definition, self._numerics, self._requests, self._output = definition, numerics, requests, output
        self._record = on_root(lambda: make_record(definition, numerics.meshes))
        self._data = data_digests(definition.chosen()[0], numerics.meshes)
        digest = on_root(lambda: work_digest(definition, numerics.meshes, self._record | asked))
        self.checkpoint = Checkpoint(output and output / ".fem-territory-fit-progress.json", digest)

    def fit_each(self, problems: Sequence[Problem]) -> tuple[list[Fit], dict[str, str]]:
        """With their folders written."""
        expect(sum(map(fit_work, problems)) + _TEST_WORK)
        return self.split(problems, each_or_failure(self._fit, problems, self._numerics.is_light(problems[0])))

    def _fit(self, problem: Problem) -> Fit:
        definition, output, stopwatch = self._definition, self._output, self._numerics.stopwatch()
        remember = self.checkpoint.under("model", problem.model.name)

        def finish(fitted: Fitted) -> Fit:
            with stopwatch.stage("write", f"Mapping {problem.model.name}"):
                solutions = fitted.finished()
                ranges = HomeRanges(stacked(problem.model, solutions))
            record = self._record | {"model_digest": model_digest(definition.file, problem)}
            fit = stored_fit(fitted, ranges, self._data, record, layer_units(definition.file))
            if output is not None:
                fits: dict[str | None, Fit] = {None: fit}
                for period in fit.periods:
                    data = data_digests(problem.during(period), self._numerics.meshes)
                    fits[period] = fit_during(fit, problem.model.stays, period, data)
                write_whole(output / fit.name, problem, ranges, definition.pixel_size_m, stopwatch, fits, solutions)
            return fit

        work = partial(fit_model, problem, self._numerics, self._requests, stopwatch, remember)

        def files() -> str:
            return on_root(lambda: fingerprint(output / problem.model.name, "results") if output else "")

        if self.checkpoint.kept("files", problem.model.name) != files():  # deleted or overwritten since
            self.checkpoint.forget("model", problem.model.name, "fit")
        fit = remember("fit", Fit, lambda: on_root(partial(finish, work())))
        self.checkpoint.keep(files(), "files", problem.model.name)
        advance(fit_work(problem))
        return fit

    def split(
        self, problems: Sequence[Problem], outcomes: Sequence[T | NoSolutionError]
    ) -> tuple[list[T], dict[str, str]]:
        """What succeeded, and why each other model failed. It is an error if none succeeded."""
        named = zip((problem.model.name for problem in problems), outcomes, strict=True)
        failed = {name: str(each) for name, each in named if isinstance(each, NoSolutionError)}
        if len(failed) == len(problems):
            self.checkpoint.remove()
            raise NoSolutionError("\n".join(failed.values()))
        return [each for each in outcomes if not isinstance(each, NoSolutionError)], failed

    def territoriality(self, problem: Problem, fits: Sequence[Fit], notes: list[str]) -> dict[str, Any] | None:
        """With this problem's habitat. None where it is not wanted, or where `notes` say that it failed."""
        keys, each = self._definition.file.keys.fit, [part.observed for part in problem.parts()]
        are_apart = any(len(fixes.simultaneous()) < len(fixes.tracks()) for fixes in each)
        if are_apart and any({"avoidance", "crowding"} & set(fit.terms) for fit in fits):
            notes.append(
                "Not all the packs were tracked at the same time, yet avoidance makes them all neighbours. "
                "Keep to one time with [fixes] period, or give each its own steady state with [periods]."
            )
        if not keys.territoriality or len(problem.packs) < 2:
            return None
        try:
            memory = partial(self.checkpoint.under, "territoriality")
            if problem.model.periods:
                return territoriality_by_period(problem, self._numerics, fits, memory, keys.seed)
            return asdict(assess_territoriality(problem, self._numerics, fits, memory, keys.seed))
        except NoSolutionError as error:
            notes.append(f"Territoriality could not be tested. {error}")
            return None


def _widened(definition: Definition, share: float) -> tuple[Landscape, Numerics]:
    landscape = on_root(lambda: widened(definition.file, definition.inputs.landscape, share))
    numerics = definition.numerics.under(replace(definition.numerics.plan, own=None))
    return landscape, numerics.meshed(replace(definition.chosen()[0], landscape=landscape))
