"""Making the estimator that suits a problem, and settling on its mesh."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace

import numpy as np

from ...core.progress import Stopwatch
from ...inference.joint import JointObjective, Share
from ...inference.search import Memory, Search, no_memory
from ...inference.unknowns import Parametrisation, parametrise
from ..numerics import Numerics
from ..problem import Problem
from ..solve import solve_as_asked
from .estimator import Estimator
from .joint import JointEstimator
from .objectives import likelihood_of, needs_solving


@contextmanager
def estimator_for(
    problem: Problem, numerics: Numerics, stopwatch: Stopwatch | None = None, is_alone: bool = False
) -> Iterator[Estimator]:
    """With `is_alone`, each rank gets an estimator of its own, with no cheaper twin."""
    model, fixes, meshes = problem.model, problem.observed, numerics.meshes
    stated = problem.values, problem.fixed, problem.fit_dens
    whole = parametrise(model, problem.landscape, problem.packs, fixes, *stated, meshes.size_m)
    whole = whole.without_attraction() if problem.is_brief else whole
    has_twin = len(meshes.levels) >= 3 and not (is_alone or model.has_bowl)

    def opened(part: Problem, parametrisation: Parametrisation) -> Estimator:
        objectives = [
            stack.enter_context(likelihood_of(part, numerics.on(each), parametrisation, stopwatch, is_alone))
            for each in ([meshes, meshes.coarser()] if has_twin else [meshes])
        ]
        return Estimator(part, numerics, parametrisation, objectives[0], objectives[-1])

    with ExitStack() as stack:
        if not model.periods:
            yield opened(problem, whole)
            return
        parts, shares = [], []
        period_of = np.array([model.stay(pack).period for pack in problem.pack_names])[fixes.pack]
        for period in model.periods:
            parametrisation, columns = whole.part(model.keys_during(period))
            parts.append(opened(problem.during(period), parametrisation))
            shares.append(Share(columns, np.flatnonzero(period_of == period)))
        joint = JointObjective([part.objective for part in parts], shares, whole)
        cheaper = joint.over(part.cheaper for part in parts) if has_twin else joint
        yield JointEstimator(problem, numerics, whole, objective=joint, cheaper=cheaper, parts=parts)


def settled_on_a_mesh(
    problem: Problem, numerics: Numerics, starts: int, seed: int, stopwatch: Stopwatch, remember: Memory = no_memory
) -> tuple[Problem, Numerics, Search | None]:
    """A fit needs one mesh throughout. Given a tolerance, search on the usual mesh, and make one for the best values.

    Returns the problem starting from those values, that mesh, and the search if there was one. Of the meshes that
    several periods need, it is the largest.
    """
    if numerics.plan.tolerance is None or not needs_solving(problem):
        return problem, numerics, None
    with estimator_for(problem, numerics, stopwatch) as estimator:
        rough = estimator.search(starts, seed, lambda key, *rest: remember(f"first {key}", *rest))
    problem = replace(problem, values=estimator.parametrisation.values(rough.best.theta))
    made = [solve_as_asked(part, numerics, stopwatch)[1] for part in problem.parts()]
    return problem, numerics.on(max(made, key=lambda meshes: len(meshes.finest.points))), rough
