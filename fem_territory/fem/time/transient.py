"""The equations in time on one mesh, and one backward Euler solve of them.

    V du_i/dt = -speed_i R(u_i, pull_i, potential_i),    dp_i/dt = scent_rate (g(P_i) s_i u_i - p_i)

R is the steady solver's flux, V holds the vertices' volumes, and g is the marking rate. Scent is eliminated vertex
by vertex, so Newton works on the densities alone, with the same blocks as at the steady state. Crowding has no
memory: it follows the densities at once.
"""

import math
from dataclasses import dataclass, replace
from types import SimpleNamespace
from typing import Any

import numpy as np
from petsc4py import PETSc

from ...core.arrays import Floats
from ...core.errors import InputError
from ...core.parallel import abort_on_surprise
from .. import guards
from ..assembly import PackState
from ..coefficients import Coefficients
from ..couplings.coupling import CoupledBlocks, Coupling, PackStates
from ..couplings.scent import Feedback, LaggingScent
from ..equations import Equations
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
        self._states: list[PackState] = []
        self._by_density = PackMatrices.on(self.space, self._assembler.pattern, self.shape[0])
        self._coupled = CoupledBlocks[Coupling](self._assembler, self._by_density)
        self._is_crowded = not self._ranks.everywhere(not coefficients.crowding.any())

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
        return Feedback(self._equations.sizes * state.density * slope, self._ranks.pack_sum).load

    def is_blown_up(self, state: State) -> bool:
        """The steady solver's test, once scent has really grown to what a load of `BLOWN_LOAD` keeps up."""
        total, plain = map(self._ranks.pack_sum, (state.scent, self._equations.sizes * state.density))
        is_blown = (self.load(state) >= guards.BLOWN_LOAD) & (total > guards.BLOWN_AMPLIFICATION * plain)
        return self._ranks.largest(is_blown * total * self.coefficients.over_marking) > 1 / (1 - guards.BLOWN_LOAD)

    def factor(self, state: State, step: float) -> None:
        """Factor each pack's own block under these couplings. Any like factors will serve Newton."""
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

    def solve_frozen(self, known: State, step: float, state: State) -> State | None:
        """The exact density under these couplings. Its matrix is an M-matrix whose columns add up to the volumes, so
        the density is positive and has the known one's mass. None where rounding spoils that."""
        self.factor(state, step)
        state = replace(state, density=self._by_density.solve(self.space.volumes * known.density).copy())
        for _ in range(_MAX_REFINEMENTS):
            if self._ranks.largest(np.abs(self.space.integral(state.density - known.density))) < _ROUNDING_OF_MASS:
                return state
            # A long step's matrix is nearly singular. The residual, a sum of fluxes, still keeps mass.
            self._density, self._states = state.density, self._packs.with_density(self._states, state.density)
            state = replace(state, density=state.density - self._by_density.solve(self._residual(known.density)))
        return None

    def damped(self, change: Floats) -> Floats:
        """What a step with frozen couplings leaves of a change in the density."""
        return self._by_density.solve(self.space.volumes * change).copy()

    def largest_mass(self, rows: Floats) -> float:
        return self._ranks.largest(self.space.integral(np.abs(rows)))

    def linearise(self, state: State, step: float) -> None:
        self._move_to(state, step)
        self._set_density_blocks()
        self._coupled.set(self._couplings, self._states, self._spans)
        self._linearised_scent = self._scent

    def linear_step(self, density: Floats, scent: Floats, step: float) -> tuple[Floats, Floats] | None:
        """A backward Euler step of a small change in the state, as last linearised."""
        left, marks = (1 - self.renewed_share(step)) * scent, self._linearised_scent
        pushed = self._coupled.flux_change(marks.part, marks.pull_change(left))
        if (after := self._solve_linearised(self.space.volumes * density - pushed, 1e-11)) is None:
            return None
        return after, marks.feedback.scent_change(left + marks.laid_change(after))

    def _scent_at(self, state: State, step: float) -> LaggingScent:
        renewed = self.renewed_share(step) * self._equations.sizes
        return LaggingScent(
            self.coefficients, state.scent, state.lingering, renewed, state.density, self._ranks.pack_sum
        )

    def _scent_after(self, known: State, step: float, guess: State) -> Floats | None:
        """Newton's method at each vertex, which takes one step where marking is linear. None if scent runs away."""
        left, scent = (1 - self.renewed_share(step)) * known.scent, guess.scent
        for _ in range(_MAX_SCENT_STEPS):
            marks = self._scent_at(State(guess.density, scent, known.lingering), step)
            wanted = left + marks.laid
            if self._ranks.largest(np.abs(wanted - scent) / (1 + wanted)) < _SCENT_TOLERANCE:
                return wanted
            if self._ranks.largest(marks.feedback.load) >= 1:
                return None
            scent = scent + marks.feedback.scent_change(wanted - scent)
        return None

    def _move_to(self, state: State, step: float) -> None:
        self._density, self._spans, self._scent = state.density, step * self.speed, self._scent_at(state, step)
        self._couplings: list[Coupling] = [self._scent]
        if self._is_crowded:
            self._couplings.append(self._equations.crowding_at(state.density, self.coefficients))
        self._states = self._packs.at(state.density, self._couplings)

    def _residual(self, known: Floats) -> Floats:
        outflow = self.space.summed(np.array([self._assembler.residual(state) for state in self._states]))
        return self.space.volumes * (self._density - known) + self._spans * outflow

    def _set_density_blocks(self) -> None:
        blocks = map(self._assembler.density_block, self._states)
        self._by_density.set(
            (span * block for span, block in zip(self._spans, blocks, strict=True)), self.space.volumes
        )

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
        product.array[:] = (self._by_density.multiply(rows) + self._coupled.times(rows)).ravel()

    @abort_on_surprise()
    def _precondition(self, _pc: Any, known: Any, unknown: Any) -> None:
        unknown.array[:] = self._by_density.solve(self._rows(known)).ravel()

    def close(self) -> None:
        for petsc_object in (self._ksp, self._jacobian, self._known, self._unknown):
            petsc_object.destroy()
        self._by_density.close()
        self._coupled.close()
