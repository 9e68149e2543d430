"""A solver's model in time, on the two meshes that its steady state is extrapolated from."""

import math
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from copy import copy
from dataclasses import replace

import numpy as np

from ...core.arrays import Floats
from ...core.errors import NoSolutionError
from ...core.parallel import abort_on_surprise
from .. import guards
from ..nested import NestedState
from ..solver import Solver
from .stepper import FLOOR, Moment, Stepper
from .transient import State, Transient

ARRIVED = 1e-3  # a state that is this near the steady one has reached it
_AT_REST = 1e-9  # as has, wherever it is, one that a long step changes by no more
_LONG_STEP = 100  # times the slower of diffusion across the study area and the fading of scent
_SCALARS = ("time", "last_step", "next_step", "mass_error", "lowest_density")


class Dynamics:
    """Where the coarser mesh has no steady state, the finest is used alone. Every rank calls this alike."""

    def __init__(self, solver: Solver, levels: Mapping[int, Transient], steady: NestedState | NoSolutionError) -> None:
        self.solver, self.ranks = solver, solver.ranks
        self.indices, self.levels = tuple(levels), tuple(levels.values())
        self.steady: tuple[State, ...] = ()
        self.no_steady_state, self.warnings = "", list[str]()
        if isinstance(steady, NoSolutionError):
            self.no_steady_state = str(steady)
            return
        for level, outcome in zip(self.levels, (steady.coarse, steady.fine)[-len(levels) :], strict=True):
            log_density = level.space.from_mesh_order(outcome.shape) + level.coefficients.potential
            self.steady += (level.marked(np.maximum(level.space.normalised(log_density), FLOOR)),)

    @property
    def mobility(self) -> float:
        """Its geometric mean over the ground that the packs favour."""
        level = self.levels[-1]
        log_speeds = np.broadcast_to(level.coefficients.log_speed, level.speed.shape)
        return math.exp(self.ranks.every_pack(log_speeds).mean())

    def on_one_mesh(self, position: int) -> "Dynamics":
        alone = copy(self)
        alone.indices, alone.levels = (self.indices[position],), (self.levels[position],)
        alone.steady = self.steady and (self.steady[position],)
        return alone

    def run(self, now: Moment, tolerance: float, end: float = math.inf) -> Iterator[Moment]:
        """The moment after each step. It raises `NoSolutionError`, with the reason, where it cannot go on."""
        stepper = Stepper(self.levels, tolerance)
        while not any(map(Transient.is_blown_up, self.levels, now.states)):
            if now.time >= end:
                return
            if (after := stepper.advance(now, end)) is None:
                raise NoSolutionError(_BLOWS_UP if self.load(now) > guards.HIGH_LOAD else _STALLS)
            # Rounding limits a step's length, and at rest there is no need to take any.
            yield (now := replace(after, time=end) if end < math.inf and self.is_at_rest(now, after) else after)
        raise NoSolutionError(_BLOWS_UP)

    def load(self, moment: Moment) -> float:
        return max(map(self.ranks.largest, map(Transient.load, self.levels, moment.states)))

    def distances(self, moment: Moment) -> Floats:
        """For every pack, the share of its mass that would have to move to make the steady state. NaN if none."""
        if not self.steady:
            return np.full(len(self.solver.packs), np.nan)
        misplaced = np.abs(moment.states[-1].density - self.steady[-1].density)
        return self.ranks.every_pack(self.levels[-1].space.integral(misplaced)) / 2

    def has_arrived(self, moment: Moment) -> bool:
        return bool(self.steady) and self._difference(moment.states[-1], self.steady[-1]) < ARRIVED

    def is_at_rest(self, before: Moment, after: Moment) -> bool:
        level = self.levels[-1]
        slowest = max(self.ranks.largest(1 / level.speed), 1 / level.scent_rate)
        is_long = after.time - before.time > _LONG_STEP * slowest
        return is_long and self._difference(before.states[-1], after.states[-1]) < _AT_REST

    def _difference(self, one: State, other: State) -> float:
        level = self.levels[-1]
        scent = np.abs(one.scent - other.scent) + np.abs(one.lingering - other.lingering)
        scale = np.maximum(level.space.integral(other.scent), 1)[:, None]
        return max(level.largest_mass(one.density - other.density), level.largest_mass(scent / scale)) / 2

    def shapes(self, states: tuple[State, ...]) -> Floats:
        """Every pack's log density less its potential, at the finest mesh's vertices, extrapolated."""
        shapes = [
            level.space.on_whole_mesh(np.log(state.density) - level.coefficients.potential)
            for level, state in zip(self.levels, states, strict=True)
        ]
        correction = self.solver.nested.correction(*shapes) if len(shapes) == 2 else 0
        return self.ranks.every_pack(shapes[-1] + correction)

    def whole(self, state: State, position: int = -1) -> State:
        """The state with every pack's row, in the order of the mesh's vertices."""
        in_order, every_pack = self.levels[position].space.on_whole_mesh, self.ranks.every_pack
        return State(every_pack(in_order(state.density)), every_pack(in_order(state.scent)), in_order(state.lingering))

    def share(self, whole: State, position: int = -1) -> State:
        """The reverse of `whole`."""
        ours, packs = self.levels[position].space.from_mesh_order, self.ranks.packs
        return State(ours(whole.density[packs]), ours(whole.scent[packs]), ours(whole.lingering))

    def packed(self, moment: Moment) -> dict[str, Floats]:
        """The moment as arrays that do not depend on the number of ranks."""
        arrays = {"scalars": np.array([getattr(moment, name) for name in _SCALARS])}
        for position, (state, trend) in enumerate(zip(moment.states, moment.trends, strict=True)):
            arrays |= {f"{name}_{position}": rows for name, rows in vars(self.whole(state, position)).items()}
            arrays[f"trend_{position}"] = self.ranks.every_pack(self.levels[position].space.on_whole_mesh(trend))
        return arrays

    def unpacked(self, arrays: Mapping[str, Floats]) -> Moment:
        states, trends = [], []
        for position, level in enumerate(self.levels):
            whole = State(*(arrays[f"{name}_{position}"] for name in ("density", "scent", "lingering")))
            states.append(self.share(whole, position))
            trends.append(level.space.from_mesh_order(arrays[f"trend_{position}"][self.ranks.packs]))
        scalars = dict(zip(_SCALARS, arrays["scalars"].tolist(), strict=True))
        return Moment(states=tuple(states), trends=tuple(trends), **scalars)


