"""Who works on what: ranks take whole packs first, and split the mesh only where they outnumber the packs."""

from typing import Any, TypeVar

import numpy as np
from mpi4py import MPI

from ..core.arrays import Floats, Ints
from ..core.sparse_rows import Rows, stack

T = TypeVar("T")


class RankGrid:
    """Ranks that share `across_mesh` hold the same packs. Those that share `across_packs` hold the same vertices."""

    def __init__(self, comm: Any, pack_count: int, splits_packs: bool = True) -> None:
        self.comm, self.pack_count = comm, pack_count
        groups = max(
            count for count in range(1, min(comm.size, pack_count if splits_packs else 1) + 1) if comm.size % count == 0
        )
        group, part = divmod(comm.rank, comm.size // groups)
        self.across_mesh = comm.Split(group, part)
        self.across_packs = comm.Split(part, group)
        self.packs: Ints = np.array_split(np.arange(pack_count), groups)[group]

    def pack_sum(self, values: Floats) -> Floats:
        """The sum over every pack, of an array with a row for each of this rank's."""
        return _summed(self.across_packs, values.sum(axis=0))

    def pack_max(self, values: Floats) -> Floats:
        largest = values.max(axis=0)
        self.across_packs.Allreduce(MPI.IN_PLACE, largest, MPI.MAX)
        return largest

    def mesh_sum(self, values: Floats) -> Floats:
        return _summed(self.across_mesh, values)

    def every_pack(self, rows: Floats) -> Floats:
        """The rows of every pack, from those of this rank's."""
        return rows if self.across_packs.size == 1 else np.concatenate(self.across_packs.allgather(rows))

    def every_field(self, rows: Rows) -> Rows:
        """The same, of fields on the whole mesh."""
        return rows if self.across_packs.size == 1 else stack(self.across_packs.allgather(rows))

    def gathered(self, items: list[T]) -> list[T]:
        """The items of every pack, in the packs' order, from those of this rank's."""
        if self.across_packs.size == 1:
            return items
        return [item for share in self.across_packs.allgather(items) for item in share]

    def largest(self, values: Floats | Ints) -> float:
        """The largest of any rank's values. A NaN counts as infinite."""
        peak = float(np.max(np.asarray(values, float), initial=-np.inf))
        return float(self.comm.allreduce(np.inf if np.isnan(peak) else peak, MPI.MAX))

    def everywhere(self, holds: bool | np.bool_) -> bool:
        return bool(self.comm.allreduce(bool(holds), MPI.LAND))

    def close(self) -> None:
        self.across_mesh.Free()
        self.across_packs.Free()


def _summed(comm: Any, values: Floats) -> Floats:
    if comm.size == 1:
        return values
    total = np.empty_like(values)
    comm.Allreduce(np.ascontiguousarray(values), total)
    return total
