"""Delimited text, read as cells of text with the line that each row stands on."""

import csv
import io
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints
from ..core.errors import InputError, choices
from ..core.text_files import read_text

_SEPARATORS = ",;\t|"
_NO_VALUE = ("", "na", "n/a", "nan", "null")


def fold(name: str) -> str:
    """A name without regard to its case and padding."""
    return " ".join(name.split()).casefold()


@dataclass(frozen=True, eq=False)
class Origins:
    path: Path
    lines: Ints

    def place(self, row: int | np.integer, is_short: bool = False) -> str:
        return f"{self.path.name if is_short else self.path}, row {self.lines[row]}"


@dataclass(frozen=True, eq=False)
class Table:
    path: Path
    header: list[str]
    rows: list[list[str]]
    lines: Ints

    @property
    def origins(self) -> Origins:
        return Origins(self.path, self.lines)

    def place(self, row: int | np.integer) -> str:
        return self.origins.place(row)

    def column(self, name: str, key: str) -> int:
        """The position of the column that the setting `key` names."""
        found = self.find([name])
        if len(found) > 1:
            found = [index for index in found if self.header[index] == name] or found
        if len(found) > 1:
            raise InputError(f'{self.path} has {len(found)} columns called "{name}" ({key}). Rename all but one.')
        if not found:
            raise InputError(f'{self.path} has no column "{name}" ({key}). {choices(name, self.header)}')
        return found[0]

    def find(self, names: Iterable[str]) -> list[int]:
        wanted = set(map(fold, names))
        return [index for index, name in enumerate(self.header) if fold(name) in wanted]

    def text(self, column: int) -> list[str]:
        return [row[column].strip() for row in self.rows]

    def numbers(self, column: int) -> Floats:
        """A column's numbers, NaN where a cell is empty. Anything else is refused."""
        cells = pd.Series(self.text(column), dtype=object)
        numbers = pd.to_numeric(cells, errors="coerce").to_numpy(float, copy=True)
        for row in np.flatnonzero(~np.isfinite(numbers)):
            cell = cells[row]
            if re.fullmatch(r"[+-]?\d+,(\d{1,2}|\d{4,})|[+-]?\d{4,},\d+", cell):  # no thousands mark looks so
                numbers[row] = float(cell.replace(",", "."))
            elif cell.casefold() not in _NO_VALUE:
                raise InputError(
                    f'{self.place(row)}: "{cell}" in column "{self.header[column]}" is not a plain number. '
                    "Write it like 1234.5, or empty the cell."
                )
        return numbers


def read_table(path: Path) -> Table:
    text = read_text(path)
    first_line = text.lstrip("\n").partition("\n")[0]
    reader = csv.reader(io.StringIO(text), delimiter=max(_SEPARATORS, key=first_line.count), strict=True)
    try:
        numbered = [(reader.line_num, row) for row in reader if "".join(row).strip()]
    except csv.Error as error:
        raise InputError(f"{path}, row {reader.line_num}: {error}. Check the quotes on and before it.") from None
    if len(numbered) < 2:
        raise InputError(f"{path} holds no rows of data. It needs a header, and then a row for each fix.")
    header = [name.strip() for name in numbered[0][1]]
    for line, row in numbered[1:]:
        if "".join(row[len(header) :]).strip():
            raise InputError(
                f"{path}, row {line}: there are {len(row)} cells under {len(header)} headings. "
                "Quote any cell that holds the separator."
            )
        row[len(header) :] = [""] * (len(header) - len(row))
    return Table(path, header, [row for _, row in numbered[1:]], np.array([line for line, _ in numbered[1:]]))
