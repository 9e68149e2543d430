"""One sparse matrix for each batch of packs, all on one pattern, and their LU factors."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any, Self

import numpy as np
from petsc4py import PETSc

from ...core.arrays import Floats, Ints
from ..space import Space
from .lu import Factor


class Rows:
    """An array whose batches of rows PETSc sees as vectors, with no copy."""

    def __init__(self, count: int, space: Space) -> None:
        self.array = np.zeros((count, space.owned))
        self.batches = self.array.reshape(count // space.batch, space.batch * space.owned)
        size = space.batch * space.owned, space.matrix_size
        self.vectors = [PETSc.Vec().createWithArray(each, size, comm=space.comm) for each in self.batches]

    def close(self) -> None:
        for vector in self.vectors:
            vector.destroy()


class PackMatrices:
    """Arrays have a row for each pack and a column for each owned vertex. The next call overwrites a result."""

    def __init__(self, space: Space, first: Any, count: int, options_prefix: str | None) -> None:
        self._options_prefix = options_prefix
        self.matrices = [first, *(first.duplicate() for _ in range(count // space.batch - 1))]
        self._space, self._in, self._out = space, Rows(space.batch, space), Rows(count, space)

    @classmethod
    def on(cls, space: Space, pattern: tuple[Ints, Ints], count: int, options_prefix: str | None = "pack_") -> Self:
        """The user's PETSc options with this prefix apply to the factors."""
        template = PETSc.Mat().create(space.comm)
        template.setSizes(((space.batch * space.owned, space.matrix_size),) * 2)
        template.setType(PETSc.Mat.Type.AIJ)
        template.setPreallocationCOO(*(space.global_rows[index].astype(PETSc.IntType) for index in pattern))
        return cls(space, template, count, options_prefix)

    def twin(self) -> Self:
        """Another set, without the work of sorting the pattern again."""
        return type(self)(self._space, self.matrices[0].duplicate(), len(self._out.array), self._options_prefix)

    def set(self, blocks: Iterable[Floats], diagonal: Floats | None = None) -> None:
        """Each batch's entries in the pattern's order, and values to add on the diagonal."""
        for matrix, entries in zip(self.matrices, blocks, strict=True):
            matrix.setValuesCOO(entries)
        if diagonal is not None:
            batches = self._space.batches(np.broadcast_to(diagonal, self._out.array.shape))
            for matrix, own in zip(self.matrices, batches, strict=True):
                self._in.batches[0] = own
                matrix.setDiagonal(self._in.vectors[0], PETSc.InsertMode.ADD_VALUES)

    def multiply(self, rows: Floats, transposed: bool = False) -> Floats:
        return self.each(self._multiply, rows, transposed)

    def factor(self) -> None:
        """The factors stay as they are until the next call, whatever is `set`."""
        for factor in self._factors:
            factor.renew()

    def solve(self, rows: Floats, transposed: bool = False) -> Floats:
        return self.each(self.invert, rows, transposed)

    def invert(self, pack: int, known: Any, unknown: Any, transposed: bool) -> None:
        self._factors[pack].solve(known, unknown, transposed)

    def each(self, operation: Callable[[int, Any, Any, bool], None], rows: Floats, transposed: bool) -> Floats:
        """An operation on PETSc's vectors, for each batch in turn."""
        for at, (own, result) in enumerate(zip(self._space.batches(rows), self._out.vectors, strict=True)):
            self._in.batches[0] = own
            operation(at, self._in.vectors[0], result, transposed)
        return self._out.array

    def _multiply(self, pack: int, known: Any, product: Any, transposed: bool) -> None:
        (self.matrices[pack].multTranspose if transposed else self.matrices[pack].mult)(known, product)

    @property
    def are_factors_exact(self) -> bool:
        """The user's options can ask for an incomplete factorisation."""
        return self._factors[0].is_exact

    @cached_property
    def _factors(self) -> list[Factor]:
        return [Factor(matrix, self._space, self._options_prefix) for matrix in self.matrices]

    def close(self) -> None:
        for factor in vars(self).get("_factors", ()):
            factor.close()
        for matrix in self.matrices:
            matrix.destroy()
        self._in.close()
        self._out.close()
