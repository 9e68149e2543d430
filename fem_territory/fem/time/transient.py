"""The equations in time on one mesh, and one backward Euler solve of them.

    V du_i/dt = -speed_i R(u_i, pull_i),    dp_i/dt = scent_rate (g(P_i) s_i u_i - p_i)

R is the steady solver's flux, V holds the vertices' volumes, and g is the marking rate. Scent is eliminated vertex
by vertex, so Newton works on the densities alone, with two sparse blocks a pack as at the steady state.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from types import SimpleNamespace
from typing import Any

import numpy as np
from petsc4py import PETSc

from ...core.arrays import Floats
from ...core.errors import InputError
from ...core.parallel import abort_on_surprise
from ...model.scent import PackSum, marking_rate
from .. import guards
from ..assembly import PackState
from ..coefficients import Coefficients
from ..equations import Equations, PackStates
from ..linear.factors import PackMatrices

_MAX_NEWTON_STEPS = 6
_MAX_SCENT_STEPS = 20
_SCENT_TOLERANCE = 1e-11
_MAX_REFINEMENTS = 6
_ROUNDING_OF_MASS = 1e-12


@dataclass(frozen=True)
class State:
    """A row for each of this rank's packs, and a column for each owned vertex."""

    density: Floats
    scent: Floats
    lingering: Floats  # one row: the scent of packs that are gone


