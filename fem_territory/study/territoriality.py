"""The test of territoriality: does avoidance add anything to homing and habitat?"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..core.progress import Stopwatch, log
from ..inference.fit import Candidate, Fit
from ..inference.ratio_tests import ratio_test
from ..inference.search import Memory
from ..model.model import Model
from ..model.terms import avoidance, homing, saturation
from .adapting import solve_as_asked
from .estimating import estimator_for
from .models import StatedModel
from .workspace import Workspace

_SAME_GROUND = 0.9  # an overlap above which two packs cannot be said to segregate
_LEVEL = 0.05


def assess_territoriality(workspace: Workspace, best: Fit, memory: Callable[[str], Memory]) -> dict[str, Any]:
    """Fit homing and the best model's habitat terms, without and with avoidance.

    Over-marking is held at 0, since it has no effect where beta is 0. That leaves one parameter, on its bound.
    """
    stated, names = workspace.models[best.name], workspace.inputs.pack_names
    if workspace.tolerance is not None:
        workspace = workspace.on(solve_as_asked(workspace, stated.model, best.parameters, Stopwatch())[1])
    habitat = tuple(term for term in stated.model.terms if term not in (avoidance, homing, saturation))
    per_pack = tuple(
        name for name in stated.model.per_pack if name not in {*avoidance.parameters, *saturation.parameters}
    )
    null = Model("homing and habitat", (homing, *habitat), per_pack)
    shared = {key: value for key, value in best.parameters.items() if key in null.keys(names) or key.startswith("den_")}
    fixed = frozenset(key for key in stated.fixed & set(shared) if not key.startswith("kappa"))
    without = StatedModel(null, shared, fixed, stated.fit_dens)
    small = memory("null")("fit", Candidate, partial(_fit, workspace, without))

    alternative = replace(null, name="homing, habitat and avoidance", terms=(avoidance, *null.terms))
    # It starts where the null model ended, so it can only do better.
    together = StatedModel(alternative, small.parameters | {"beta": 0.0, "m": 0.0}, fixed | {"m"}, stated.fit_dens)
    large = memory("alternative")("fit", Candidate, partial(_fit, workspace, together))
    result = ratio_test(small, large) | {
        "terms": small.terms,
        "log_likelihoods": [small.log_likelihood, large.log_likelihood],
        "beta": large.parameters["beta"],
    }
    return result | {"statement": _statement(result, best.overlaps, len(names))}


def _fit(workspace: Workspace, stated: StatedModel) -> Candidate:
    log.info("Testing territoriality: %s", stated.model.name)
    with estimator_for(workspace, stated) as estimator:
        best = estimator.search(starts=1).best
        needs_inflation = workspace.fixes.times is not None and "beta" in stated.values
        inflation = estimator.spread(best).sandwich.inflation if needs_inflation else np.ones(len(best.theta))
    return estimator.candidate(best, inflation, best.value)


def _statement(result: dict[str, Any], overlaps: Sequence[dict[str, Any]], pack_count: int) -> str:
    p_value = result["p_value"]
    p = "p < 0.001" if p_value < 0.001 else f"p = {p_value:.2g}"
    least = overlaps[-1]["overlap"] if len(overlaps) == pack_count * (pack_count - 1) // 2 else 0.0
    if least > _SAME_GROUND:
        verdict = "improves on" if p_value < _LEVEL else "adds nothing to"
        return (
            f"The packs do not segregate: their fitted ranges overlap by {least:.0%} or more. Avoidance {verdict} "
            f"homing and habitat ({p}), but with shared ground beta only describes how tightly they gather around "
            "their dens. It is no evidence of territories."
        )
    if p_value < _LEVEL:
        return (
            f"Avoidance adds to homing and habitat ({p}): the packs keep apart more than their dens and the "
            "landscape explain, as they would if they were territorial."
        )
    return (
        f"Avoidance adds nothing clear to homing and habitat ({p}): the dens and the landscape are enough to "
        "explain these fixes. That does not show that the packs ignore each other."
    )
