"""The steps of `fit`, `validate` and `analyse`, from problems to typed results. Nothing here reads or writes a file.

Collective: every rank must make the same calls, and gets the same results.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice
from typing import Any, TypeVar

import numpy as np

from ..core.arrays import Bools, Ints
from ..core.errors import NoSolutionError
from ..core.parallel import on_root
from ..core.progress import Stopwatch, advance, expect, log
from ..core.stages import Checkpoints
from ..inference.comparison import Comparison
from ..inference.fit import Fit
from ..inference.validation import (
    BEST,
    KDES,
    SCOTT_KDE,
    TUNED_KDE,
    HeldOutScore,
    Method,
    Predictor,
    Validation,
    best_first,
    contiguous_folds,
    held_out_score,
    ranges_of,
)
from ..meshing.mesh import NestedMeshes
from ..model.keys import Values
from ..model.terms import avoidance, crowding
from ..results.periods import stacked
from ..results.ranges import HomeRanges
from ..results.solution import Solution
from . import work
from .digests import data_digests
from .fit.best_map import best_maps
from .fit.folds import Fold, score_fold
from .fit.map_measures import measure_map
from .fit.model import Requests, fit_model
from .fit.periods import fit_during
from .fit.refits import as_fitted, refit
from .fit.rivals import Rivals, score_rivals
from .fit.stored import stored_fit
from .fit.territoriality import assess_territoriality
from .forecast.check import check_forecast
from .numerics import Numerics, or_failure
from .problem import Problem

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class FittedModel:
    fit: Fit
    solutions: list[Solution]  # one for each period, or just one
    meshes: NestedMeshes  # that they were solved on
    periods: dict[str, Fit] = field(default_factory=dict)  # each one's part of the fit


Publish = Callable[[Problem, FittedModel, HomeRanges, Stopwatch], object]


@dataclass(frozen=True, eq=False)
class Run:
    """What the fits of one run share."""

    problems: Sequence[Problem]  # they differ only in their models
    numerics: Numerics
    requests: Requests
    checkpoints: Checkpoints
    record: Mapping[str, Any]  # inputs, settings and versions, to be stored with each fit
    model_digests: Mapping[str, str]
    layer_units: Mapping[str, str]
    publish: Publish | None = None  # is handed each model on one rank, as soon as it is fitted

    def problem(self, name: str) -> Problem:
        return next(problem for problem in self.problems if problem.model.name == name)

    def run(self, *batches: Sequence[Callable[[], Any]]) -> list[list[Any]]:
        """Run the jobs of all the batches side by side, and return each batch's results."""
        results = iter(self.numerics.run([job for batch in batches for job in batch], self.problems[0]))
        return [list(islice(results, len(batch))) for batch in batches]


@dataclass(frozen=True, eq=False)
class Analysed:
    """What `analyse` found."""

    comparison: Comparison
    validation: Validation
    leader: FittedModel  # the model that best predicts held-out fixes
    best: list[Solution]  # that model with familiarity, for each period
    ranges: HomeRanges  # of those, as one
    models: list[FittedModel]
    check: dict[str, Any] | None  # of a forecast of the tracks' last stretch


def fit_models(run: Run) -> tuple[list[FittedModel], dict[str, str]]:
    """The fits, and why each other model has none. It is an error if none has."""
    return _succeeded(run, run.run(_fit_jobs(run))[0][::-1])


def validate_models(run: Run, fitted: Mapping[str, Values]) -> Validation:
    """Score the models and their rivals on held-out fixes. `fitted` are the best values that are already known."""
    fixes, area = run.problems[0].observed, run.problems[0].landscape.area
    folds, transferable = contiguous_folds(fixes), list(filter(_can_predict_a_new_pack, run.problems))
    by_time = _fold_jobs(run, run.problems, folds, "fold")
    by_pack = _fold_jobs(run, [problem.with_all_shared() for problem in transferable], fixes.pack, "pack")
    wholes = [partial(or_failure, partial(_areas_on_all_fixes, run, fitted), problem) for problem in run.problems]
    time_folds, pack_folds, areas, (rivals,) = run.run(
        by_time, by_pack, wholes, [partial(score_rivals, fixes, area, KDES)]
    )

    methods, failed = {}, _failures([*time_folds, *pack_folds])
    for problem, own in zip(run.problems, areas, strict=True):
        name = problem.model.name
        if isinstance(own, NoSolutionError):
            failed[name] = str(own)
        elif name not in failed:
            left_out = _scored(run, name, pack_folds, fixes.pack) if problem in transferable else None
            methods[name] = Method(own, _scored(run, name, time_folds, folds), left_out)
    return _validation(run, methods, failed, rivals)