_BLOWS_UP = (
    "Scent blows up: packs that overlap mark over each other faster than their scent fades. Lower m, raise beta so "
    'that they part sooner, start them apart (from the dens), or add the term "saturation".'
)
_STALLS = "No step in time is short enough to be solved. Lower [mesh] size or beta, and check the parameters' units."


@contextmanager
def dynamics_of(solver: Solver, values: Mapping[str, float], scent_rate: float, pace: float = 1) -> Iterator[Dynamics]:
    steady: NestedState | NoSolutionError
    try:
        steady = solver.steady_state(values)
    except NoSolutionError as error:
        steady = error
    finest = len(solver.levels) - 1
    is_extrapolated = isinstance(steady, NestedState) and steady.correction is not None
    # Abort comes before the clean-up, which is collective and would hang on a rank that failed alone.
    with solver.solving(), ExitStack() as resources, abort_on_surprise():
        levels = {}
        for index in (finest - 1, finest) if is_extrapolated else (finest,):
            coefficients = solver.sampler.sample(index, solver.own_packs, values)
            levels[index] = Transient(solver.levels[index].equations, coefficients, scent_rate, pace)
            resources.callback(levels[index].close)
        dynamics = Dynamics(solver, levels, steady)
        if isinstance(steady, NestedState):
            dynamics.warnings += solver.solution(values, steady).warnings
        yield dynamics
