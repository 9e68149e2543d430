"""Whether what was read from JSON is of the type that an annotation gives."""

import math
from dataclasses import fields
from types import UnionType
from typing import Any, get_args, get_origin

_LARGEST = 1e300


def is_of(value: Any, kind: Any) -> bool:
    origin, parts = get_origin(kind), get_args(kind)
    if origin is UnionType:
        return any(is_of(value, part) for part in parts)
    if origin is dict:
        return isinstance(value, dict) and all(is_of(each, parts[1]) for each in value.values())
    if origin in (list, tuple):
        is_whole = isinstance(value, list | tuple) and (origin is list or ... in parts or len(value) == len(parts))
        return is_whole and all(is_of(each, parts[0]) for each in value)
    if kind is float:
        return type(value) in (int, float) and abs(value) < _LARGEST and math.isfinite(value)
    if kind is int:
        return type(value) is int and abs(value) < 2**63
    if kind is str:
        return isinstance(value, str) and value == value.encode(errors="replace").decode()
    return _is_plain(value) if kind is Any else isinstance(value, kind)


def require_types(record: Any) -> None:
    """Of a dataclass's fields."""
    for field in fields(record):
        if not is_of(getattr(record, field.name), field.type):
            raise ValueError(f'"{field.name}" is not what it should be')


def _is_plain(value: Any) -> bool:
    if isinstance(value, dict | list):
        return all(map(_is_plain, value.values() if isinstance(value, dict) else value))
    return value is None or isinstance(value, bool) or is_of(value, float) or is_of(value, str)
