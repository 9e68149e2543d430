"""How a long computation asks for its stages to be checkpointed, without knowing where they are kept."""

from collections.abc import Callable
from typing import Any, Protocol, TypeVar

T = TypeVar("T")
Arrays = dict[str, Any]


class Stages(Protocol):
    def __call__(self, key: str, kind: type[T], work: Callable[[], T], /) -> T:
        """The result of `work`, or of the same work in an earlier run that was cut short."""


def no_stages(key: str, kind: type[T], work: Callable[[], T]) -> T:
    return work()


def under(stages: Stages, prefix: str) -> Stages:
    """The same stages, with keys of their own."""
    return lambda key, kind, work, /: stages(f"{prefix} {key}", kind, work)


class Checkpoints(Protocol):
    """Those of one run."""

    def under(self, *prefix: str) -> Stages: ...

    def arrays(self, key: str, work: Callable[[], Arrays]) -> Arrays:
        """A stage that is made of arrays, which may be large."""
