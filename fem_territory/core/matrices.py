"""Symmetric matrices over a fit's unknowns. Among many packs they are sparse, but for a part of low rank."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.sparse import coo_array, csr_array, diags_array

from .arrays import Floats, Ints

MOST_DENSE = 300  # rows
_FULLEST = 0.1  # of its entries, for a matrix to be worth keeping sparse


@dataclass(frozen=True, eq=False)
class SparsePlusLowRank:
    """S + U diag(w) U'. It multiplies and is indexed by `np.ix_` as an array is, and `np.asarray` makes it one."""

    sparse: csr_array
    vectors: Floats  # U, with a column for each
    weights: Floats

    __array_ufunc__ = None  # so that an array on the left of @ leaves the product to us

    @classmethod
    def of(cls, sparse: coo_array | csr_array) -> "SparsePlusLowRank":
        return cls(csr_array(sparse), np.empty((sparse.shape[0], 0)), np.empty(0))

    @property
    def size(self) -> int:
        return len(self) ** 2

    def __len__(self) -> int:
        return len(self.vectors)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return self.sparse.toarray() + (self.vectors * self.weights) @ self.vectors.T

    def __getitem__(self, index: tuple[Ints, ...]) -> Floats:
        rows, columns = (np.ravel(each) for each in index)
        return self.sparse[rows][:, columns].toarray() + (self.vectors[rows] * self.weights) @ self.vectors[columns].T

    def __matmul__(self, other: Floats) -> Floats:
        return self.sparse @ other + (self.vectors * self.weights) @ (self.vectors.T @ other)

    def __rmatmul__(self, other: Floats) -> Floats:
        return (self @ other.T).T

    def diagonal(self) -> Floats:
        return self.sparse.diagonal() + self.vectors**2 @ self.weights


Matrix: TypeAlias = Floats | SparsePlusLowRank
M = TypeVar("M", bound=Matrix)


def assembled(blocks: Iterable[tuple[Ints, Matrix]], count: int) -> Matrix:
    """The sum of matrices that are each over some of so many rows. None may have a part of low rank."""
    blocks = list(blocks)
    if count > MOST_DENSE:
        parts = [(at, coo_array(own.sparse if isinstance(own, SparsePlusLowRank) else own)) for at, own in blocks]
        rows, columns, values = map(
            np.concatenate, zip(*((at[e.row], at[e.col], e.data) for at, e in parts), strict=True)
        )
        total = csr_array((values, (rows, columns)), shape=(count, count))
        return SparsePlusLowRank.of(total) if total.nnz < _FULLEST * count**2 else total.toarray()
    dense = np.zeros((count, count))
    for at, own in blocks:
        dense[np.ix_(at, at)] += own
    return dense


def principal(matrix: Matrix, rows: Ints) -> Matrix:
    """The submatrix of these rows and the same columns."""
    if isinstance(matrix, SparsePlusLowRank) and len(rows) > MOST_DENSE:
        return SparsePlusLowRank(matrix.sparse[rows][:, rows], matrix.vectors[rows], matrix.weights)
    return matrix[np.ix_(rows, rows)]


def scaled(matrix: Matrix, factors: Floats) -> Matrix:
    """With each row and each column multiplied by its factor."""
    if isinstance(matrix, SparsePlusLowRank):
        both = diags_array(factors)
        return SparsePlusLowRank(csr_array(both @ matrix.sparse @ both), both @ matrix.vectors, matrix.weights)
    return matrix * np.outer(factors, factors)


def plus_diagonal(matrix: M, values: Floats) -> M:
    """The result is exactly symmetric, though rounding had left the matrix a little short of that."""
    if isinstance(matrix, SparsePlusLowRank):
        sparse = (matrix.sparse + matrix.sparse.T) / 2 + diags_array(values)
        return replace(matrix, sparse=csr_array(sparse))
    return cast(M, (matrix + matrix.T) / 2 + np.diag(values))


def plus_low_rank(matrix: Matrix, vectors: Floats, weights: Floats) -> Matrix:
    """Plus each column's outer product with itself, times its weight."""
    if isinstance(matrix, SparsePlusLowRank):
        return SparsePlusLowRank(matrix.sparse, np.c_[matrix.vectors, vectors], np.r_[matrix.weights, weights])
    return matrix + (vectors * weights) @ vectors.T


def solve(matrix: Matrix, known: Floats) -> Floats:
    """With a positive definite matrix. The part of low rank goes by Woodbury's identity."""
    if not isinstance(matrix, SparsePlusLowRank):
        return cho_solve(cho_factor(matrix), known)
    from scipy.sparse.linalg import splu  # slow to import, and only many packs need it

    factors, vectors = splu(matrix.sparse.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0), matrix.vectors
    plain, moved = factors.solve(known), factors.solve(vectors)
    return plain - moved @ np.linalg.solve(np.diag(1 / matrix.weights) + vectors.T @ moved, vectors.T @ plain)


def as_arrays(matrix: SparsePlusLowRank) -> dict[str, np.ndarray]:
    entries = matrix.sparse.tocoo()
    sparse = {"rows": entries.row, "columns": entries.col, "values": entries.data}
    return sparse | {"vectors": matrix.vectors, "weights": matrix.weights}


def from_arrays(arrays: Mapping[str, Any]) -> SparsePlusLowRank:
    """The inverse of `as_arrays`, from arrays or from lists."""
    vectors, weights = np.array(arrays["vectors"], float), np.array(arrays["weights"], float)
    if vectors.shape[1:] != weights.shape:
        raise ValueError("a matrix's parts do not fit together")
    entries = arrays["values"], (arrays["rows"], arrays["columns"])
    return SparsePlusLowRank(csr_array(entries, shape=(len(vectors),) * 2), vectors, weights)
