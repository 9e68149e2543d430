"""Rank logic. MPI is loaded only under a launcher, so serial work needs no mpi4py."""

import os
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from .errors import TerritoryError
from .launcher import launcher_fault, require_matching_launcher

T = TypeVar("T")

_SHORT_WAIT_S = 0.01
_teams: list[Any] = []
_is_on_root = ContextVar("is_on_root", default=False)


def world() -> Any:
    """The ranks that work together here, which are all of them except `within` a team. None for one alone."""
    if not _teams:
        return _whole_job()
    return _teams[-1] if _teams[-1].size > 1 else None


@contextmanager
def within(team: Any) -> Iterator[None]:
    """Make this communicator the world for a while, and then free it."""
    _teams.append(team)
    try:
        with abort_on_surprise():
            yield
    finally:
        _teams.pop().Free()


def job_rank() -> int:
    comm = _whole_job()
    return 0 if comm is None else int(comm.rank)


def _whole_job() -> Any:
    if launcher_fault() or "mpi4py.MPI" not in sys.modules:
        return None
    from mpi4py import MPI

    return MPI.COMM_WORLD if MPI.COMM_WORLD.size > 1 else None


def is_launched() -> bool:
    return _whole_job() is not None


def is_root() -> bool:
    return job_rank() == 0


def rank_count() -> int:
    comm = world()
    return 1 if comm is None else int(comm.size)


def on_root(job: Callable[[], T]) -> T:
    """Run `job` on rank 0, and hand every rank its value or its error."""
    comm = world()
    if comm is None:
        require_matching_launcher()
        return job()
    with abort_on_surprise():
        token = _is_on_root.set(True)
        outcome = _attempt(job) if comm.rank == 0 else None
        _is_on_root.reset(token)
        _rest_until_all_arrive(comm)
        value, error = comm.bcast(outcome)
    if error is not None:
        raise error
    return value


def is_on_root() -> bool:
    """Whether this is within a job of `on_root`, for which any other ranks are waiting."""
    return _is_on_root.get()


def on_every_rank(job: Callable[[], T], comm: Any) -> T:
    """Run `job`, which must not use `comm`, on each of its ranks. Where one fails, all raise its error."""
    value, error = _attempt(job)
    _rest_until_all_arrive(comm)
    for failure in comm.allgather(error):
        if failure is not None:
            raise failure
    return value


@contextmanager
def abort_on_surprise() -> Iterator[None]:
    """End the whole job on an unexpected error: the other ranks would wait for this one for ever."""
    try:
        yield
    except TerritoryError:
        raise
    except (Exception, KeyboardInterrupt) as error:
        comm = _whole_job()
        if comm is None:
            raise
        interrupted = isinstance(error, KeyboardInterrupt)
        if not interrupted:
            sys.stderr.write(traceback.format_exc())
            sys.stderr.flush()
            time.sleep(1)  # or the launcher may end the job before it has passed the message on
        comm.Abort(code := 130 if interrupted else 1)
        os._exit(code)  # MPICH's Abort can return before the launcher ends the job


def _rest_until_all_arrive(comm: Any) -> None:
    """MPI waits by spinning, which slows a rank that is drawing or writing on a core that they share."""
    barrier, start = comm.Ibarrier(), time.monotonic()
    while not barrier.Test():
        if (waited := time.monotonic() - start) > _SHORT_WAIT_S:
            time.sleep(min(waited / 50, _SHORT_WAIT_S))


def _attempt(job: Callable[[], Any]) -> tuple[Any, TerritoryError | None]:
    try:
        return job(), None
    except TerritoryError as error:
        return None, error
