"""Ranks in teams, so that whole jobs run side by side."""

from collections.abc import Callable
from typing import TypeVar

from .parallel import abort_on_surprise, on_every_rank, within, world

T = TypeVar("T")


def side_by_side(work: Callable[[range], list[T]], count: int, team_size: int) -> list[T]:
    """The results of `count` jobs, on every rank. `work` does those of one team, which is all the world it sees.

    A team has at least `team_size` ranks, and more where there are fewer jobs than that would make teams.
    """
    comm = world()
    if comm is None or (teams := min(count, comm.size // team_size)) < 2:
        return work(range(count))
    team = comm.rank * teams // comm.size

    def own_share() -> list[T]:
        with within(comm.Split(team, comm.rank)):
            return work(range(team, count, teams))

    with abort_on_surprise():
        shares = dict(comm.allgather((team, on_every_rank(own_share, comm))))
    return [shares[index % teams][index // teams] for index in range(count)]
