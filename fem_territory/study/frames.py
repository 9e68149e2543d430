"""Data frames in place of files of fixes. The same readers take both, and so raise the same errors."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from pandas import DataFrame
from pandas.api.types import is_integer_dtype

from ..core.errors import InputError
from ..core.text_files import write_csv
from ..landscape.crs import crs_name
from ..landscape.readers.tables import table_of_frame
from ..landscape.table import Table
from ..studyfile.draft.raw import Hints

_FRAME, _IN_PYTHON = "the data frame", "In Python, a flag is a keyword"
_FLAG = re.compile(r"(?<![\w-])--([a-z]+(?:-[a-z]+)*)")


def frame_table(frame: DataFrame) -> Table:
    """Its rows are numbered as pandas shows them: by an index of whole numbers, or else from 0."""
    names = [str(name) for name in frame.columns]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f'The data frame has {names.count(twice[0])} columns called "{twice[0]}". Rename all but one.')
    is_numbered = is_integer_dtype(frame.index) and frame.index.is_unique and not frame.index.hasnans
    table = table_of_frame(frame)
    return replace(table, lines=frame.index.to_numpy(int) if is_numbered else table.lines - 1)


def write_table(path: Path, table: Table) -> None:
    """A line for each row."""
    cells = table.cells.astype(object).fillna("").replace(r"[\r\n]+", " ", regex=True)
    write_csv(path, table.header, cells.to_numpy().tolist())


def hints_for(table: Table, hints: Hints) -> Hints:
    """A CSV file cannot say what a GeoDataFrame knows of its points."""
    if not table.crs or hints.x or hints.y:
        return hints
    return replace(hints, x="x", y="y", crs=hints.crs or crs_name(table.crs))


@contextmanager
def in_frame_terms(table: Table, copy: Path) -> Iterator[None]:
    """Errors name the frame and its rows, not the file that is its `copy`, and say what a flag is in Python."""

    def in_frame(found: re.Match[str]) -> str:
        return _FRAME + (f", row {table.lines[max(int(found[1]) - 2, 0)]}" if found[1] else "")

    try:
        yield
    except InputError as error:
        text = re.sub(rf"(?:{re.escape(str(copy))}|\S*{re.escape(copy.name)})(?:, row (\d+))?", in_frame, str(error))
        if (flag := _FLAG.search(text)) and _IN_PYTHON not in text:
            keyword = {"layer": "layers"}.get(flag[1], flag[1].replace("-", "_"))
            text += f"\n{_IN_PYTHON}: {flag[0]} is {keyword}=..."
        raise InputError(text) from None
