"""Delimited text: finding the separator and the header, and parsing the rest quickly."""

import csv
import io
import re
import warnings
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from ...core.decoding import read_text
from ...core.errors import InputError
from ..table import Layout, Table, fold
from .geometries import R_POINT

_SEPARATORS = ",;\t| "
_SAMPLE_ROWS, _SAMPLE_CHARACTERS = 200, 200_000
MANY_ROWS = 2_000_000
_NUMBERING = re.compile(r"(id|no|nr|num|number|n|row|index|fix|record|#)\.?$")
_NO_NUMBER = ["", "NA", "N/A", "NaN", "nan", "NULL", "null", "#N/A"]


@dataclass(frozen=True)
class _Start:
    """The top of a file, as one separator splits it."""

    separator: str
    rows: list[list[str]]
    line_ends: list[int]  # of each row
    header: int


def read_delimited(path: Path, layout: Layout, notes: list[str]) -> Table:
    spare_lines = _SAMPLE_ROWS if layout.max_rows < MANY_ROWS else 1  # so many rows cost too much to count exactly
    text = read_text(path, layout.encoding, notes, layout.max_rows + spare_lines)
    start = _find_start(path, text[:_SAMPLE_CHARACTERS], layout)
    if (mended := _as_r_meant(text, start)) is not text:
        text, start = mended, _find_start(path, mended[:_SAMPLE_CHARACTERS], layout)
    header, sample = [name.strip() for name in start.rows[start.header]], start.rows[start.header + 1 :]
    is_quoted = _line(text, start, 0).startswith('"')
    if _has_row_names(start, is_quoted and _line(text, start, 1).startswith('"')):
        header.insert(0, "")
    while header and not header[-1]:
        header.pop()
    skipped = start.line_ends[start.header]
    body = "".join(text.split("\n", skipped)[skipped:])
    if not body or body.isspace():
        raise InputError(f"{path} holds no rows of data. It needs a header, and then a row for each place.")
    cells = _parse(path, body, skipped, start, header, layout, max(map(len, [header, *sample])) + 1)
    lines, title = skipped + 1 + np.arange(len(cells)), start.rows[: start.header]
    has_quoted_na = '"NA"' in body if is_quoted and '"' in body[:_SAMPLE_CHARACTERS] else None
    table = Table(path, header, cells.iloc[:, : len(header)], lines, title, has_quoted_na=has_quoted_na)
    _require_whole_rows(table, cells, body, start.separator)
    return table


def _line(text: str, start: _Start, below: int) -> str:
    """The header's, or one below it."""
    lines = text[:_SAMPLE_CHARACTERS].split("\n")[start.line_ends[start.header] - 1 :]
    return lines[below] if below < len(lines) else ""


def _as_r_meant(text: str, start: _Start) -> str:
    """R leaves the separator unquoted in a geometry, and in a time."""
    header, rows = start.rows[start.header], [row for row in start.rows[start.header + 1 :] if row]
    if start.separator in ", " and any(
        cell.startswith("c(") and not cell.endswith(")") for row in rows for cell in row
    ):
        text = re.sub(rf'(?<![\w"])({R_POINT})', r'"\1"', text)
    is_split = start.separator == " " and any(len(row) > len(header) for row in rows)
    if is_split and not {"date", "time"} <= set(map(fold, header)):
        text, count = re.subn(r"(?<=\d{4}-\d\d-\d\d) (?=\d\d:)", "T", before := text)
        text = text if count else before
    return text


def _has_row_names(start: _Start, is_quoted: bool) -> bool:
    """R's write.table starts each row with its name, and gives those no heading."""
    header, rows = start.rows[start.header], [row for row in start.rows[start.header + 1 :] if row]
    rows = rows[:-1] or rows  # the last may be cut short
    names = {row[0] for row in rows}
    if not (header[-1] and any(row[-1] for row in rows) and all(len(row) == len(header) + 1 for row in rows)):
        return False
    is_numbered = all(map(str.isdecimal, names)) and not _NUMBERING.search(fold(header[0]))
    return len(names) == len(rows) and (is_numbered or (is_quoted and len(rows) > 2))


