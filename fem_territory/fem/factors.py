"""One sparse matrix for each pack, all on one pattern, and their LU factors."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

import numpy as np
from petsc4py import PETSc

from ..core.arrays import Floats, Ints
from .space import ORDERING, Space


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
        self._space, self._in, self._out = space, Rows(1, space), Rows(count, space)

    def set(self, blocks: Iterable[Floats], diagonal: Floats | None = None) -> None:
        """Each pack's entries in the pattern's order, and values to add on the diagonal."""
        for matrix, entries in zip(self.matrices, blocks, strict=True):
            matrix.setValuesCOO(entries)
        if diagonal is not None:
            for matrix, row in zip(self.matrices, np.broadcast_to(diagonal, self._out.array.shape), strict=True):
                self._in.array[0] = row
                matrix.setDiagonal(self._in.vectors[0], PETSc.InsertMode.ADD_VALUES)

    def multiply(self, rows: Floats, transposed: bool = False) -> Floats:
        return self.each(self._multiply, rows, transposed)

    def factor(self) -> None:
        """The factors stay as they are until the next call, whatever is `set`."""
        for factor in self._factors:
            factor.setReusePreconditioner(False)
            factor.setUp()
            factor.setReusePreconditioner(True)

    def solve(self, rows: Floats, transposed: bool = False) -> Floats:
        return self.each(self.invert, rows, transposed)

    def invert(self, pack: int, known: Any, unknown: Any, transposed: bool) -> None:
        (self._factors[pack].applyTranspose if transposed else self._factors[pack].apply)(known, unknown)

    def each(self, operation: Callable[[int, Any, Any, bool], None], rows: Floats, transposed: bool) -> Floats:
        """An operation on PETSc's vectors, for each pack in turn."""
        for pack, (row, result) in enumerate(zip(rows, self._out.vectors, strict=True)):
            self._in.array[0] = row
            operation(pack, self._in.vectors[0], result, transposed)
        return self._out.array

    def _multiply(self, pack: int, known: Any, product: Any, transposed: bool) -> None:
        (self.matrices[pack].multTranspose if transposed else self.matrices[pack].mult)(known, product)

    @property
    def are_factors_exact(self) -> bool:
        """The user's options can ask for an incomplete factorisation."""
        return bool(self._factors[0].getType() == PETSc.PC.Type.LU)

    @cached_property
    def _factors(self) -> list[Any]:
        factors = [exact_factor(matrix, self._space) for matrix in self.matrices]
        for factor in factors:
            factor.setOptionsPrefix("pack_")
            factor.setFromOptions()
        return factors

    def close(self) -> None:
        for petsc_object in (*vars(self).get("_factors", ()), *self.matrices):
            petsc_object.destroy()
        self._in.close()
        self._out.close()


def exact_factor(matrix: Any, space: Space) -> Any:
    factor = PETSc.PC().create(matrix.comm)
    factor.setOperators(matrix)
    factor.setType(PETSc.PC.Type.LU)
    if matrix.comm.size == 1:
        factor.setFactorSolverType("petsc")
        factor.setFactorOrdering("natural" if space.is_in_elimination_order else ORDERING)
        factor.setFactorPivot(zeropivot=1e-300)  # where mobility is low, small pivots are right
    else:
        factor.setFactorSolverType("mumps")
    return factor
