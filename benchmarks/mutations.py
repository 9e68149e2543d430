"""Seeded damage to the bytes, the text, the JSON or the arrays of a file."""

import io
import json
import re
from collections.abc import Iterator
from random import Random
from typing import Any

import numpy as np

_WORDS = (
    *(
        "",
        "0",
        "-1",
        "1",
        "2",
        "0.5",
        "1e308",
        "-1e308",
        "1e-308",
        "1e11",
        "9" * 401,
        "nan",
        "inf",
        "NA",
        "-9999",
        "144",
    ),
    *("true", '""', '"x"', "[]", "{}", "[[1]]", '"', ",", ";", "\n", "\0", "\\", "狼", "=1+1", "99:99", "0001-01-01"),
)
_VALUES = (
    None,
    True,
    0,
    -1,
    2,
    0.5,
    1e308,
    1e-308,
    1e15,
    10**400,
    float("nan"),
    "",
    "x",
    "\ud800",
    [],
    {},
    [[1]],
    {"a": 1},
)
_TOKEN = re.compile(rb'"[^"\n]*"|[\w.+-]+')


def mutated(name: str, data: bytes, rng: Random) -> bytes:
    if name.endswith(".npz") and rng.random() < 0.7:
        return _archive(data, rng)
    if data.startswith(b"{") and rng.random() < 0.8:
        return json.dumps(_value(json.loads(data), rng)).encode()
    if b"\0" not in data and rng.random() < 0.7:
        return _text(data, rng)
    return _bytes(data, rng)


def _bytes(data: bytes, rng: Random) -> bytes:
    at = rng.randrange(rng.choice((len(data), min(len(data), 400))))  # headers matter most
    length = rng.choice((1, 1, 2, 4, 64))
    before, after = data[:at], data[at + length :]
    return rng.choice(
        (before, before + after, before + bytes(length) + after, *[before + rng.randbytes(length) + after] * 3)
    )


def _text(data: bytes, rng: Random) -> bytes:
    tokens = list(_TOKEN.finditer(data[: rng.choice((len(data), len(data), 200))]))
    token, word, kind = rng.choice(tokens), rng.choice(_WORDS).encode(), rng.random()
    if kind < 0.7:
        return data[: token.start()] + (word if kind < 0.6 else rng.choice(tokens)[0]) + data[token.end() :]
    if kind < 0.8:
        return data.replace(token[0], word)
    lines = data.splitlines(keepends=True)
    at = rng.randrange(len(lines))
    return b"".join([*lines[:at], *rng.choice(([], [rng.choice(lines), lines[at]])), *lines[at + 1 :]])


def _places(value: Any) -> Iterator[tuple[Any, Any]]:
    """Of a long list, only the first few."""
    for key in list(value) if isinstance(value, dict) else range(min(len(value), 3)):
        yield value, key
        if isinstance(value[key], dict | list):
            yield from _places(value[key])


def _value(content: Any, rng: Random) -> Any:
    holder, key = rng.choice(list(_places(content)))
    if rng.random() < 0.25:
        del holder[key]
    else:
        holder[key] = rng.choice(_VALUES)
    return content


@np.errstate(over="ignore")
def _archive(data: bytes, rng: Random) -> bytes:
    """Sound as an archive, so that no checksum catches it."""
    arrays = dict(np.load(io.BytesIO(data)))
    name = rng.choice([*arrays, *["header"] * len(arrays)])
    array = arrays.pop(name)
    if name == "header":
        arrays[name] = np.frombuffer(json.dumps(_value(json.loads(array.tobytes()), rng)).encode(), np.uint8)
    elif rng.random() < 0.5 and array.size:
        arrays[name] = array = array.copy()
        array.flat[rng.randrange(array.size)] = rng.choice((0, -1, 10**9, *[np.nan, 6e4] * (array.dtype.kind == "f")))
    elif rng.random() < 0.9:
        arrays[name] = rng.choice((array[:-1], array[:0], array.T, array.ravel(), 0 * array, array.astype(str)))
    np.savez(file := io.BytesIO(), **arrays)
    return file.getvalue()
