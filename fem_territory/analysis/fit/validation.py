"""Scoring models, and their rivals, on fixes that they were not fitted to."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely

from ...core.arrays import Ints
from ...core.errors import listed
from ...core.parallel import shared_out
from ...core.progress import Stopwatch, log
from ...inference.kde import polygon_area_km2
from ...inference.validation import HeldOutScore, held_out_score, kde_predictions, predicted
from ...landscape.fixes import Fixes
from ...model.keys import Values
from ...results.ranges import LEVELS
from ..numerics import Numerics
from ..problem import Problem
from .factory import estimator_for, settled_on_a_mesh
from .refits import Refits, refits


@dataclass(frozen=True)
class Validated:
    """One method. A convex polygon has only areas, and only a model can predict a pack that is left out."""

    areas_km2: dict[str, list[float]]  # on all of each pack's fixes
    folds: HeldOutScore | None = None
    pack_left_out: HeldOutScore | None = None


def validate_model(
    problem: Problem, usual: Numerics, folds: Ints, starts: int, seed: int, fitted: Values | None = None
) -> Validated:
    """`fitted` are the best values, where a fit has already found them."""
    fixes = problem.observed
    problem, numerics, rough = settled_on_a_mesh(problem, usual, starts, seed, Stopwatch())
    if fitted is None or rough:
        log.info("Validating %s: fitting all the fixes", problem.model.name)
        fitted = _best_values(problem, numerics, 1 if rough else starts, seed)
    by_fold = scored(refits(replace(problem, values=fitted), numerics, folds), fixes, folds)
    if len(fixes.tracks()) == 1 or problem.model.has_bowl or problem.model.periods:
        return by_fold
    # A pack that was left out has no values of its own, and nothing to estimate its den from.
    shared = problem.with_all_shared(fitted)
    if problem.model.per_pack or problem.model.per_group or problem.fit_dens:
        shared = replace(shared, values=_best_values(shared, numerics))
    by_pack = scored(refits(shared, numerics, fixes.pack, "pack"), fixes, fixes.pack)
    return replace(by_fold, pack_left_out=by_pack.folds)


def _best_values(problem: Problem, numerics: Numerics, starts: int = 1, seed: int = 0) -> Values:
    with estimator_for(problem, numerics) as estimator:
        return estimator.parametrisation.values(estimator.search(starts, seed).best.theta)


def scored(found: Refits, fixes: Fixes, groups: Ints) -> Validated:
    singles = {left_out[0]: density for left_out, density in found.items() if len(left_out) == 1}
    predictions, areas = predicted(singles, fixes, groups, found[()])
    return Validated(areas, held_out_score(predictions, fixes, found[()].landscape.area_km2))


def validate_baselines(
    fixes: Fixes, area: shapely.Polygon, folds: Ints, kdes: Sequence[str]
) -> tuple[dict[str, Validated], list[str]]:
    """Every rank calls it."""
    tracks = {fixes.names[pack]: own for pack, own in fixes.tracks().items()}
    orders, sparse = list(tracks.values()), list[str]()
    methods = {"uniform": Validated({}, held_out_score([], fixes, area.area / 1e6))}
    found = shared_out(
        lambda at: [kde_predictions(fixes.points[orders[at]], folds[orders[at]], area, kde != "kde") for kde in kdes],
        len(orders),
    )
    for kde, by_pack in zip(kdes, zip(*found, strict=True), strict=True):
        predictions, areas = [], dict[str, list[float]]()
        for (name, own), (by_fold, whole) in zip(tracks.items(), by_pack, strict=True):
            predictions += [(own[held], *rest) for held, *rest in by_fold]
            areas |= {name: whole} if whole else {}
            sparse += [name] * (len(by_fold) < len(np.unique(folds[own])) and name not in sparse)
        methods[kde] = Validated(areas, held_out_score(predictions, fixes, area.area / 1e6))
    polygons = {name: [polygon_area_km2(fixes.points[own], level) for level in LEVELS] for name, own in tracks.items()}
    methods["mcp"] = Validated(polygons)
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
