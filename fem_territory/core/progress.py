"""Progress goes to the `fem_territory` logger: INFO for stages, DEBUG for steps within them."""

import logging
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

log = logging.getLogger("fem_territory")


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
