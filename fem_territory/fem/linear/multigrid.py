"""A multigrid cycle over the nested meshes, which stands in for LU factors on the fine ones.

Its cost and memory grow only as the vertices do, and on a split mesh ranks talk only to their neighbours. What passes
between meshes is the relative change in density, so a cycle does as much for a tail of 1e-60 as it does for the den.
The coarser mesh's own matrices serve as they are, and the coarsest of them is factored.
"""

from typing import Any, Protocol

import numpy as np
from petsc4py import PETSc

from ...core.arrays import Ints
from ..space import Space
from .factors import PackMatrices, Rows


class Level(Protocol):
    space: Space
    response: Rows  # roughly, each pack's steady density

    def invert(self, pack: int, known: Any, unknown: Any, transposed: bool) -> None: ...


class Cycle:
    def __init__(self, space: Space, matrices: PackMatrices, density: Rows, coarser: Level, edges: Ints) -> None:
        """`edges` are the coarser mesh's, whose midpoints are our further vertices."""
        self._matrices, self._density, self._coarser = matrices.matrices, density, coarser
        self._prolongation = _prolongation(space, coarser.space, edges)
        self._coarse_known, self._defect = self._prolongation.createVecs()
        self._coarse_unknown, self._change = self._prolongation.createVecs()
        self._smoothers = [_smoother(matrix, space) for matrix in self._matrices]

    def prepare(self) -> None:
        for smoother in self._smoothers:
            smoother.setReusePreconditioner(False)
            smoother.setUp()
            smoother.setReusePreconditioner(True)

    def invert(self, pack: int, known: Any, unknown: Any, transposed: bool) -> None:
        """Roughly, a density with this net outflow, which must add up to zero."""
        matrix, smoother, defect, change = self._matrices[pack], self._smoothers[pack], self._defect, self._change
        multiply = matrix.multTranspose if transposed else matrix.mult
        smooth = smoother.applyTranspose if transposed else smoother.apply
        smooth(known, unknown)
        for improve in (lambda: self._correct(pack, transposed), lambda: smooth(defect, change)):
            multiply(unknown, defect)
            defect.aypx(-1, known)
            improve()
            unknown.axpy(1, change)

    def _correct(self, pack: int, transposed: bool) -> None:
        fine, coarse = self._density.vectors[pack], self._coarser.response.vectors[pack]
        known, unknown = self._coarse_known, self._coarse_unknown
        if transposed:
            self._defect.pointwiseMult(self._defect, fine)
        self._prolongation.multTranspose(self._defect, known)
        if transposed:
            known.pointwiseDivide(known, coarse)
        self._coarser.invert(pack, known, unknown, transposed)
        if not transposed:
            unknown.pointwiseDivide(unknown, coarse)
        self._prolongation.mult(unknown, self._change)
        if not transposed:
            self._change.pointwiseMult(self._change, fine)

    def close(self) -> None:
        vectors = self._coarse_known, self._coarse_unknown, self._defect, self._change
        for petsc_object in (*self._smoothers, self._prolongation, *vectors):
            petsc_object.destroy()


def _smoother(matrix: Any, space: Space) -> Any:
    """Incomplete LU of each rank's own rows. The two sides of a barrier are tightly linked, so there they overlap."""
    smoother = PETSc.PC().create(matrix.comm)
    smoother.setOperators(matrix)
    if matrix.comm.size == 1:
        smoother.setType(PETSc.PC.Type.ILU)
        smoother.setFactorPivot(zeropivot=1e-300)
    else:
        smoother.setType(PETSc.PC.Type.BJACOBI if space.links is None else PETSc.PC.Type.ASM)
    return smoother


def _prolongation(fine: Space, coarse: Space, edges: Ints) -> Any:
    column_of_vertex = coarse.to_mesh_order(coarse.global_rows[None, : coarse.owned].astype(float))[0]
    parents = np.vstack([np.repeat(np.arange(coarse.vertex_count)[:, None], 2, axis=1), edges])[fine.vertices]
    rows, columns = np.repeat(fine.global_rows[: fine.owned], 2), column_of_vertex[parents.ravel()]
    matrix = PETSc.Mat().create(fine.comm)
    matrix.setSizes(((fine.owned, fine.vertex_count), (coarse.owned, coarse.vertex_count)))
    matrix.setType(PETSc.Mat.Type.AIJ)
    matrix.setPreallocationCOO(rows.astype(PETSc.IntType), columns.astype(PETSc.IntType))
    matrix.setValuesCOO(np.full(len(rows), 0.5))
    return matrix