class Transient:
    """`pace` is the clock's unit over this mesh's A/d. `scent_rate` is by that clock, and may be infinite."""

    def __init__(self, equations: Equations, coefficients: Coefficients, scent_rate: float, pace: float) -> None:
        self.space, self.coefficients, self.scent_rate = equations.space, coefficients, scent_rate
        self.speed = pace * np.exp(coefficients.log_speed) * np.ones((equations.shape[0], 1))
        self.shape, self._equations, self._assembler = equations.shape, equations, equations.assembler
        self._ranks = self.space.ranks
        self._packs = PackStates(self.space, self._assembler, coefficients)
        self._by_density, self._by_pull = PackMatrices.pair(self.space, self._assembler.pattern, self.shape[0])

        comm, size = self._ranks.comm, math.prod(self.shape)
        self._known = PETSc.Vec().createMPI((size, PETSc.DECIDE), comm=comm)
        self._unknown = self._known.duplicate()
        self._jacobian = PETSc.Mat().createPython((self._known.getSizes(),) * 2, SimpleNamespace(mult=self._mult), comm)
        self._jacobian.setUp()
        self._ksp = ksp = PETSc.KSP().create(comm)
        ksp.setOperators(self._jacobian)
        ksp.setType(PETSc.KSP.Type.GMRES)
        ksp.setGMRESRestart(100)
        ksp.getPC().setType(PETSc.PC.Type.PYTHON)
        ksp.getPC().setPythonContext(SimpleNamespace(apply=self._precondition))

    def unmarked(self, density: Floats) -> State:
        return State(density, np.zeros(self.shape), np.zeros((1, self.shape[1])))

    def marked(self, density: Floats) -> State:
        """The density with the scent that it would keep up. Where that is infinite, with no over-marking."""
        self._equations.set_coefficients(self.coefficients)
        scent = self._equations.scent_at(density)
        is_finite = self._ranks.everywhere(scent.is_finite)
        return replace(self.unmarked(density), scent=scent.own if is_finite else self._equations.sizes * density)

    def renewed_share(self, step: float) -> float:
        """The share of the scent that a backward Euler step replaces."""
        return 1 - 1 / (1 + step * self.scent_rate)

    def load(self, state: State) -> Floats:
        """Scent grows without end where the densities keep this above 1. Marking that saturates has none."""
        slope = self.coefficients.over_marking * (self.coefficients.saturation == 0)
        return _Feedback(self._equations.sizes * state.density * slope, self._ranks.pack_sum).load

    def is_blown_up(self, state: State) -> bool:
        """The steady solver's test, once scent has really grown to what a load of `BLOWN_LOAD` keeps up."""
        total, plain = map(self._ranks.pack_sum, (state.scent, self._equations.sizes * state.density))
        is_blown = (self.load(state) >= guards.BLOWN_LOAD) & (total > guards.BLOWN_AMPLIFICATION * plain)
        return self._ranks.largest(is_blown * total * self.coefficients.over_marking) > 1 / (1 - guards.BLOWN_LOAD)

    def factor(self, state: State, step: float) -> None:
        """Factor each pack's own block at this scent. Any like factors will serve Newton."""
        if not self._by_density.are_factors_exact:
            raise InputError("Steps in time need exact factors. Remove -pack_pc_type from the PETSc options.")
        self._move_to(state, step)
        self._set_density_blocks()
        self._by_density.factor()

    def solve(self, known: State, step: float, guess: State, tolerance: float) -> State | None:
        """The state x for which x = known + step dx/dt, to within this share of a pack's mass. None on failure."""
        state, moved = guess, math.inf
        for count in range(_MAX_NEWTON_STEPS + 1):
            if (scent := self._scent_after(known, step, state)) is None:
                return None
            self._move_to(state := State(state.density, scent, known.lingering), step)
            residual = self._residual(known.density)
            if count > 0:  # the first step is always taken, or small changes would never add up
                earlier, moved = moved, self.largest_mass(self._by_density.solve(residual))
                if moved <= tolerance:
                    return state
                if not moved < earlier:
                    return None
            self.linearise(state, step)
            if (correction := self._solve_linearised(residual, 1e-3)) is None:
                return None
            state = replace(state, density=state.density - correction)
        return None

    def solve_at_frozen_scent(self, known: State, step: float, state: State) -> State | None:
        """The exact density under this scent. Its matrix is an M-matrix whose columns add up to the volumes, so the
        density is positive and has the known one's mass. None where rounding spoils that."""
        self.factor(state, step)
        state = replace(state, density=self._by_density.solve(self.space.volumes * known.density).copy())
        for _ in range(_MAX_REFINEMENTS):
            if self._ranks.largest(np.abs(self.space.integral(state.density - known.density))) < _ROUNDING_OF_MASS:
                return state
            # A long step's matrix is nearly singular. The residual, a sum of fluxes, still keeps mass.
            self._move_to(state, step)
            state = replace(state, density=state.density - self._by_density.solve(self._residual(known.density)))
        return None

    def damped(self, change: Floats) -> Floats:
        """What a step at frozen scent leaves of a change in the density."""
        return self._by_density.solve(self.space.volumes * change).copy()

    def largest_mass(self, rows: Floats) -> float:
        return self._ranks.largest(self.space.integral(np.abs(rows)))

    def linearise(self, state: State, step: float) -> None:
        self._move_to(state, step)
        self._set_density_blocks()
        blocks = map(self._assembler.pull_block, self._pack_states())
        self._by_pull.set(span * block for span, block in zip(self._spans, blocks, strict=True))
        renewed = self.renewed_share(step) * self._equations.sizes
        rate, slope = self._marking_rate(self._foreign(state.scent, state.lingering))
        self._scent_by_density = renewed * rate
        self._feedback = _Feedback(renewed * np.maximum(state.density, 0) * slope, self._ranks.pack_sum)

    def linear_step(self, density: Floats, scent: Floats, step: float) -> tuple[Floats, Floats] | None:
        """A backward Euler step of a small change in the state, as last linearised."""
        left = (1 - self.renewed_share(step)) * scent
        pushed = self._by_pull.multiply(self._pull_change(left))
        if (after := self._solve_linearised(self.space.volumes * density - pushed, 1e-11)) is None:
            return None
        return after, self._feedback.scent_change(left + self._scent_by_density * after)

    def _marking_rate(self, foreign: Floats) -> tuple[Floats, Floats]:
        return marking_rate(foreign, self.coefficients.over_marking, self.coefficients.saturation)

    def _foreign(self, scent: Floats, lingering: Floats) -> Floats:
        return np.maximum(self._ranks.pack_sum(scent) - scent, 0) + lingering

    def _scent_after(self, known: State, step: float, guess: State) -> Floats | None:
        """Newton's method at each vertex, which takes one step where marking is linear. None if scent runs away."""
        renewed, scent = self.renewed_share(step), guess.scent
        left, laid = (1 - renewed) * known.scent, renewed * self._equations.sizes * np.maximum(guess.density, 0)
        for _ in range(_MAX_SCENT_STEPS):
            rate, slope = self._marking_rate(self._foreign(scent, known.lingering))
            wanted = left + laid * rate
            if self._ranks.largest(np.abs(wanted - scent) / (1 + wanted)) < _SCENT_TOLERANCE:
                return wanted
            feedback = _Feedback(laid * slope, self._ranks.pack_sum)
            if self._ranks.largest(feedback.load) >= 1:
                return None
            scent = scent + feedback.scent_change(wanted - scent)
        return None

    def _move_to(self, state: State, step: float) -> None:
        foreign = self._foreign(state.scent, state.lingering)
        pull = self.coefficients.homing + self.coefficients.scent_response * foreign
        self._density, self._spans = state.density, step * self.speed
        self._ghosted = self.space.with_ghosts(state.density), self.space.with_ghosts(pull)

    def _pack_states(self) -> Iterator[PackState]:
        return self._packs.at(*self._ghosted)

    def _residual(self, known: Floats) -> Floats:
        outflow = self.space.summed(np.array([self._assembler.residual(state) for state in self._pack_states()]))
        return self.space.volumes * (self._density - known) + self._spans * outflow

    def _set_density_blocks(self) -> None:
        blocks = map(self._assembler.density_block, self._pack_states())
        self._by_density.set(
            (span * block for span, block in zip(self._spans, blocks, strict=True)), self.space.volumes
        )

    def _pull_change(self, laid_change: Floats) -> Floats:
        change = self._feedback.scent_change(laid_change)
        return self.coefficients.scent_response * (self._ranks.pack_sum(change) - change)

    def _solve_linearised(self, right_side: Floats, tolerance: float) -> Floats | None:
        self._known.array[:] = right_side.ravel()
        self._ksp.setTolerances(rtol=tolerance, max_it=200)
        self._ksp.solve(self._known, self._unknown)
        return self._rows(self._unknown).copy() if self._ksp.getConvergedReason() > 0 else None

    def _rows(self, vector: Any) -> Floats:
        return vector.array_r.reshape(self.shape)

    # PETSc calls these. An error must not pass through it on one rank alone, for then it waits for the others.

    @abort_on_surprise()
    def _mult(self, _matrix: Any, change: Any, product: Any) -> None:
        rows = self._rows(change)
        through_scent = self._by_pull.multiply(self._pull_change(self._scent_by_density * rows))
        product.array[:] = (self._by_density.multiply(rows) + through_scent).ravel()

    @abort_on_surprise()
    def _precondition(self, _pc: Any, known: Any, unknown: Any) -> None:
        unknown.array[:] = self._by_density.solve(self._rows(known)).ravel()

    def close(self) -> None:
        for petsc_object in (self._ksp, self._jacobian, self._known, self._unknown):
            petsc_object.destroy()
        self._by_density.close()
        self._by_pull.close()


class _Feedback:
    """Over-marking at each vertex, linearised: a pack lays `gain` more for each unit more of foreign scent."""

    def __init__(self, gain: Floats, pack_sum: PackSum) -> None:
        self._gain, self._damping, self._pack_sum = gain, 1 / (1 + gain), pack_sum
        self.load = pack_sum(gain * self._damping)

    def scent_change(self, laid_change: Floats) -> Floats:
        """All that comes of a change in the scent laid, once every pack has answered it."""
        total = self._pack_sum(self._damping * laid_change) / (1 - self.load)
        return self._damping * (laid_change + self._gain * total)
