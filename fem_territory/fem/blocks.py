"""Each pack's sparse blocks of the Jacobian, and their factors.

A pack's flux matrix A is singular, since flux conserves mass. A leak at one vertex, the pin, makes it a
nonsingular M-matrix. Its LU factors then give the steady state at frozen scent, with every digit right even where
the density is 1e-200, and Sherman-Morrison turns the leak into the condition on mass.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from petsc4py import PETSc

from ..core.arrays import Floats, Ints
from .space import Space

_DEEPEST = 1e-150  # one pass resolves the density down to this, clear of underflow
_STALE_RATIO = 1.1
_REFINEMENTS = 10
_REFINED_TO = 1e-8  # the last correction; the error that it leaves is far smaller


class _Rows:
    """An array whose rows PETSc sees as vectors, with no copy."""

    def __init__(self, count: int, space: Space) -> None:
        self.array = np.zeros((count, space.owned))
        size = space.owned, space.vertex_count
        self.vectors = [PETSc.Vec().createWithArray(row, size, comm=space.comm) for row in self.array]


class PackBlocks:
    def __init__(self, space: Space, pattern: tuple[Ints, Ints], count: int) -> None:
        self._space = space
        template = PETSc.Mat().create(space.comm)
        template.setSizes(((space.owned, space.vertex_count),) * 2)
        template.setType(PETSc.Mat.Type.AIJ)
        template.setPreallocationCOO(*(space.global_rows[index].astype(PETSc.IntType) for index in pattern))
        self._by_density = [template, *(template.duplicate() for _ in range(count - 1))]
        self._by_pull = [template.duplicate() for _ in range(count)]
        self._factors = [self._exact_factor(matrix) for matrix in self._by_density]
        for factor in self._factors:
            factor.setOptionsPrefix("pack_")
            factor.setFromOptions()
        self._is_exact = self._factors[0].getType() == PETSc.PC.Type.LU
        self._in, self._other, self._out = (_Rows(count, space) for _ in range(3))
        self._leak = np.zeros((count, space.owned))
        self.pins: tuple[Ints, Ints] = np.empty(0, int), np.empty(0, int)
        self._response = np.full((count, space.owned), np.nan)  # to the leak, with unit mass

    def pin(self, density: Floats) -> None:
        """Pin each pack where it is densest: a pin in a tail would cost digits. Assemble and factor after this."""
        self._leak[self.pins] = 0
        self.pins = self._space.peaks(density)
        self._leak[self.pins] = 1

    def set_density_blocks(self, blocks: Iterable[Floats]) -> None:
        self._in.array[:] = self._leak
        for matrix, entries, leak in zip(self._by_density, blocks, self._in.vectors, strict=True):
            matrix.setValuesCOO(entries)
            matrix.setDiagonal(leak, PETSc.InsertMode.ADD_VALUES)

    def set_pull_blocks(self, blocks: Iterable[Floats]) -> None:
        for matrix, entries in zip(self._by_pull, blocks, strict=True):
            matrix.setValuesCOO(entries)

    def factor(self) -> None:
        for factor in self._factors:
            factor.setReusePreconditioner(False)
            factor.setUp()
            factor.setReusePreconditioner(True)
        response = self._back_substitute(self._leak)
        self._response = response / self._space.integral(response)[:, None]

    def multiply(self, density: Floats, pull: Floats) -> Floats:
        """A density + B pull, with the density's mass added at the pin."""
        self._in.array[:], self._other.array[:] = density, pull
        for pack, out in enumerate(self._out.vectors):
            self._by_density[pack].mult(self._in.vectors[pack], out)
            self._by_pull[pack].multAdd(self._other.vectors[pack], out, out)
        self._out.array[self.pins] += self._space.integral(density)[self.pins[0]] - density[self.pins]
        return self._out.array

    def multiply_transposed(self, weights: Floats) -> tuple[Floats, Floats]:
        """The transpose of `multiply`: the parts that belong to the density and to the pull."""
        self._in.array[:] = weights
        for pack, known in enumerate(self._in.vectors):
            self._by_density[pack].multTranspose(known, self._out.vectors[pack])
            self._by_pull[pack].multTranspose(known, self._other.vectors[pack])
        mass_part = self._at_pins(weights)[:, None] * (self._space.volumes - self._leak)
        return self._out.array + mass_part, self._other.array

    def solve_transposed(self, right_side: Floats) -> Floats:
        through_leak = self._space.ranks.mesh_sum((self._response * right_side).sum(axis=1))
        self._in.array[:] = right_side + through_leak[:, None] * (self._leak - self._space.volumes)
        for factor, known, unknown in zip(self._factors, self._in.vectors, self._out.vectors, strict=True):
            factor.applyTranspose(known, unknown)
        return self._out.array.copy()

    def are_factored_near(self, density: Floats) -> bool:
        """Whether the factors were made at so like a density, tails included, that they still serve."""
        ratio = density / self._response
        return self._space.ranks.everywhere(((ratio > 1 / _STALE_RATIO) & (ratio < _STALE_RATIO)).all())

    def solve(self, right_side: Floats) -> Floats:
        """The inverse of `multiply` at no pull, as of the last `factor`."""
        leaky = self._back_substitute(right_side)
        return leaky + (self._at_pins(leaky) - self._space.integral(leaky))[:, None] * self._response

    def refined_density(self, guess: Floats) -> Floats | None:
        """The steady state at frozen scent, by iterative refinement on older factors, which saves new ones.

        None unless every vertex, the deepest tails included, settles in relative terms.
        """
        density, no_pull = guess.copy(), np.zeros_like(guess)
        for _ in range(_REFINEMENTS if self._is_exact else 0):
            residual = self.multiply(density, no_pull)
            residual[self.pins] -= 1
            correction = self.solve(residual)
            density -= correction
            is_settled = (np.abs(correction) < _REFINED_TO * density).all() and (density > _DEEPEST).all()
            if self._space.ranks.everywhere(is_settled):
                return density
        return None

    def frozen_log_density(self) -> Floats:
        """log u at the steady state of the matrices as last factored. NaN where u is not positive."""
        with np.errstate(invalid="ignore", divide="ignore"):
            log_density = np.log(self._response)
        for pack, density in enumerate(self._response):
            if not self._is_exact or self._is_too_deep(density):
                log_density[pack] = self._rescaled_solve(pack)
        return log_density

    def _rescaled_solve(self, pack: int) -> Floats:
        """Solve for u over its last estimate, again and again, until the deepest tails are in range."""
        matrix = self._by_density[pack].copy()
        factor = self._exact_factor(matrix)
        leak, ratio = self._in.vectors[pack], self._out.vectors[pack]
        self._in.array[pack], values = self._leak[pack], self._out.array[pack]
        log_density = np.zeros(len(values))
        for _ in range(100):
            factor.apply(leak, ratio)
            if not self._is_too_deep(values):
                break
            np.maximum(values, _DEEPEST, out=values)
            log_density += np.log(values)
            self._other.array[pack] = 1 / values
            matrix.diagonalScale(self._other.vectors[pack], ratio)
        factor.destroy()
        matrix.destroy()
        with np.errstate(invalid="ignore", divide="ignore"):
            log_density += np.log(values)
        return log_density - np.log(self._space.integral(np.exp(log_density[None])))

    def _is_too_deep(self, density: Floats) -> bool:
        lowest = min(self._space.comm.allgather(density.min(initial=np.inf)))
        return bool(0 <= lowest < _DEEPEST)

    def _back_substitute(self, right_side: Floats) -> Floats:
        self._in.array[:] = right_side
        for factor, known, unknown in zip(self._factors, self._in.vectors, self._out.vectors, strict=True):
            factor.apply(known, unknown)
        return self._out.array

    def _at_pins(self, rows: Floats) -> Floats:
        values = np.zeros(len(rows))
        values[self.pins[0]] = rows[self.pins]
        return self._space.ranks.mesh_sum(values)

    def _exact_factor(self, matrix: Any) -> Any:
        factor = PETSc.PC().create(self._space.comm)
        factor.setOperators(matrix)
        factor.setType(PETSc.PC.Type.LU)
        if self._space.comm.size == 1:
            factor.setFactorSolverType("petsc")
            factor.setFactorOrdering("natural")  # the space is already in a good order
            factor.setFactorPivot(zeropivot=1e-300)  # where mobility is low, small pivots are right
        else:
            factor.setFactorSolverType("mumps")
        return factor

    def close(self) -> None:
        vectors = (vector for rows in (self._in, self._other, self._out) for vector in rows.vectors)
        for petsc_object in (*self._factors, *self._by_density, *self._by_pull, *vectors):
            petsc_object.destroy()
