"""Steps in time: the two-stage, L-stable, second-order SDIRK method, kept positive, with its step length controlled.

Each stage is a backward Euler solve, which is positive from a positive start. The second one's start is extrapolated,
and is negative where a density falls by over 41% in the first. It is then cut off at zero, and the cut counts as
error. Short steps cut nothing, so the order is kept.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Floats
from .transient import State, Transient

FLOOR = 1e-200  # the least density, which is clear of underflow
_GAMMA = 1 - math.sqrt(0.5)
_NEWTON_SHARE = 3e-3  # of the tolerance; the error estimate is of first order, and the true error is far less
_FIRST_STEP = 1e-6
_MOST_GROWTH = 3.0
_MOST_RETRIES = 25
_STALE_RATIO = 1.5


@dataclass(frozen=True)
class Moment:
    """All that the steps to come depend on. It has a state for each mesh."""

    time: float
    states: tuple[State, ...]
    trends: tuple[Floats, ...]  # du/dt, to guess from
    last_step: float = _FIRST_STEP
    next_step: float = _FIRST_STEP
    mass_error: float = 0.0  # the worst in any step so far
    lowest_density: float = math.inf  # likewise, before it is lifted to `FLOOR`

    @classmethod
    def of(cls, time: float, states: Sequence[State]) -> "Moment":
        return cls(time, tuple(states), tuple(np.zeros_like(state.density) for state in states))

    def toward(self, later: "Moment", time: float) -> "Moment":
        """The moment in between, on the straight line, which keeps mass and sign and is as accurate as a step."""
        share = (time - self.time) / (later.time - self.time) if time > self.time else 0.0
        states = (
            State(
                *(
                    (1 - share) * one + share * other
                    for one, other in zip(vars(early).values(), vars(late).values(), strict=True)
                )
            )
            for early, late in zip(self.states, later.states, strict=True)
        )
        return replace(self, time=time, states=tuple(states))


class Stepper:
    """Takes the same steps on each mesh. `tolerance` is the share of a pack's mass that a step may misplace."""

    def __init__(self, levels: Sequence[Transient], tolerance: float) -> None:
        self.levels, self._tolerance = levels, tolerance
        self._ranks = levels[0].space.ranks
        self._factored: Moment | None = None

    def advance(self, now: Moment, end: float = math.inf) -> Moment | None:
        """One step, to no later than `end`. None where no step is short enough."""
        step, growth = now.next_step, _MOST_GROWTH
        for _ in range(_MOST_RETRIES):
            is_last = now.time + 1.05 * step >= end
            step = end - now.time if is_last else step
            after, error = self.step(now, step)
            change = 0.9 * math.sqrt(self._tolerance / max(error, 1e-300))
            if after is not None and error <= self._tolerance:
                self._factored = replace(
                    after, time=end if is_last else after.time, next_step=step * min(change, growth)
                )
                return self._factored
            step, growth = step * max(change, 0.25), 1.0
            if step < 1e-10 * now.time:
                break
        return None

    def step(self, now: Moment, step: float) -> tuple[Moment | None, float]:
        """The moment after a step of this length, and an estimate of the step's error."""
        # The last step's factors serve if they are near. Made afresh they are the same, so a resumed run is too.
        is_near = 1 / _STALE_RATIO < step / now.last_step < _STALE_RATIO
        if not is_near or self._factored is not now:
            for level, state in zip(self.levels, now.states, strict=True):
                level.factor(state, _GAMMA * (now.last_step if is_near else step))
        self._factored = None
        states, trends, errors = [], [], []
        mass_error, lowest = now.mass_error, now.lowest_density
        for level, state, trend in zip(self.levels, now.states, now.trends, strict=True):
            if (taken := self._step_on(level, state, trend, step)) is None:
                return None, math.inf
            state, trend, error = taken
            mass_error = max(mass_error, self._ranks.largest(np.abs(level.space.integral(state.density) - 1)))
            lowest = min(lowest, -self._ranks.largest(-state.density))
            states.append(replace(state, density=np.maximum(state.density, FLOOR)))
            trends.append(trend)
            errors.append(error)
        return Moment(now.time + step, tuple(states), tuple(trends), step, step, mass_error, lowest), max(errors)

    def _step_on(self, level: Transient, old: State, trend: Floats, step: float) -> tuple[State, Floats, float] | None:
        stage, tolerance = _GAMMA * step, _NEWTON_SHARE * self._tolerance
        lingering = (
            old.lingering * math.exp(-level.scent_rate * stage),
            old.lingering * math.exp(-level.scent_rate * step),
        )
        guess = replace(old, density=old.density + stage * trend)
        if (first := level.solve(replace(old, lingering=lingering[0]), stage, guess, tolerance)) is None:
            return None
        moved, marked = first.density - old.density, first.scent - old.scent
        density, scent = old.density + (1 / _GAMMA - 1) * moved, old.scent + (1 / _GAMMA - 1) * marked
        positive = np.maximum(density, FLOOR)
        start = State(positive / level.space.integral(positive)[:, None], np.maximum(scent, 0), lingering[1])
        if (second := level.solve(start, stage, replace(first, density=density + moved), tolerance)) is None:
            return None
        if (new := level.solve_frozen(start, stage, second)) is None:
            return None

        # The error is the difference from a step at the first stage's slope, less what a stage damps at once.
        cut = level.largest_mass(start.density - density) + level.largest_mass(np.minimum(new.density, 0))
        density_error = level.largest_mass(level.damped(new.density - density - moved))
        scale = (1 - level.renewed_share(stage)) / np.maximum(level.space.integral(new.scent), 1)[:, None]
        scent_error = level.largest_mass(scale * (new.scent - scent - marked))
        return new, (new.density - start.density) / stage, max(cut, density_error, scent_error)
