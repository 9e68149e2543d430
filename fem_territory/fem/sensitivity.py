"""How the steady state on one mesh responds to the parameters, from the converged Jacobian.

With U = diag(u) and the preconditioner M, a change in the residual moves log u by z, where

    K z = -U⁻¹ M⁻¹ dR,    K = U⁻¹ M⁻¹ J U.

K is close to the identity however deep the tails, so GMRES on it, or on its transpose, is as right for a stray
fix at log u = -60 as it is at the den.
"""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from petsc4py import PETSc

from ..core.arrays import Floats
from ..core.errors import NoSolutionError
from ..core.parallel import abort_on_surprise
from ..core.sparse_rows import Rows
from .coefficients import Coefficients
from .equations import Equations
from .nested import LevelState

_LEAST_DENSITY = 1e-280


class Adjoint(NamedTuple):
    """Each has a row for each of this rank's packs. All the ranks must add up what they find."""

    multiplier: Floats
    weights: Floats
    by_potential: Floats  # the gradient in the potential at each vertex

    def along(self, derivative: tuple[Floats, Floats]) -> Floats:
        """Each pack's part of the derivative, given a `residual_derivative`."""
        return -(self.multiplier * derivative[0] + self.weights * derivative[1]).sum(axis=1)


class Sensitivity:
    """Valid until the equations are solved again. Fields are shapes (log u - potential) in the mesh's order."""

    def __init__(self, equations: Equations, outcome: LevelState) -> None:
        self._equations, self._space, self._coefficients = equations, equations.space, outcome.coefficients
        log_density = self._space.from_mesh_order(outcome.shape) + outcome.coefficients.potential
        self._density = np.maximum(np.exp(log_density), _LEAST_DENSITY)
        self._residual = self._residual_at(outcome.coefficients)
        equations.linearise()

    def residual_derivative(self, perturbed: Coefficients, step: float) -> tuple[Floats, Floats]:
        """dR/dtheta and the potential's derivative, toward coefficients a small step away."""
        slope = (self._residual_at(perturbed) - self._residual) / step
        return slope, (perturbed.potential - self._coefficients.potential) / step

    def tangent(self, derivative: tuple[Floats, Floats], tolerance: float) -> Rows:
        """The tangent solve: the derivative of the PDE's part of log density, given a `residual_derivative`."""
        blocks, density = self._equations.blocks, self._density
        log_slope = self._gmres(
            lambda z: blocks.solve(self._equations.jacobian_times(density * z)) / density,
            -blocks.solve(derivative[0]) / density,
            tolerance,
        )
        return self._space.to_mesh_order(log_slope - derivative[1])

    def adjoint(self, weights: Rows, tolerance: float) -> Adjoint:
        """One solve, for the derivatives of the sum of `weights` times the shape."""
        blocks, density, own = self._equations.blocks, self._density, self._space.to_mesh_order_transposed(weights)
        scaled = self._gmres(
            lambda y: density * self._equations.jacobian_transposed_times(blocks.solve_transposed(y / density)),
            own,
            tolerance,
        )
        multiplier = blocks.solve_transposed(scaled / density)
        self._residual_at(self._coefficients)
        return Adjoint(multiplier, own, -own - self._equations.potential_transposed_times(multiplier))

    def _residual_at(self, coefficients: Coefficients) -> Floats:
        self._equations.set_coefficients(coefficients)
        if not self._equations.set_density(self._density):
            raise NoSolutionError("Scent blows up next to these values. Lower m.")
        return self._equations.flux_residual()

    def _gmres(self, operator: Callable[[Floats], Floats], right_side: Floats, tolerance: float) -> Floats:
        @abort_on_surprise()
        def multiply(_matrix: Any, vector: Any, product: Any) -> None:
            product.array[:] = operator(vector.array_r.reshape(right_side.shape)).ravel()

        comm, result = self._space.ranks.comm, np.zeros(right_side.size)
        known = PETSc.Vec().createWithArray(right_side.ravel(), (right_side.size, PETSc.DECIDE), comm=comm)
        unknown = PETSc.Vec().createWithArray(result, known.getSizes(), comm=comm)
        matrix = PETSc.Mat().createPython((known.getSizes(),) * 2, SimpleNamespace(mult=multiply), comm=comm)
        matrix.setUp()
        ksp = PETSc.KSP().create(comm)
        ksp.setOperators(matrix)
        ksp.getPC().setType(PETSc.PC.Type.NONE)
        ksp.setGMRESRestart(200)
        ksp.setTolerances(rtol=tolerance, max_it=600)
        ksp.solve(known, unknown)
        has_converged = ksp.getConvergedReason() > 0
        for petsc_object in (ksp, matrix, known, unknown):
            petsc_object.destroy()
        if not has_converged:
            raise NoSolutionError(
                "The likelihood's gradient could not be computed. Lower [mesh] size, or hold beta or m fixed."
            )
        return result.reshape(right_side.shape)
