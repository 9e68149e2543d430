"""Finding the maximum with no good start."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Protocol, TypeVar

import numpy as np

from ..core.arrays import Floats
from ..core.errors import NoSolutionError
from .maximise import MAX_EVALUATIONS, TOLERANCE, Optimum, maximise
from .objective import Objective, bounds_and_scales
from .unknowns import Parametrisation

T = TypeVar("T")

_START_TOLERANCE = 0.02
_RETREATS = 4
_SAME_VALUE = 1e-3  # in log L


class Memory(Protocol):
    def __call__(
        self, key: str, kind: type[T], work: Callable[[], T], holds: Callable[[T], bool] | None = None, /
    ) -> T:
        """The result of `work`, or of the same work in an earlier run that was cut short.

        What an earlier release left is taken only where `holds` confirms it.
        """


def no_memory(key: str, kind: type[T], work: Callable[[], T], holds: Callable[[T], bool] | None = None) -> T:
    return work()


@dataclass(frozen=True, eq=False)
class Search:
    best: Optimum
    reached: list[float | None]  # by each start, on the cheaper objective


def search(
    objective: Objective,
    cheaper: Objective,
    parametrisation: Parametrisation,
    starts: int,
    seed: int,
    remember: Memory = no_memory,
) -> Search:
    """Climb a cheaper twin of the objective from several starts, and finish the best on the objective itself."""
    found: list[Optimum | None] = []
    for number in range(starts if parametrisation.unknowns else 0):
        rng = np.random.default_rng([seed, number])
        start = parametrisation.other_start(number, rng) if number else parametrisation.start

        def climb(start: Floats = start) -> Optimum:
            return climb_from(cheaper, parametrisation, start, tolerance=_START_TOLERANCE)

        found.append(None)
        with suppress(NoSolutionError):
            found[-1] = remember(f"start {number}", Optimum, climb, partial(_is_top_of, cheaper))
    # Starts that reach the same top differ by less than the tolerance; the first of them is as good as any.
    top = max((each.value for each in found if each), default=0.0)
    leader = next((each for each in found if each and each.value > top - 5 * _START_TOLERANCE), None)
    start, curvature = (leader.theta, leader.curvature) if leader else (parametrisation.start, None)
    finish = partial(climb_from, objective, parametrisation, start, curvature)
    best = remember("best", Optimum, finish, partial(_is_top_of, objective))
    return Search(best, [each.value + each.gain if each else None for each in found])


def _is_top_of(objective: Objective, found: Optimum) -> bool:
    """Whether a climb ended unhindered, at a point to which this objective gives the same value."""
    low, high, _ = bounds_and_scales(objective.unknowns)
    with suppress(NoSolutionError, TypeError, ValueError):
        np.linalg.cholesky(np.asarray_chkfinite(found.curvature))
        return (
            not found.obstacle
            and (found.theta.shape, found.gradient.shape, found.curvature.shape)
            == (low.shape, low.shape, 2 * low.shape)
            and bool(np.all((low <= found.theta) & (found.theta <= high)) and np.isfinite(found.gain))
            and abs(objective.value(found.theta) - found.value) < _SAME_VALUE
        )
    return False


def climb_from(
    objective: Objective,
    parametrisation: Parametrisation,
    start: Floats,
    curvature: Floats | None = None,
    tolerance: float = TOLERANCE,
    evaluations: int = MAX_EVALUATIONS,
) -> Optimum:
    """`maximise`, retreating to weaker pulls from a start that has no steady state."""
    for _ in range(_RETREATS):
        try:
            return maximise(objective, start, curvature, tolerance=tolerance, evaluations=evaluations)
        except NoSolutionError:
            if np.array_equal(start, start := parametrisation.gentler(start)):
                raise
    return maximise(objective, start, tolerance=tolerance, evaluations=evaluations)
