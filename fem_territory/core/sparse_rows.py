"""Fields with a row for each pack and a column for each node. Among many packs, each is level but on its own ground."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from scipy.sparse import csr_array, vstack

from .arrays import Floats, Ints

MOST_DENSE = 2_000_000  # values


@dataclass(frozen=True, eq=False)
class SparseRows:
    """Each row is its level plus its offsets. It is indexed and added like an array, and `np.asarray` makes it one."""

    levels: Floats
    offsets: csr_array

    @classmethod
    def at(cls, levels: Floats, columns: Ints, values: Floats, count: int) -> "SparseRows":
        """Rows of so many, with these values in each one's `columns`."""
        entries = (values - levels[:, None]).ravel(), columns.ravel(), columns.shape[1] * np.arange(len(levels) + 1)
        return cls(levels, csr_array(entries, shape=(len(levels), count)).sorted_indices())

    @classmethod
    def of_weights(cls, rows: Iterable[np.ndarray]) -> "SparseRows":
        """From rows that are mostly 0."""
        kept = [(len(row), np.flatnonzero(row), row[row != 0]) for row in rows]
        counts, columns, values = zip(*kept, strict=True)
        entries = np.concatenate(values, dtype=float), np.concatenate(columns), np.cumsum([0, *map(len, columns)])
        return cls(np.zeros(len(kept)), csr_array(entries, shape=(len(kept), counts[0])))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self), self.offsets.shape[1]

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    def __len__(self) -> int:
        return len(self.levels)

    def __iter__(self) -> Iterator[Floats]:
        return map(self._row, range(len(self)))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return self.offsets.toarray() + self.levels[:, None]

    def __getitem__(self, index: Any) -> Any:
        """One row as an array, some rows, or with two indices all the rows in a slice of the columns."""
        if isinstance(index, tuple):
            return SparseRows(self.levels, self.offsets[:, index[1]])
        return self._row(index) if np.ndim(index) == 0 else SparseRows(self.levels[index], self.offsets[index])

    def __add__(self, other: "Rows | float") -> "Rows":
        if isinstance(other, SparseRows):
            return SparseRows(self.levels + other.levels, self.offsets + other.offsets)
        if np.shape(other)[-1:] in ((), (1,)):
            return SparseRows(self.levels + np.ravel(other), self.offsets)
        return np.asarray(self) + other

    def __sub__(self, other: "Rows | float") -> "Rows":
        return self + other * -1.0

    def __mul__(self, factor: float) -> "SparseRows":
        return SparseRows(self.levels * factor, self.offsets * factor)

    def __truediv__(self, divisor: float) -> "SparseRows":
        return self * (1 / divisor)

    def __matmul__(self, matrix: Any) -> "SparseRows":
        """With a sparse matrix that leaves a constant as it is, as interpolation does, or else with levels of 0."""
        return SparseRows(self.levels, csr_array(self.offsets @ matrix))

    def sum(self, axis: int) -> Floats:
        assert axis == 1
        return self.levels * self.shape[1] + self.offsets.sum(axis=1)

    def take(self, columns: Ints) -> Floats:
        """Each row's values in its own row of `columns`."""
        return np.array([row[own] for row, own in zip(self, columns, strict=True)])

    def _row(self, row: int) -> Floats:
        values, entries = np.full(self.shape[1], self.levels[row]), slice(*self.offsets.indptr[row : row + 2])
        values[self.offsets.indices[entries]] += self.offsets.data[entries]
        return values


Rows: TypeAlias = Floats | SparseRows


def are_many(packs: int, nodes: int) -> bool:
    """Whether a field of each pack on all the nodes would take too much memory."""
    return packs * nodes > MOST_DENSE


def zero_rows(packs: int, nodes: int) -> Rows:
    if are_many(packs, nodes):
        return SparseRows(np.zeros(packs), csr_array((packs, nodes)))
    return np.broadcast_to(0.0, (packs, nodes))


def stack(parts: Sequence[Rows]) -> Rows:
    """One beneath another."""
    sparse = [part for part in parts if isinstance(part, SparseRows)]
    if len(sparse) < len(parts):
        return np.vstack(list(map(np.asarray, parts)))
    return SparseRows(
        np.concatenate([part.levels for part in sparse]), vstack([part.offsets for part in sparse], "csr")
    )
