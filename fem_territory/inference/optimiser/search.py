"""Finding the maximum with no good start."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...core.arrays import Floats
from ...core.errors import NoSolutionError
from ...core.stages import Stages, no_stages, under
from ..likelihood.periods import JointLikelihood
from ..likelihood.protocol import Likelihood, is_destabilising
from .effort import FINAL, START, Effort
from .maximise import Optimum, kept, maximise

_RETREATS, _WEAKENING = 4, 3
_SAME_OPTIMUM = 0.1  # in log-likelihood


@dataclass(frozen=True, eq=False)
class Search:
    best: Optimum
    reached: list[float | None]  # by each start, on the surrogate


def search(
    likelihood: Likelihood,
    surrogate: Likelihood,
    starts: Sequence[Floats],
    effort: Effort = FINAL,
    stages: Stages = no_stages,
) -> Search:
    """Maximise a cheap surrogate from each start, and then the likelihood itself from the best of those optima."""

    def from_start(number: int) -> Optimum | None:
        work = partial(maximise_or_retreat, surrogate, starts[number], effort=START)
        try:
            return stages(f"start {number}", Optimum, work)
        except NoSolutionError:
            return None

    found = list(map(from_start, range(len(starts)))) if likelihood.unknowns else []
    reached = [each for each in found if each]
    highest = max((each.value for each in reached), default=0.0)
    # The first of those that reach the same optimum, so that rounding cannot choose among them.
    leader = next((each for each in reached if each.value > highest - _SAME_OPTIMUM), None)
    start = leader.theta if leader else starts[0]
    best = stages("best", Optimum, partial(maximise_or_retreat, likelihood, start, _useful(leader), effort))
    return Search(best, [each.value + each.expected_gain if each else None for each in found])


def search_by_period(likelihood: JointLikelihood, effort: Effort = FINAL, stages: Stages = no_stages) -> Optimum:
    """From the likelihood's own start, and first without the PDE. Periods that share no unknown go one at a time.

    Together, each would take as many steps as the slowest.
    """
    start = likelihood.parametrisation.start
    if not likelihood.is_separable or len(likelihood.periods) == 1:
        return search(likelihood, likelihood.without_pde(), [start], effort, stages).best
    found = [
        search(own.likelihood, own.likelihood.without_pde(), [start[own.columns]], effort, under(stages, str(at))).best
        for at, own in enumerate(likelihood.periods)
    ]
    has_curvatures = all(len(each.curvature) == len(each.theta) for each in found)
    return replace(
        next((each for each in found if not each.has_converged), found[0]),
        theta=likelihood.summed(each.theta for each in found),
        value=sum(each.value for each in found),
        gradient=likelihood.summed(each.gradient for each in found),
        curvature=kept(likelihood.assembled(each.curvature for each in found)) if has_curvatures else np.empty((0, 0)),
        expected_gain=sum(each.expected_gain for each in found),
    )


def maximise_or_retreat(
    likelihood: Likelihood, start: Floats, curvature: Floats | None = None, effort: Effort = FINAL
) -> Optimum:
    """`maximise`, retreating to weaker pulls from a start that has no steady state."""
    pulls = is_destabilising(likelihood.unknowns)
    for _ in range(_RETREATS):
        try:
            return maximise(likelihood, start, curvature, effort=effort)
        except NoSolutionError:
            if not start[pulls].any():
                raise
            start = np.where(pulls, start / _WEAKENING, start)
    return maximise(likelihood, start, effort=effort)


def _useful(leader: Optimum | None) -> Floats | None:
    """A surrogate's curvature, unless it is blind to some unknown, whose gradient is then exactly 0."""
    return leader.curvature if leader and leader.gradient.all() else None
