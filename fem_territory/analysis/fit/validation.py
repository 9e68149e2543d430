"""Scoring models, and their rivals, on fixes that they were not fitted to."""

from dataclasses import dataclass

import numpy as np
import shapely

from ...core.arrays import Bools, Ints
from ...core.errors import listed
from ...core.progress import Stopwatch, log
from ...inference.maximise import Optimum
from ...inference.validation import HeldOut, HeldOutScore, Prediction, baseline_areas, predicted, score_baselines
from ...landscape.fixes import Fixes
from ...results.ranges import range_areas_km2
from ..numerics import Numerics, in_teams
from ..problem import Problem
from .estimator import estimator_for, settled_on_a_mesh


@dataclass(frozen=True)
class Validated:
    """One method. A convex polygon has only areas, and only a model can predict a pack that is left out."""

    areas_km2: dict[str, list[float]]  # on all of each pack's fixes
    folds: HeldOutScore | None = None
    pack_left_out: HeldOutScore | None = None


def validate_model(problem: Problem, usual: Numerics, folds: Ints, starts: int, seed: int) -> Validated:
    fixes = problem.observed
    log.info("Validating %s: fitting all the fixes", problem.model.name)
    problem, numerics, rough = settled_on_a_mesh(problem, usual, starts, seed, Stopwatch())
    with estimator_for(problem, numerics) as estimator:
        best = estimator.search(1 if rough else starts, seed).best
        areas = range_areas_km2(estimator.solution(best.theta))
    by_fold = _cross_validate(problem, numerics, best, "fold", [folds == fold for fold in np.unique(folds)])
    by_pack = None
    if len(fixes.tracks()) > 1 and not problem.model.has_bowl:
        # A pack that was left out has no values of its own, and nothing to estimate its den from.
        shared = problem.with_all_shared(estimator.parametrisation.values(best.theta))
        if problem.model.per_pack or problem.fit_dens:
            with estimator_for(shared, numerics) as estimator:
                best = estimator.search().best
        by_pack = _cross_validate(shared, numerics, best, "pack", [fixes.pack == pack for pack in fixes.tracks()])
    return Validated({fixes.names[pack]: areas[pack].tolist() for pack in fixes.tracks()}, by_fold, by_pack)


def _cross_validate(problem: Problem, numerics: Numerics, best: Optimum, unit: str, held: list[Bools]) -> HeldOutScore:
    def predict(share: range) -> list[list[Prediction]]:
        predictions = []
        with estimator_for(problem, numerics) as estimator:
            for index in share:
                log.info("Validating %s: %s %d of %d", problem.model.name, unit, index + 1, len(held))
                solution = estimator.solution(estimator.refit((~held[index]).astype(float), best).theta)
                predictions.append(predicted(solution, problem.observed, held[index]))
        return predictions

    held_out = HeldOut(problem.observed)
    for predictions in in_teams(predict, len(held), len(problem.packs)):
        for prediction in predictions:
            held_out.add(*prediction)
    return held_out.summary()


def validate_baselines(fixes: Fixes, area: shapely.Polygon, folds: Ints) -> tuple[dict[str, Validated], list[str]]:
    held_out, sparse = score_baselines(fixes, folds, area)
    methods = {name: Validated({}, each.summary()) for name, each in held_out.items()}
    for pack, order in fixes.tracks().items():
        for name, areas in baseline_areas(fixes.points[order], area).items():
            methods.setdefault(name, Validated({})).areas_km2[fixes.names[pack]] = areas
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
