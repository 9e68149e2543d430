"""A cache of the latest few results."""

from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T")


def remembered(cache: dict[Any, T], key: object, compute: Callable[[], T], keep: int) -> T:
    cache[key] = value = cache.pop(key) if key in cache else compute()
    if len(cache) > keep:
        del cache[next(iter(cache))]
    return value