def analyse(run: Run, is_tested: bool, notes: Sequence[str] = ()) -> Analysed:
    """Fit and validate every model, map the packs by the best, and test territoriality."""
    fixes, area = run.problems[0].observed, run.problems[0].landscape.area
    folds = contiguous_folds(fixes)
    fold_jobs, fit_jobs = _fold_jobs(run, run.problems, folds, "fold", has_best_map=True), _fit_jobs(run)
    whole = run.problems[0]
    expect(work.of_best_map(whole))
    others = [
        _counted(partial(score_rivals, fixes, area, [SCOTT_KDE, TUNED_KDE]), work.of_rivals(whole)),
        _counted(partial(check_forecast, run.problems, run.numerics), work.of_forecast_check(whole)),
        _counted(partial(territoriality_of, run, whole, is_tested), work.of_territoriality(whole)),
    ]
    scored, outcomes, (rivals, check, territoriality) = run.run(fold_jobs, fit_jobs, others)
    models, failed = _succeeded(run, outcomes[::-1])

    unscored = _failures(scored)
    by_name = {model.fit.name: model for model in models if model.fit.name not in unscored}
    if not by_name:
        raise NoSolutionError("\n".join(unscored.values()))
    scores = {name: _scored(run, name, scored, folds) for name in by_name}
    sizes = {name: len(model.fit.parameters) for name, model in by_name.items()}
    leader = by_name[best_first({name: score.floored_score for name, score in scores.items()}, sizes)[0]]

    log.info("Learning familiarity")
    problem = replace(run.problem(leader.fit.name), values=leader.fit.parameters)
    maps = best_maps(as_fitted(problem, run.numerics.on(leader.meshes), leader.solutions), leader.solutions)
    ranges = HomeRanges(stacked(problem.model, maps))
    measures = measure_map(ranges, fixes, leader.fit)
    advance(work.of_best_map(whole))

    methods = {name: Method(_fitted_areas(model.fit), scores[name]) for name, model in by_name.items()}
    areas = dict(zip(problem.pack_names, ranges.areas_km2.tolist(), strict=True))
    methods[BEST] = Method({name: areas[name] for name in measures.packs}, _scored(run, BEST, scored, folds))
    weights = {name: each.weight for name, each in ranges.solution.familiarity.items()}
    predictor = Predictor(leader.fit.name, [fold.chosen for fold in scored], weights, measures)
    validation = replace(_validation(run, methods, unscored, rivals), predictor=predictor)

    fits = [model.fit for model in models]
    comparison = Comparison.of(fits, territoriality, failed, [*notes, *notes_on_neighbours(whole, fits)])
    return Analysed(comparison, validation, leader, maps, ranges, models, check)


def territoriality_of(run: Run, problem: Problem, is_wanted: bool) -> dict[str, Any] | None:
    """None where it is not wanted."""
    return assess_territoriality(problem, run.requests.seed) if is_wanted and len(problem.packs) > 1 else None


def notes_on_neighbours(problem: Problem, fits: Sequence[Fit]) -> list[str]:
    """A note where a fit takes packs of different times for neighbours."""
    has_avoidance = any({avoidance.name, crowding.name} & set(fit.terms) for fit in fits)
    if not (has_avoidance and any(part.observed.missed_neighbours() for part in problem.parts())):
        return []
    return [
        "Not all the packs were tracked at the same time, yet avoidance makes them all neighbours. "
        "Keep to one time with [fixes] period, or give each its own steady state with [periods]."
    ]


def _counted(job: Callable[[], T], seconds: float) -> Callable[[], T]:
    """The job, as a part of the run's progress."""

    def counting() -> T:
        result = job()
        advance(seconds)
        return result

    expect(seconds)
    return counting


def _fit_jobs(run: Run) -> list[Callable[[], FittedModel | NoSolutionError]]:
    """In reverse, since the larger models come last in a study, and should start first."""
    fit = partial(or_failure, partial(_fit, run))
    return [_counted(partial(fit, problem), work.of_fit(problem)) for problem in reversed(run.problems)]


