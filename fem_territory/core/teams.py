"""Ranks in teams, so that whole jobs run side by side."""

from collections.abc import Callable
from typing import TypeVar

from .parallel import abort_on_surprise, is_launched, on_every_rank, within, world
from .workers import on_workers, worker_count

T = TypeVar("T")


def side_by_side(work: Callable[[range], list[T]], count: int, team_size: int, can_fork: bool = False) -> list[T]:
    """The results of `count` jobs, on every rank. `work` does those of one team, which is all the world it sees.

    A team has at least `team_size` ranks, and more where there are fewer jobs than that would make teams.
    With no launcher, jobs that `can_fork` get a core each.
    """
    comm = world()
    if can_fork and not is_launched() and (teams := worker_count(count)) > 1:
        found = on_workers(lambda team: work(range(team, count, teams)), teams)
        return [found[index % teams][index // teams] for index in range(count)]
    if comm is None or (teams := min(count, comm.size // team_size)) < 2:
        return work(range(count))
    team = comm.rank * teams // comm.size

    def own_share() -> list[T]:
        with within(comm.Split(team, comm.rank)):
            return work(range(team, count, teams))

    with abort_on_surprise():
        shares = dict(comm.allgather((team, on_every_rank(own_share, comm))))
    return [shares[index % teams][index // teams] for index in range(count)]
