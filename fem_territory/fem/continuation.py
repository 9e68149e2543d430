"""Reaching a steady state with no guess: start without scent, raise the response to it, then the over-marking."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats
from ..core.progress import log
from .coefficients import Coefficients
from .newton import Newton

WAYPOINT_TOLERANCE = 1e-3
_FIRST_PULL = 10.0  # the pull from scent that Newton takes in its stride
_FIRST_MARKING = 1.0  # likewise for the sum of m s u, at which the load is still below 1
_SMALLEST_STEP = 1 / 64
_EASY_STEPS = 5
_MAX_WAYPOINTS = 60

# Over-marking comes last because evenly spread packs have no finite scent once m (n - 1) reaches 1.
NO_SCENT, NO_OVER_MARKING, WHOLE_MODEL = 0.0, 1.0, 2.0


@dataclass(frozen=True)
class Waypoint:
    """A steady state on the way from `NO_SCENT` to `WHOLE_MODEL`."""

    position: float
    density: Floats
    margin: float = 0.0  # of its stability, where crowding calls for a test of that

    @property
    def response(self) -> float:
        return min(self.position, 1.0)

    @property
    def marking(self) -> float:
        return max(self.position - 1, 0.0)


class Path:
    def __init__(self, newton: Newton, coefficients: Coefficients, tolerance: float, cycle: bool = False) -> None:
        """`tolerance` is that of the path's end. With `cycle`, the first attempt is by multigrid."""
        self._cycle = cycle and newton.equations.blocks.can_cycle
        self._newton, self._coefficients, self._tolerance = newton, coefficients, tolerance
        self._space = newton.equations.space
        has_over_marking = self._space.ranks.largest(coefficients.over_marking) > 0
        self._end = WHOLE_MODEL if has_over_marking else NO_OVER_MARKING

    def is_end(self, waypoint: Waypoint) -> bool:
        return waypoint.position >= self._end

    def jump(self, guess: Floats) -> Waypoint | None:
        """The path's end, straight from a guess at it."""
        return self._attempt(self._end, guess)

    def follow(self, guess: Waypoint | None) -> Waypoint:
        """The furthest steady state that can be reached, from a guess where that helps."""
        here = None
        if guess is not None:
            here = self._attempt(min(guess.position, self._end), guess.density)
            if here is None and min(guess.position, self._end) > NO_OVER_MARKING:
                here = self._attempt(NO_OVER_MARKING, guess.density)
        here = here or self._without_scent()
        if here.position < NO_OVER_MARKING:
            here = self._advance(here, NO_OVER_MARKING, here.response or self._first_response(here))
        if NO_OVER_MARKING <= here.position < self._end:
            here = self._advance(here, WHOLE_MODEL, here.marking / 2 or self._first_marking(here))
        self._set_position(here)
        return here

    def _advance(self, here: Waypoint, goal: float, step: float) -> Waypoint:
        """Steps double while Newton finds them easy, and halve where it fails."""
        smallest = _SMALLEST_STEP * step
        for _ in range(_MAX_WAYPOINTS):
            position = goal if here.position + 1.2 * step >= goal else here.position + step
            step = position - here.position
            if there := self._attempt(position, here.density):
                here, smallest = there, max(smallest, _SMALLEST_STEP * (position - goal + 1))
                step *= 2 if self._newton.last_steps <= _EASY_STEPS else 1
            else:
                step /= 2
            if here.position == goal or step < smallest:
                break
        return here

    def _attempt(self, position: float, guess: Floats) -> Waypoint | None:
        trial = Waypoint(position, guess)
        self._set_position(trial)
        log.debug(
            "Newton on %s vertices, at %.0f%% of the avoidance",
            f"{self._space.vertex_count:,}",
            100 * min(position / self._end, 1),
        )
        tolerance = self._tolerance if self.is_end(trial) else WAYPOINT_TOLERANCE
        density = self._newton.solve(guess, tolerance, cycle=True) if self._cycle else None
        self._cycle = False
        if density is None:
            density = self._newton.solve(guess, tolerance)
        # Far from a solution Newton can land on a root with negative animals.
        if density is None or self._space.ranks.largest(self._space.integral(np.abs(density))) > 1.05:
            return None
        return Waypoint(position, density)

    def _set_position(self, waypoint: Waypoint) -> None:
        self._newton.equations.set_coefficients(self._coefficients.weakened(waypoint.response, waypoint.marking))

    def _without_scent(self) -> Waypoint:
        coefficients = self._coefficients
        log_density = coefficients.potential - coefficients.homing * coefficients.distance
        return Waypoint(NO_SCENT, self._space.normalised(log_density))

    def _first_response(self, start: Waypoint) -> float:
        equations, ranks = self._newton.equations, self._space.ranks
        equations.set_coefficients(self._coefficients.weakened(1, 0))
        equations.set_density(start.density)
        felt = start.density * self._coefficients.scent_response * equations.scent.foreign
        return _FIRST_PULL / max(ranks.largest(self._space.integral(felt)), _FIRST_PULL)

    def _first_marking(self, start: Waypoint) -> float:
        marking = self._coefficients.over_marking * self._newton.equations.sizes * start.density
        return _FIRST_MARKING / max(self._space.ranks.largest(self._space.pack_sum(marking)), _FIRST_MARKING)