def _find_start(path: Path, sample: str, layout: Layout) -> _Start:
    """The first row that is the header that we look for, or else the first that is as wide as most."""
    found: list[_Start] = []
    fallbacks = []
    for separator in _SEPARATORS:
        reader, rows, ends = csv.reader(io.StringIO(sample), delimiter=separator, skipinitialspace=True), [], []
        with suppress(csv.Error):
            for row in islice(reader, _SAMPLE_ROWS):
                rows.append(row)
                ends.append(reader.line_num)
        header = next((index for index, row in enumerate(rows) if layout.is_header(row)), None)
        if header is not None and (separator != " " or not found):  # a title's words are no headings
            found.append(_Start(separator, rows, ends, header))
            if header == 0:
                break
        widths = [len(row) if sum(map(bool, row)) > 1 else 0 for row in rows]
        for width, count in Counter(filter(None, widths)).most_common(1):
            fallbacks.append((count * (separator != " "), _Start(separator, rows, ends, widths.index(width))))
    if found:
        return min(found, key=lambda start: start.header)
    if not fallbacks:
        raise InputError(f"{path} holds no table. It needs a header, and then a row for each place.")
    return max(fallbacks, key=lambda pair: pair[0])[1]


def _parse(
    path: Path, body: str, skipped: int, start: _Start, header: list[str], layout: Layout, width: int
) -> pd.DataFrame:
    numeric = [index for index, name in enumerate(header) if not layout.is_text(name)]
    sample = (row[index] for row in start.rows[start.header + 1 :] for index in numeric if index < len(row))
    has_commas = any(re.fullmatch(r"-?\d+,\d+", cell) for cell in sample)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)  # a column of mixed kinds is read again as text
            return pd.read_csv(
                io.BytesIO(body.encode(errors="replace")),
                sep=r"\s+" if start.separator == " " else start.separator,
                decimal="," if has_commas and start.separator != "," else ".",
                header=None,
                names=range(width),
                dtype={
                    index: object if index < len(header) else "category"
                    for index in range(width)
                    if index not in numeric
                },
                na_values=dict.fromkeys(numeric, _NO_NUMBER),
                keep_default_na=False,
                skip_blank_lines=False,
                skipinitialspace=True,
                float_precision="round_trip" if len(body) < _SAMPLE_CHARACTERS else None,
            )
    except ValueError as error:  # pandas's ParserError is one
        line = re.search(r"(line|row) (\d+)", str(error))
        place = f"{path}, row {skipped + int(line[2]) + (line[1] == 'row')}" if line else path
        problem = "a quote is never closed" if "EOF inside" in str(error) else "there are more cells than headings"
        raise InputError(f"{place}: {problem}. Check its quotes and separators.") from None


def _require_whole_rows(table: Table, cells: pd.DataFrame, body: str, separator: str) -> None:
    """Refuse rows that a stray separator has shifted, or that stray quotes have swallowed."""
    width = len(table.header)
    for column in range(width, cells.shape[1]):
        filled = [value for value in cells[column].cat.categories if value.strip()]
        if filled:
            raise InputError(
                f"{table.place(cells[column].isin(filled).to_numpy().argmax())}: there are more cells than the {width} "
                "headings. Quote any cell that holds the separator, or give its column a heading."
            )
    if '"' in body and len(cells) < body.count("\n") + (not body.endswith("\n")):
        for column in range(width):
            for row, cell in enumerate(table.raw(column).tolist()):
                if isinstance(cell, str) and "\n" in cell and cell.count(separator) >= max(width - 1, 1):
                    raise InputError(f"{table.place(row)}: a quote runs on over other rows. Close it, or remove it.")
