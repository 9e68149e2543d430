"""A table from any kind of file, with the place that each row came from."""

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd
from pyproj import CRS

from ..core.arrays import Ints
from ..core.errors import InputError, choices

UNSET = ("", "na", "n/a", "nan", "null")
_TOTALS = ("total", "totals", "grand total", "sum", "summe")
_UNIT = re.compile(
    r"-*|[(\[]\D*[)\]]|k?m|met(re|er)s?|(decimal )?deg(rees)?(.(east|north))?|dd|°|utc|gmt|[ymdhs:/. -]+"
)


def fold(name: str) -> str:
    """A name without regard to its case, its padding, or how its accents are composed."""
    return " ".join(unicodedata.normalize("NFKC", name).split()).casefold()


def bare(heading: str) -> str:
    """A heading's words alone: without punctuation, a unit in brackets, or dBase's ",N,12,7"."""
    words = re.sub(r",[cndlf](,\d+)*$|\(.*?\)|\[.*?\]", " ", fold(heading))
    return " ".join(re.findall(r"[^\W_]+", words))


@dataclass(frozen=True, eq=False)
class Origins:
    """Rows are numbered through several files, one after another."""

    files: tuple[tuple[Path, Ints], ...] = ()  # each file, with the line or record of each of its rows

    def __len__(self) -> int:
        return sum(len(lines) for _, lines in self.files)

    def place(self, row: int | np.integer, is_short: bool = False) -> str:
        for path, lines in self.files:
            if row < len(lines):
                return f"{path.name if is_short else path}, row {lines[row]}"
            row -= len(lines)
        raise IndexError(row)


@dataclass(frozen=True)
class Layout:
    """What a reader should know of the table that it is looking for."""

    is_header: Callable[[Sequence[str]], bool]
    is_text: Callable[[str], bool] = lambda heading: True  # other columns may be parsed as numbers, which is quicker
    sheet: str | None = None
    encoding: str | None = None
    max_rows: int = 20_000_000


@dataclass(frozen=True, eq=False)
class Table:
    path: Path
    header: list[str]
    cells: pd.DataFrame  # with a column for each heading, in order
    lines: Ints
    title: list[list[str]] = field(default_factory=list)  # the rows above the header
    crs: CRS | None = None  # of a vector file, whose points are the first two columns
    has_quoted_na: bool | None = None  # known only of a file that quotes all its text

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def origins(self) -> Origins:
        return Origins(((self.path, self.lines),))

    def place(self, row: int | np.integer) -> str:
        return self.origins.place(row)

    def column(self, name: str, setting: str) -> int:
        """The position of the column that a setting names."""
        found = matching(self.header, name)
        if len(found) > 1:
            raise InputError(f'{self.path} has {len(found)} columns like "{name}" ({setting}). Rename all but one.')
        if not found:
            raise InputError(f'{self.path} has no column "{name}" ({setting}). {choices(name, self.header)}')
        return found[0]

    def only(self, settings: Mapping[str, str]) -> "Table":
        """Just the columns that some settings name, headed as they are named."""
        columns = [self.column(name, setting) for name, setting in settings.items()]
        return Table(self.path, list(settings), self.cells.iloc[:, columns], self.lines)

    def raw(self, column: int) -> np.ndarray:
        return self.cells.iloc[:, column].to_numpy()

    def distinct(self, column: int) -> tuple[Ints, list[str]]:
        """Each row's place among the column's distinct texts, and those texts without their padding."""
        codes, values = pd.factorize(self.cells.iloc[:, column], use_na_sentinel=False)
        texts = ("" if pd.isna(value) else str(value).strip() for value in values.tolist())
        # An apostrophe keeps such text from being a formula, in a spreadsheet and in the tables that we write.
        return codes, [text[1:] if text.startswith(("'=", "'+", "'-", "'@")) else text for text in texts]

    def text(self, column: int) -> np.ndarray:
        codes, values = self.distinct(column)
        return np.array(values, dtype=object)[codes]

    def is_empty(self, column: int) -> bool:
        top = replace(self, cells=self.cells.iloc[:100])
        return not (any(top.distinct(column)[1]) or any(self.distinct(column)[1]))


def matching(header: Sequence[str], name: str) -> list[int]:
    """The headings that are this name, as strictly as any is."""
    for form in (str, fold, bare):
        if found := [index for index, heading in enumerate(header) if form(heading) == form(name) != ""]:
            return found
    return []


def tidied(table: Table) -> Table:
    """The table without blank rows, a row of units, repeats of its header, or a last row of totals."""
    cells, keep = table.cells, np.ones(len(table), bool)
    has_number = np.zeros(len(table), bool)
    for column in (column for column in cells if cells[column].dtype.kind in "fi"):
        has_number |= cells[column].notna().to_numpy()
    doubtful = np.flatnonzero(~has_number)
    texts = cells.iloc[doubtful].astype(object).fillna("").to_numpy()
    headings = [fold(heading) for heading in table.header]
    for row, texts_of_row in zip(doubtful, texts.tolist(), strict=True):
        is_blank = not "".join(texts_of_row).strip().strip("`")
        is_blank |= row == 0 and all(_UNIT.fullmatch(fold(cell)) for cell in texts_of_row)
        keep[row] = not is_blank and any(fold(cell) != name for cell, name in zip(texts_of_row, headings, strict=True))
    if keep.any():
        last = np.flatnonzero(keep)[-1]
        label = cells.iloc[last, 0]
        keep[last] = fold(str(label)).rstrip(":") not in _TOTALS or (cells.iloc[:, 0] == label).sum() > 1
    if not keep.any():
        raise InputError(f"{table.path} holds no rows of data. It needs a header, and then a row for each place.")
    if keep.all():
        return table
    return replace(table, cells=cells[keep], lines=table.lines[keep])
