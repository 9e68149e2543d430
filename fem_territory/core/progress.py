"""Progress goes to the `fem_territory` logger: INFO for stages, DEBUG for steps within them."""

import logging
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

log = logging.getLogger("fem_territory")
_teams = ContextVar("teams", default=1)


def expect(work: float) -> None:
    """Add to the job's work, so that the time that is left can be told. One unit is about a second of one core."""
    log.debug("", extra={"expected": work})


def advance(work: float) -> None:
    log.debug("", extra={"done": work * _teams.get()})


@contextmanager
def standing_for(teams: int) -> Iterator[None]:
    """Count this rank's work so many times, since only rank 0 is heard, and the other teams are doing as much."""
    token = _teams.set(teams * _teams.get())
    try:
        yield
    finally:
        _teams.reset(token)


@contextmanager
def quietly() -> Iterator[None]:
    """Hide the progress of work that is only a detail of a larger stage."""
    was_disabled, log.disabled = log.disabled, True
    try:
        yield
    finally:
        log.disabled = was_disabled


class Stopwatch:
    """Wall time by stage."""

    def __init__(self, so_far: Mapping[str, float] | None = None) -> None:
        self.seconds = dict(so_far or {})

    @contextmanager
    def stage(self, name: str, message: str = "") -> Iterator[None]:
        if message:
            log.info("%s", message)
        start = time.perf_counter()
        try:
            yield
        finally:
            self.seconds[name] = self.seconds.get(name, 0.0) + time.perf_counter() - start
