"""Refusing numbers that cannot be meant."""

from numbers import Integral, Real

from ...core.errors import InputError


def require_number(name: str, value: object, least: float = 1e-9, most: float = 1e9) -> None:
    if not isinstance(value, Real) or not least <= float(value) <= most:
        raise InputError(f"{name} should be a number from {least:g} to {most:g}. It is {value!r}.")


def require_count(name: str, value: object, least: int, most: int) -> None:
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{name} should be a whole number from {least:,} to {most:,}. It is {value!r}.")


def require_seed(seed: object) -> None:
    require_count("The seed", seed, 0, 2**63 - 1)
