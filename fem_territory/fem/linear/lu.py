"""One matrix's LU factors, on one rank or across several."""

from typing import Any

from petsc4py import PETSc

from ..space import ORDERING, Space

# Up to this many vertices, every rank of a split mesh factors the whole matrix. MUMPS's messages would cost more.
GATHERED_UP_TO = 10_000


class Factor:
    def __init__(self, matrix: Any, space: Space, options_prefix: str | None = None) -> None:
        is_gathered = space.comm.size > 1 and space.vertex_count <= GATHERED_UP_TO
        self._matrix, self._gathered = matrix, _Gathered(space) if is_gathered else None
        self._pc = pc = PETSc.PC().create(PETSc.COMM_SELF if is_gathered else matrix.comm)
        pc.setType(PETSc.PC.Type.LU)
        if pc.comm.size == 1:
            pc.setFactorSolverType("petsc")
            pc.setFactorOrdering("natural" if space.is_in_elimination_order else ORDERING)
            pc.setFactorPivot(zeropivot=1e-300)  # where mobility is low, small pivots are right
        else:
            pc.setFactorSolverType("mumps")
        if options_prefix:
            pc.setOptionsPrefix(options_prefix)
            pc.setFromOptions()

    @property
    def is_exact(self) -> bool:
        return bool(self._pc.getType() == PETSc.PC.Type.LU)

    def renew(self) -> None:
        """Factor the matrix as it is now. The factors outlast any change to it."""
        self._pc.setOperators(self._gathered.matrix(self._matrix) if self._gathered else self._matrix)
        self._pc.setReusePreconditioner(False)
        self._pc.setUp()
        self._pc.setReusePreconditioner(True)

    def solve(self, known: Any, unknown: Any, transposed: bool = False) -> None:
        apply = self._pc.applyTranspose if transposed else self._pc.apply
        if whole := self._gathered:
            apply(whole.vector(known), whole.unknown)
            unknown.array[:] = whole.unknown.array_r[slice(*unknown.getOwnershipRange())]
        else:
            apply(known, unknown)

    def close(self) -> None:
        self._pc.destroy()
        if self._gathered:
            self._gathered.close()


class _Gathered:
    """Whole copies, on each rank, of a split matrix and vector."""

    def __init__(self, space: Space) -> None:
        self._comm, self._counts = space.comm, space.comm.allgather(space.owned)
        self._everything = PETSc.IS().createStride(space.vertex_count, 0, 1, comm=PETSc.COMM_SELF)
        self._known, self.unknown = (PETSc.Vec().createSeq(space.vertex_count) for _ in range(2))
        self._copies: list[Any] | None = None

    def matrix(self, split: Any) -> Any:
        self._copies = copies = split.createSubMatrices(self._everything, self._everything, self._copies)
        copies[0].stateIncrease()  # PETSc refills a copy without marking it as changed
        return copies[0]

    def vector(self, split: Any) -> Any:
        self._comm.Allgatherv(split.array_r, (self._known.array, self._counts))
        return self._known

    def close(self) -> None:
        for petsc_object in (*(self._copies or ()), self._everything, self._known, self.unknown):
            petsc_object.destroy()
