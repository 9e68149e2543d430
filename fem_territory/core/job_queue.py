"""Jobs of uneven length, which ranks take as they come free.

Each host has a queue of its own, in shared memory. One queue for all would make ranks wait on its busy owner.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from mpi4py import MPI

from .errors import TerritoryError


@contextmanager
def job_queue(comm: Any, count: int) -> Iterator[Iterator[int]]:
    """This rank's jobs among 0 to `count` - 1. Every rank enters together, and leaves together."""
    host = comm.Split_type(MPI.COMM_TYPE_SHARED)
    neighbours = set(host.allgather(comm.rank))
    jobs = [index for index in range(count) if index % comm.size in neighbours]
    one, taken = np.ones(1, np.int64), np.zeros(1, np.int64)
    counter = MPI.Win.Allocate_shared(taken.nbytes if host.rank == 0 else 0, comm=host)
    counter.Lock_all(MPI.MODE_NOCHECK)
    if host.rank == 0:
        counter.Put(taken, 0)
        counter.Flush(0)
    host.Barrier()

    def take() -> int | None:
        counter.Fetch_and_op(one, taken, 0)
        counter.Flush(0)
        return jobs[taken[0]] if taken[0] < len(jobs) else None

    def close() -> None:
        counter.Unlock_all()
        counter.Free()
        host.Free()

    # Closing is collective, so it would hang on a rank that failed alone.
    try:
        yield iter(take, None)
    except TerritoryError:
        close()
        raise
    close()
