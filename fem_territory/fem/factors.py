"""One sparse matrix for each pack, all on one pattern, and their LU factors."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
from petsc4py import PETSc

from ..core.arrays import Floats, Ints
from .space import Space


class Rows:
    """An array whose rows PETSc sees as vectors, with no copy."""

    def __init__(self, count: int, space: Space) -> None:
        self.array = np.zeros((count, space.owned))
        size = space.owned, space.vertex_count
        self.vectors = [PETSc.Vec().createWithArray(row, size, comm=space.comm) for row in self.array]

    def close(self) -> None:
        for vector in self.vectors:
            vector.destroy()


class PackMatrices:
    """Arrays have a row for each pack and a column for each owned vertex. The next call overwrites a result."""

    def __init__(self, space: Space, pattern: tuple[Ints, Ints], count: int) -> None:
        template = PETSc.Mat().create(space.comm)
        template.setSizes(((space.owned, space.vertex_count),) * 2)
        template.setType(PETSc.Mat.Type.AIJ)
        template.setPreallocationCOO(*(space.global_rows[index].astype(PETSc.IntType) for index in pattern))
        self.matrices = [template, *(template.duplicate() for _ in range(count - 1))]
        self._in, self._out = Rows(count, space), Rows(count, space)

    def set(self, blocks: Iterable[Floats], diagonal: Floats | None = None) -> None:
        """Each pack's entries in the pattern's order, and values to add on the diagonal."""
        for matrix, entries in zip(self.matrices, blocks, strict=True):
            matrix.setValuesCOO(entries)
        if diagonal is not None:
            self._in.array[:] = diagonal
            for matrix, vector in zip(self.matrices, self._in.vectors, strict=True):
                matrix.setDiagonal(vector, PETSc.InsertMode.ADD_VALUES)

    def multiply(self, rows: Floats, transposed: bool = False) -> Floats:
        return self._each(PETSc.Mat.multTranspose if transposed else PETSc.Mat.mult, self.matrices, rows)

    def factor(self) -> None:
        """The factors stay as they are until the next call, whatever is `set`."""
        for factor in self._factors:
            factor.setReusePreconditioner(False)
            factor.setUp()
            factor.setReusePreconditioner(True)

    def solve(self, rows: Floats, transposed: bool = False) -> Floats:
        return self._each(PETSc.PC.applyTranspose if transposed else PETSc.PC.apply, self._factors, rows)

    @property
    def are_factors_exact(self) -> bool:
        """The user's options can ask for an incomplete factorisation."""
        return bool(self._factors[0].getType() == PETSc.PC.Type.LU)

    @cached_property
    def _factors(self) -> list[Any]:
        factors = [exact_factor(matrix) for matrix in self.matrices]
        for factor in factors:
            factor.setOptionsPrefix("pack_")
            factor.setFromOptions()
        return factors

    def _each(self, operation: Any, operators: list[Any], rows: Floats) -> Floats:
        self._in.array[:] = rows
        for operands in zip(operators, self._in.vectors, self._out.vectors, strict=True):
            operation(*operands)
        return self._out.array

    def close(self) -> None:
        for petsc_object in (*vars(self).get("_factors", ()), *self.matrices):
            petsc_object.destroy()
        self._in.close()
        self._out.close()


def exact_factor(matrix: Any) -> Any:
    factor = PETSc.PC().create(matrix.comm)
    factor.setOperators(matrix)
    factor.setType(PETSc.PC.Type.LU)
    if matrix.comm.size == 1:
        factor.setFactorSolverType("petsc")
        factor.setFactorOrdering("natural")  # the space is already in a good order
        factor.setFactorPivot(zeropivot=1e-300)  # where mobility is low, small pivots are right
    else:
        factor.setFactorSolverType("mumps")
    return factor
