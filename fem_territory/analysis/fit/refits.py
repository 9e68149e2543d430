"""A model fitted again with some of its fixes left out."""

import json
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.progress import advance, log
from ...core.workers import on_workers
from ...inference.maximise import Optimum
from ...meshing.quadratic import QuadraticMesh
from ...results.solution import Solution
from ..numerics import Numerics, in_teams
from ..problem import Problem
from .estimator import Estimator
from .factory import estimator_for
from .objectives import refit_work, unsolved

LeftOut = tuple[int, ...]  # groups of fixes, in the order in which they were taken out
Refits = Mapping[LeftOut, Solution]
Keeper = Callable[[str, Callable[[], dict[str, Any]]], dict[str, Any]]  # of arrays, against a kill
_Found = dict[LeftOut, tuple[dict[str, float], Floats]]


def refits(
    problem: Problem,
    numerics: Numerics,
    groups: Ints,
    unit: str = "fold",
    is_nested: bool = False,
    keep: Keeper = lambda _key, work: work(),
) -> Refits:
    """On all the fixes, without each group, and if `is_nested` without each other group as well.

    The problem holds its best values.
    """
    labels: list[int] = np.unique(groups).tolist()

    def refit(
        left_out: LeftOut, estimator: Estimator, near: Optimum, found: _Found, trusts_twin: bool = False
    ) -> Optimum:
        best = estimator.refit((~np.isin(groups, left_out)).astype(float), near, trusts_twin) if left_out else near
        density = estimator.solution(best.theta)
        found[left_out] = dict(density.parameters), density.shapes
        return best

    def without(index: int, estimator: Estimator, whole: Optimum, trusts_twin: bool) -> _Found:
        log.info("Validating %s: %s %d of %d", problem.model.name, unit, index + 1, len(labels))
        found: _Found = {}
        best = refit((labels[index],), estimator, whole, found, trusts_twin)
        if is_nested:
            held = estimator.held_at(best.theta)
            for other in labels[:index] + labels[index + 1 :]:
                refit((labels[index], other), held, best, found)
        advance(refit_work(problem) / len(labels))
        return found

    def work(share: range) -> list[_Found]:
        on_all: _Found = {}
        with estimator_for(problem, numerics) as estimator:
            whole = refit((), estimator, estimator.at_start(), on_all)
            trusts_twin = estimator.twin_near(whole) is not None
            each = on_workers(
                lambda at: without(share[at], estimator, whole, trusts_twin), len(share), numerics.is_light(problem)
            )
        return [on_all | each[0], *each[1:]]

    def as_arrays() -> dict[str, Any]:
        found = [each for part in in_teams(work, len(labels), len(problem.packs)) for each in part.items()]
        trials = json.dumps([(left_out, values) for left_out, (values, _) in found])
        return {"trials": np.array(trials)} | {str(index): shapes for index, (_, (_, shapes)) in enumerate(found)}

    mesh, kept = QuadraticMesh.over(numerics.meshes), keep(problem.model.name, as_arrays)
    return {
        tuple(left_out): unsolved(problem, numerics, values, mesh, kept[str(index)])
        for index, (left_out, values) in enumerate(json.loads(kept["trials"].item()))
    }
