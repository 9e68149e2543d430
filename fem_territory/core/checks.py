"""Refusing arguments that cannot be meant."""

import re
from numbers import Integral, Real

from .errors import InputError

TINY, HUGE = 1e-12, 1e12  # for quantities in the user's own units

_FOLDER_NAME = re.compile(r"[^./\\:*?\"<>|\s][^/\\:*?\"<>|]{0,99}(?<![.\s])")


def is_folder_name(name: str) -> bool:
    return bool(_FOLDER_NAME.fullmatch(name)) and name.isprintable()


def require_option(option: str, value: float | None, low: float, high: float) -> None:
    if value is not None and not low <= value <= high:
        raise InputError(f"{option} should be from {low:.3g} to {high:.3g}. It is {value:g}.")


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


def require_number(name: str, value: object, least: float = 1e-9, most: float = 1e9) -> None:
    if not isinstance(value, Real) or not least <= float(value) <= most:
        raise InputError(f"{name} should be a number from {least:g} to {most:g}. It is {value!r}.")


def require_count(name: str, value: object, least: int, most: int) -> None:
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{name} should be a whole number from {least:,} to {most:,}. It is {value!r}.")


def require_step_seed(seed: object) -> None:
    require_count("The seed", seed, 0, 2**63 - 1)
