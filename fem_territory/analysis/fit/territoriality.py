"""The test of territoriality: does avoidance add anything to homing and habitat?"""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...core.progress import Stopwatch, log
from ...inference.fit import Candidate, Fit
from ...inference.ratio_tests import RatioTest, ratio_test
from ...inference.search import Memory
from ...model.keys import Key
from ...model.model import Model
from ...model.terms import avoidance, homing, saturation
from ..numerics import Numerics
from ..problem import Problem
from ..solve import solve_as_asked
from .estimator import estimator_for

_SAME_GROUND = 0.9  # an overlap above which two packs cannot be said to segregate
_LEVEL = 0.05


@dataclass(frozen=True)
class Territoriality(RatioTest):
    terms: list[str]
    log_likelihoods: list[float]
    beta: float
    statement: str


def assess_territoriality(
    problem: Problem, numerics: Numerics, best: Fit, memory: Callable[[str], Memory]
) -> Territoriality:
    """Fit homing and the best model's habitat terms, without and with avoidance.

    Over-marking is held at 0, since it has no effect where beta is 0. That leaves one parameter, on its bound.
    """
    names = problem.pack_names
    if numerics.plan.tolerance is not None:
        numerics = numerics.on(solve_as_asked(replace(problem, values=best.parameters), numerics, Stopwatch())[1])
    habitat = tuple(term for term in problem.model.terms if term not in (avoidance, homing, saturation))
    per_pack = tuple(
        name for name in problem.model.per_pack if name not in {*avoidance.parameters, *saturation.parameters}
    )
    null = Model("homing and habitat", (homing, *habitat), per_pack)
    shared = {key: value for key, value in best.parameters.items() if key in null.keys(names) or Key.parse(key).is_den}
    fixed = frozenset(key for key in problem.fixed & set(shared) if Key.parse(key).name not in homing.parameters)
    without = replace(problem, model=null, values=shared, fixed=fixed)
    small = memory("null")("fit", Candidate, partial(_fit, without, numerics))

    alternative = replace(null, name="homing, habitat and avoidance", terms=(avoidance, *null.terms))
    # It starts where the null model ended, so it can only do better.
    together = replace(
        problem, model=alternative, values=small.parameters | {"beta": 0.0, "m": 0.0}, fixed=fixed | {"m"}
    )
    large = memory("alternative")("fit", Candidate, partial(_fit, together, numerics))
    test = ratio_test(small, large)
    return Territoriality(
        **asdict(test),
        terms=small.terms,
        log_likelihoods=[small.log_likelihood, large.log_likelihood],
        beta=large.parameters["beta"],
        statement=_statement(test.p_value, best.overlaps, len(names)),
    )


def _fit(problem: Problem, numerics: Numerics) -> Candidate:
    log.info("Testing territoriality: %s", problem.model.name)
    with estimator_for(problem, numerics) as estimator:
        best = estimator.search().best
        needs_inflation = problem.observed.times is not None and "beta" in problem.values
        inflation = estimator.estimate(best)[0].sandwich.inflation if needs_inflation else np.ones(len(best.theta))
    return estimator.candidate(best, inflation, best.value)


def _statement(p_value: float, overlaps: Sequence[dict[str, Any]], pack_count: int) -> str:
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
