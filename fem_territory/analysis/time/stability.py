"""Is the steady state the one that animals would reach? Its eigenvalues, and runs from other starts."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ...core.errors import NoSolutionError
from ...core.progress import log
from .clock import Clock
from .schedule import Era

if TYPE_CHECKING:
    from ...fem.time.dynamics import Dynamics
    from ...fem.time.starts import States

_EIGENVALUES = 4
_TOLERANCE = 1e-2  # only the end of each run matters
_MOST_STEPS = 1000


@dataclass(frozen=True)
class Ended:
    """Where a run from one start ended."""

    outcome: str  # "same" as the steady state, "different", "unsettled" or "stopped"
    reason: str | None
    share_to_move: float
    time: float


@dataclass(frozen=True)
class Stability:
    eigenvalues: list[complex]  # with the leading one first
    eigenvalue_error: float | None
    runs: dict[str, Ended]  # by start
    warnings: list[str]


def assess_stability(era: Era, clock: Clock, starts: int, seed: int) -> Stability:
    """`starts` counts the runs: from the dens, from an even spread, and then from random places."""
    with era.dynamics(clock) as dynamics:
        from ...fem.time.eigenvalues import leading_eigenvalues
        from ...fem.time.starts import NAMED, scattered

        if dynamics.no_steady_state:
            raise NoSolutionError(dynamics.no_steady_state)
        log.info("Finding the eigenvalues of %s", era.problem.model.name)
        *coarser, finest = (
            leading_eigenvalues(*each, _EIGENVALUES) for each in zip(dynamics.levels, dynamics.steady, strict=True)
        )
        cheapest, rng, runs = dynamics.on_one_mesh(0), np.random.default_rng(seed), {}
        for name in ["dens", "uniform", *(f"random {number + 1}" for number in range(starts))][:starts]:
            log.info("Running from the start called %s", name)
            states = NAMED[name](cheapest) if name in NAMED else scattered(cheapest, rng)
            runs[name] = run_to_rest(cheapest, states)
        warnings = [*era.problem.warnings, *dynamics.warnings]
    error = finest[0].error + abs(finest[0].value.real - coarser[0][0].value.real) / 3 if coarser else None
    return Stability([each.value for each in finest], error, runs, warnings)


def run_to_rest(dynamics: "Dynamics", states: "States") -> Ended:
    from ...fem.time.stepper import Moment

    now, outcome, reason = Moment.of(0.0, states), "unsettled", None
    try:
        for _, after in zip(range(_MOST_STEPS), dynamics.run(now, _TOLERANCE), strict=False):
            before, now = now, after
            if (has_arrived := dynamics.has_arrived(now)) or dynamics.is_at_rest(before, now):
                outcome = "same" if has_arrived else "different"
                break
    except NoSolutionError as error:
        outcome, reason = "stopped", str(error)
    distance = float(dynamics.distances(now).max())
    return Ended(outcome, reason, distance, now.time)
