"""The values of an ESRI ASCII grid. GDAL takes any word in one for 0, and lets a missing value shift all the rest."""

import re
from collections import Counter
from typing import IO

import numpy as np

from ...core.arrays import Floats
from ...core.errors import InputError

_HEADING = re.compile(rb"\s*(ncols|nrows|[xy]ll(corner|center)|cellsize|d[xy]|nodata\w*)\s+(\S+)", re.IGNORECASE)
_NO_VALUE = (b"na", b"n/a", b"#n/a", b"null", b"none", b"nodata", b"*", b"-1.#ind", b"1.#qnan", b"-1.#qnan")
_LONGEST_LINE = 1 << 28


def read_values(file: IO[bytes], shape: tuple[int, int], dtype: str, label: str) -> Floats:
    """With NaN where there is none."""
    rows: list[Floats] = []
    line_numbers, nodata, count, wanted = [], np.nan, 0, shape[0] * shape[1]
    precision = np.result_type(np.float32, dtype)
    lines = (line for piece in iter(lambda: file.readline(_LONGEST_LINE), b"") for line in piece.splitlines())
    for number, line in enumerate(lines, 1):
        if not rows and (heading := _HEADING.match(line)):
            if heading[1].lower().startswith(b"nodata"):
                nodata = _numbers(heading[3], f"{label}, line {number}")[0]
        elif len(values := _numbers(line, f"{label}, line {number}")):
            values[(np.abs(values) > 1e37) | (values == nodata)] = np.nan
            rows.append(values.astype(precision))
            line_numbers.append(number)
            if (count := count + len(values)) > wanted + shape[1]:
                break
    widths = list(map(len, rows))
    is_by_rows = bool(rows) and Counter(widths).most_common(1)[0][0] == shape[1]
    if is_by_rows and (odd := [at for at, width in enumerate(widths) if width != shape[1]]):
        raise InputError(
            f"{label}, line {line_numbers[odd[0]]}: it has {widths[odd[0]]:,} values, and ncols is {shape[1]:,}. "
            "Mend the line, or export the grid again."
        )
    if count != wanted:
        raise InputError(
            f"{label} holds {'more' if count > wanted else 'fewer'} values than its {shape[0]:,} rows of "
            f"{shape[1]:,}. Mend its header, or export the grid again."
        )
    return np.concatenate(rows).reshape(shape)


def _numbers(line: bytes, place: str) -> Floats:
    words = line.replace(b",", b".").rstrip(b"\x1a\0").split()
    try:
        return np.array(words, dtype=float)
    except ValueError:
        return np.array([_number(word, place) for word in words])


def _number(word: bytes, place: str) -> float:
    try:
        return np.nan if word.lower() in _NO_VALUE else float(word)
    except ValueError:
        shown = word[:30].decode(errors="replace")
        raise InputError(f'{place}: "{shown}" is not a number. Mend it, or write NA for no value.') from None
