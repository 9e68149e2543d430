"""The ranges of the small models' arguments."""

from numbers import Integral

from ..core.errors import InputError

TINY, HUGE = 1e-12, 1e12  # for quantities in the user's own units


def require_between(low: float, high: float, **values: float) -> None:
    for name, value in values.items():
        if not low <= value <= high:
            raise InputError(f"{name.replace('_', ' ')} is {value}. Give a number from {low:g} to {high:g}.")


def require_whole(low: int, high: int, **values: int) -> None:
    for name, value in values.items():
        if not (isinstance(value, Integral) and low <= value <= high):
            raise InputError(f"{name.replace('_', ' ')} is {value}. Give a whole number from {low:,} to {high:,}.")


def require_seed(seed: int) -> None:
    require_whole(0, 2**64 - 1, seed=seed)
