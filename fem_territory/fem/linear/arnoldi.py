"""Eigenvalues of an operator that is known only by what it does, from one pass of SLEPc's Arnoldi method."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from petsc4py import PETSc

from ...core.arrays import Floats
from ...core.parallel import abort_on_surprise


class Ritz(NamedTuple):
    values: NDArray
    residuals: Floats  # their norms
    rightmost: Floats  # this rank's share of the real part of the vector whose value has the largest real part


def arnoldi(apply: Callable[[Floats], Floats], start: Floats, vectors: int, comm: Any) -> Ritz:
    """All that the pass gives, converged or not."""
    from slepc4py import SLEPc  # most solves do without it

    failures: list[BaseException] = []

    def multiply(_matrix: Any, vector: Any, product: Any) -> None:
        try:
            with abort_on_surprise():
                product.array[:] = apply(vector.array_r)
        except BaseException as failure:  # SLEPc cannot be cleaned up after one passes through it
            failures.append(failure)
            product.zeroEntries()  # which ends the pass

    first = PETSc.Vec().createWithArray(start, comm=comm)
    matrix = PETSc.Mat().createPython((first.getSizes(),) * 2, SimpleNamespace(mult=multiply), comm)
    search, found = SLEPc.EPS().create(comm), first.duplicate()
    try:
        search.setOperators(matrix)
        search.setProblemType(SLEPc.EPS.ProblemType.NHEP)
        search.setInitialSpace(first)
        search.setDimensions(nev=1, ncv=vectors)
        search.setConvergenceTest(SLEPc.EPS.Conv.ABS)
        search.setTolerances(tol=np.inf, max_it=1)
        search.solve()
        if failures:
            raise failures[0]
        indices = range(search.getConverged())
        values = np.array([search.getEigenvalue(index) for index in indices], complex)
        search.getEigenvector(int(values.real.argmax()), found)
        return Ritz(values, np.array([search.getErrorEstimate(index) for index in indices]), found.array.copy())
    finally:
        for petsc_object in (search, matrix, first, found):
            petsc_object.destroy()