def _fit(run: Run, problem: Problem) -> FittedModel:
    name, meshes, stopwatch = problem.model.name, run.numerics.meshes, run.numerics.stopwatch()
    fitted = fit_model(problem, run.numerics, run.requests, stopwatch, run.checkpoints.under("model", name))

    def finish() -> FittedModel:
        with stopwatch.stage("write", f"Mapping {name}"):
            solutions = fitted.finished()
            ranges = HomeRanges(stacked(problem.model, solutions))
        record = {**run.record, "model_digest": run.model_digests[name]}
        fit = stored_fit(fitted, ranges, data_digests(problem, meshes), record, run.layer_units)
        periods = {
            period: fit_during(fit, problem.model.stays, period, data_digests(problem.during(period), meshes))
            for period in fit.periods
        }
        model = FittedModel(fit, solutions, fitted.meshes, periods)
        if run.publish:
            run.publish(problem, model, ranges, stopwatch)
        return model

    return on_root(finish)


def _succeeded(run: Run, outcomes: Sequence[FittedModel | NoSolutionError]) -> tuple[list[FittedModel], dict[str, str]]:
    named = zip((problem.model.name for problem in run.problems), outcomes, strict=True)
    failed = {name: str(each) for name, each in named if isinstance(each, NoSolutionError)}
    if len(failed) == len(outcomes):
        raise NoSolutionError("\n".join(failed.values()))
    return [each for each in outcomes if isinstance(each, FittedModel)], failed


def _fold_jobs(
    run: Run, problems: Sequence[Problem], groups: Ints, unit: str, has_best_map: bool = False
) -> list[Callable[[], Fold]]:
    """One for each group of fixes that is held out."""
    labels = np.unique(groups).tolist() if problems else []
    seconds = sum(map(work.of_refit, problems)) + (work.of_familiarity(problems[0]) if has_best_map else 0)

    def job(number: int, is_held_out: Bools) -> Fold:
        def score() -> dict[str, Any]:
            log.info("Validating: %s %d of %d", unit, number, len(labels))
            return score_fold(problems, run.numerics, is_held_out, has_best_map).as_arrays()

        return Fold.from_arrays(run.checkpoints.arrays(f"{unit} {number}", score))

    return [_counted(partial(job, number, groups == label), seconds) for number, label in enumerate(labels, 1)]


def _failures(folds: Sequence[Fold]) -> dict[str, str]:
    return {name: reason for fold in reversed(folds) for name, reason in fold.failed.items()}


def _scored(run: Run, method: str, folds: Sequence[Fold], groups: Ints) -> HeldOutScore:
    problem = run.problems[0]
    indices = (np.flatnonzero(groups == label) for label in np.unique(groups))
    predictions = zip(indices, (fold.predictions[method] for fold in folds), strict=True)
    return held_out_score(predictions, problem.observed, problem.landscape.area_km2)


def _can_predict_a_new_pack(problem: Problem) -> bool:
    """A model that gives each pack a range of its own says nothing of one that it has not seen."""
    return len(problem.observed.tracks()) > 1 and not problem.model.centre_axes and not problem.model.periods


def _areas_on_all_fixes(run: Run, fitted: Mapping[str, Values], problem: Problem) -> dict[str, list[float]]:
    log.info("Validating %s: fitting all the fixes", problem.model.name)
    problem = replace(problem, values=fitted.get(problem.model.name, problem.values))
    return _areas(refit(problem, run.numerics).density, problem)


def _areas(density: Solution, problem: Problem) -> dict[str, list[float]]:
    fixes = problem.observed
    collared = (fixes.names[pack] for pack in fixes.tracks())
    return {fixes.names[pack]: areas.tolist() for pack, _, areas in ranges_of(density, fixes, collared)}


def _fitted_areas(fit: Fit) -> dict[str, list[float]]:
    return {name: [pack["area_50_km2"], pack["area_95_km2"]] for name, pack in fit.packs.items() if pack["n_fixes"]}


def _validation(run: Run, methods: Mapping[str, Method], failed: dict[str, str], rivals: Rivals) -> Validation:
    data = data_digests(run.problems[0], run.numerics.meshes)
    return Validation(
        methods={**methods, **rivals[0]},
        n_fixes=len(run.problems[0].observed),
        failed=failed,
        findings=rivals[1],
        data={part: data[part] for part in ("fixes", "area")},
        model_digests=dict(run.model_digests),
    )
