"""The one way to run independent jobs: in turn, on forks, or on MPI ranks."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from . import forks
from .parallel import abort_on_surprise, is_on_root, on_every_rank, within, world
from .progress import standing_for

S = TypeVar("S")
T = TypeVar("T")


def pool_map(job: Callable[[S], T], items: Sequence[S], *, ranks_each: int = 1, is_light: bool = True) -> list[T]:
    """`job` of each item, in the items' order. Jobs start in that order too, so put the longest first.

    Under MPI the ranks form teams of at least `ranks_each`. A job runs on every rank of one team, which is all the
    world that it sees. Collective: every rank must call this, and gets every result. Within `on_root`, the jobs
    take turns on that rank.

    Without MPI, jobs run on forks where the command line has turned those on. Jobs that need much memory, and so are
    not `is_light`, take turns.
    """
    comm = world()
    if comm is not None:
        return _on_ranks(job, items, comm, 1 if is_on_root() else min(len(items), comm.size // ranks_each))
    if is_light and forks.worker_count(len(items)) > 1:
        return forks.on_forks(lambda index: job(items[index]), len(items))
    return list(map(job, items))


def pool_run(jobs: Sequence[Callable[[], T]], *, ranks_each: int = 1, is_light: bool = True) -> list[T]:
    """`pool_map`, for jobs that differ."""
    return pool_map(lambda job: job(), jobs, ranks_each=ranks_each, is_light=is_light)


def _on_ranks(job: Callable[[S], T], items: Sequence[S], comm: Any, teams: int) -> list[T]:
    """Teams of one rank take jobs as they come free. Larger ones take every so many."""
    if teams < 2:
        return list(map(job, items))
    from .job_queue import job_queue

    team = comm.rank * teams // comm.size
    with abort_on_surprise(), job_queue(comm, len(items)) as queue:
        indices = queue if teams == comm.size else range(team, len(items), teams)
        members = comm.Split(team, comm.rank)
        is_leader = members.rank == 0

        def own_share() -> dict[int, T]:
            with within(members), standing_for(teams):
                return {index: job(items[index]) for index in indices}

        share = on_every_rank(own_share, comm)
        shares = comm.allgather(share if is_leader else {})
    results = {index: result for each in shares for index, result in each.items()}
    return [results[index] for index in range(len(items))]
