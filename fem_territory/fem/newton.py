"""Newton's method on one mesh: PETSc's SNES, with GMRES preconditioned by each pack's own LU factors."""

from types import SimpleNamespace
from typing import Any

import numpy as np
from petsc4py import PETSc

from ..core.arrays import Floats
from ..core.parallel import abort_on_surprise
from .equations import Equations

TOLERANCE = 1e-9
_LOOSEST_LINEAR = 1e-2
_MAX_STEPS = 15
_MAX_HALVINGS = 8
_PATIENCE = 4  # steps in which the error must halve; a shorter stride of continuation is cheaper than more
_STALE_AFTER = 25  # GMRES iterations in one step, past which the factors are renewed

_Reason = PETSc.SNES.ConvergedReason
_REASON_NAMES = {value: name for name, value in vars(_Reason).items() if name.startswith("DIVERGED")}


class Newton:
    """Convergence is judged by how much of a pack's mass one solve with frozen couplings would still move.

    The residual's own norm would not do: it is small wherever mobility is, however wrong the density.
    """

    def __init__(self, equations: Equations) -> None:
        self.equations, self._ranks = equations, equations.space.ranks
        self.steps = self.krylov_iterations = 0
        self.last_steps, self.last_failure, self._has_converged = 0, "", False
        self._moved: list[float] = []
        comm, size = self._ranks.comm, int(np.prod(equations.shape))
        self._unknown = PETSc.Vec().createMPI((size, PETSc.DECIDE), comm=comm)
        self._residual = self._unknown.duplicate()
        shell = SimpleNamespace(mult=self._multiply)
        self._jacobian = PETSc.Mat().createPython((self._unknown.getSizes(),) * 2, shell, comm=comm)
        self._jacobian.setUp()

        self._snes = snes = PETSc.SNES().create(comm)
        snes.setFunction(self._evaluate, self._residual)
        snes.setJacobian(self._linearise, self._jacobian)
        snes.setTolerances(atol=TOLERANCE, rtol=0, stol=0, max_it=_MAX_STEPS)
        snes.setConvergenceTest(self._judge)
        # Backtracking on the residual's norm crawls where dens are close; full steps get there.
        snes.getLineSearch().setType("none" if PETSc.Sys.getVersion() >= (3, 25) else "basic")
        snes.setLineSearchPreCheck(self._keep_scent_finite)
        ksp = snes.getKSP()
        ksp.setType(PETSc.KSP.Type.GMRES)
        ksp.setPCSide(PETSc.PC.Side.RIGHT)
        ksp.setGMRESRestart(100)
        ksp.setTolerances(max_it=200)
        self._chooses_linear_tolerance = not PETSc.Options().hasName("ksp_rtol")
        ksp.getPC().setType(PETSc.PC.Type.PYTHON)
        ksp.getPC().setPythonContext(SimpleNamespace(apply=self._precondition))
        snes.setFromOptions()

    def solve(self, guess: Floats, tolerance: float = 0.0, cycle: bool = False) -> Floats | None:
        """The density that solves the equations, or None. `tolerance` loosens the solver's own.

        `cycle` says that the coarser mesh has just been solved at the same values, so that multigrid can be used.
        """
        equations = self.equations
        self.last_steps, self._has_converged = 0, False
        if not equations.set_density(guess):
            self.last_failure = "infinite scent"
            return None
        keep_factors = equations.blocks.are_factored_near(guess)
        if not keep_factors:
            equations.blocks.pin(guess, cycle)
        equations.linearise()
        if not keep_factors:
            equations.blocks.factor()
        self._tolerance = max(tolerance, self._snes.atol)
        self._unknown.array[:] = guess.ravel()
        with np.errstate(all="ignore"):  # a wild trial step may overflow, and is then rejected
            self._snes.solve(None, self._unknown)
        self.last_steps = self._snes.getIterationNumber()
        self.steps += self.last_steps
        self.krylov_iterations += self._snes.getLinearSolveIterations()
        reason = self._snes.getConvergedReason()  # a diverged solve returns like any other
        if reason <= 0:
            self.last_failure = _REASON_NAMES.get(reason, str(reason))
            return None
        self._has_converged = True
        return self._rows(self._unknown).copy()

    def finish(self, density: Floats) -> Floats:
        """log u from an exact solve under this density's couplings. Newton alone leaves the tails inexact."""
        equations, blocks = self.equations, self.equations.blocks
        equations.set_density(density)
        if self._has_converged and (blocks.is_cycling or blocks.are_factored_near(density)):
            equations.linearise(coupling=False)
            if (refined := blocks.refined_density(density)) is not None:
                return np.log(refined)
        blocks.pin(density)
        equations.linearise(coupling=False)
        blocks.factor()
        return blocks.frozen_log_density()

    def _rows(self, vector: Any) -> Floats:
        return vector.array_r.reshape(self.equations.shape)

    # PETSc calls these. An error must not pass through it on one rank alone, for then it waits for the others.

    @abort_on_surprise()
    def _evaluate(self, _snes: Any, unknown: Any, residual: Any) -> None:
        if self.equations.set_density(self._rows(unknown).copy()):
            residual.array[:] = self.equations.residual().ravel()
        else:
            residual.set(np.inf)

    @abort_on_surprise()
    def _linearise(self, snes: Any, unknown: Any, *_matrices: Any) -> None:
        if snes.getIterationNumber() == 0:
            return  # `solve` has done it
        if not self._ranks.everywhere(np.array_equal(self.equations.density, self._rows(unknown))):
            self.equations.set_density(self._rows(unknown).copy())
        self.equations.linearise()
        if snes.getKSP().getIterationNumber() > _STALE_AFTER:
            self.equations.blocks.factor()

    @abort_on_surprise()
    def _keep_scent_finite(self, unknown: Any, step: Any) -> bool:
        """Shorten a step that would use up most of the room between the scent load and 1."""
        equations = self.equations
        if self._ranks.largest(equations.coefficients.over_marking) == 0:
            return False
        ceiling = 1 - (1 - self._ranks.largest(equations.scent.load)) / 4
        for halvings in range(_MAX_HALVINGS):
            scent = equations.scent_at(self._rows(unknown) - self._rows(step))
            if self._ranks.everywhere(scent.is_finite and scent.load.max(initial=0) < ceiling):
                return halvings > 0
            step.scale(0.5)
        return True

    @abort_on_surprise()
    def _multiply(self, _matrix: Any, change: Any, product: Any) -> None:
        product.array[:] = self.equations.jacobian_times(self._rows(change)).ravel()

    @abort_on_surprise()
    def _precondition(self, _pc: Any, known: Any, unknown: Any) -> None:
        unknown.array[:] = self.equations.blocks.solve(self._rows(known)).ravel()

    @abort_on_surprise()
    def _judge(self, snes: Any, step: int, _norms: tuple[float, float, float]) -> int:
        correction = self.equations.blocks.solve(self._rows(self._residual))
        moved = self._ranks.largest(self.equations.space.integral(np.abs(correction)))
        if moved <= self._tolerance:
            return int(_Reason.CONVERGED_FNORM_ABS)
        if self._chooses_linear_tolerance:
            # As tight as Newton's quadratic convergence can use, and no tighter than the last step needs.
            snes.getKSP().setTolerances(rtol=min(max(moved, 0.2 * self._tolerance / moved), _LOOSEST_LINEAR))
        self._moved = [*self._moved[:step], moved]
        has_stagnated = step >= _PATIENCE and moved > self._moved[-1 - _PATIENCE] / 2
        if has_stagnated or not np.isfinite(moved):
            return int(_Reason.DIVERGED_DTOL)
        return int(_Reason.DIVERGED_MAX_IT if step >= snes.max_it else _Reason.CONVERGED_ITERATING)

    def close(self) -> None:
        for petsc_object in (self._snes, self._jacobian, self._unknown, self._residual):
            petsc_object.destroy()
        self.equations.close()
