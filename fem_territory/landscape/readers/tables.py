"""Tables from delimited text, workbooks and vector files."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from ...core.decoding import TooLongError, count_lines
from ...core.errors import InputError, choices, listed
from ..table import Layout, Table, fold, tidied
from .archives import members
from .delimited import MANY_ROWS, read_delimited
from .gps_files import read_gpx, read_kml
from .vectors import VECTOR_SUFFIXES, read_vector

_WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".xlsb", ".ods")
_GPS_READERS = {".gpx": read_gpx, ".kml": read_kml, ".kmz": read_kml}
_TITLE_ROWS = 200


def read_table(path: Path, layout: Layout, notes: list[str]) -> Table:
    with suppress(TooLongError):
        if path.suffix.lower() in _WORKBOOKS:
            table = tidied(_read_workbook(path, layout))
        else:
            table = (
                _read_points(path, layout, notes) if _is_vector(path) else tidied(read_delimited(path, layout, notes))
            )
        if len(table) <= layout.max_rows:
            return table
    raise TooLongError(f"{path} has more than {layout.max_rows:,} rows. Thin it, or raise [limits] fixes.")


def require_few_rows(paths: Sequence[Path], most: int) -> None:
    """Of several large text files together, before any is parsed."""
    texts = [
        path for path in paths if path.is_file() and path.suffix.lower() not in _WORKBOOKS and not _is_vector(path)
    ]
    if len(texts) > 1 and most >= MANY_ROWS and sum(path.stat().st_size for path in texts) > most:
        for path in texts:
            if (most := most + 1 - count_lines(path, most + 1)) < 0:
                raise TooLongError(str(path))


def _is_vector(path: Path) -> bool:
    suffix = path.suffix.lower()
    return suffix in VECTOR_SUFFIXES or (suffix == ".zip" and bool(members(path, (*VECTOR_SUFFIXES, ".gdbtable"))))


def _read_workbook(path: Path, layout: Layout) -> Table:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_path(path)
        names = [name for name in book.sheet_names if layout.sheet is None or fold(name) == fold(layout.sheet)]
        if not names:
            raise InputError(f'{path} has no sheet "{layout.sheet}". {choices(layout.sheet or "", book.sheet_names)}')
        sheets = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
    except (CalamineError, OSError) as error:
        raise InputError(f"{path} cannot be read as a workbook ({error}). Save it again, or as CSV.") from None
    headers = {}
    for name, sheet in sheets.items():
        tops = (index for index, row in enumerate(sheet[:_TITLE_ROWS]) if layout.is_header(list(map(_as_text, row))))
        if (top := next(tops, None)) is not None:
            headers[name] = top
    if len(headers) > 1:
        raise InputError(f"{path} has such a table on each of {listed(headers)}. Choose one with `sheet`.")
    name = next(iter(headers), None) or max(sheets, key=lambda name: len(sheets[name]))
    rows = [list(map(_as_text, row)) for row in sheets[name]] or [[]]
    if len(rows) > layout.max_rows + _TITLE_ROWS:
        raise TooLongError(str(path))
    top = headers[name] if headers else int(np.argmax([sum(map(bool, row)) for row in rows[:_TITLE_ROWS]]))
    cells = pd.DataFrame(rows[top + 1 :], columns=range(len(rows[top])), dtype=object)
    return Table(path, rows[top], cells, top + 2 + np.arange(len(cells)), rows[:top])


def _read_points(path: Path, layout: Layout, notes: list[str]) -> Table:
    if read := _GPS_READERS.get(path.suffix.lower()):
        return _of_points(path, *read(path, layout, notes))
    shapes, crs, fields = read_vector(path, str(path), layout.sheet, with_fields=True, max_features=layout.max_rows)
    return _of_points(path, shapes, crs, fields)


def table_of_frame(frame: pd.DataFrame) -> Table:
    """Of a DataFrame, or of a GeoDataFrame of points. A named index counts as columns."""
    path = Path("the data frame")
    if frame.empty:
        raise InputError("The data frame has no rows. It needs one for each fix.")
    frame = frame.reset_index([name for name in frame.index.names if name is not None and name not in frame])
    fields = {str(name): cells.astype(object).where(cells.notna(), None).to_numpy() for name, cells in frame.items()}
    if geometry := getattr(frame, "active_geometry_name", None):
        return _of_points(path, fields.pop(str(geometry)), frame.crs, fields)
    cells = pd.DataFrame({at: list(map(_as_text, values)) for at, values in enumerate(fields.values())}, dtype=object)
    return Table(path, list(fields), cells, 1 + np.arange(len(frame)))


def _of_points(path: Path, shapes: np.ndarray, crs: CRS | None, fields: Mapping[str, np.ndarray]) -> Table:
    if (shapely.get_num_coordinates(shapes) > 1).any():
        raise InputError(f"{path} holds lines or polygons. Export the places as single points.")
    points, is_point = np.full((len(shapes), 2), np.nan), shapely.get_num_coordinates(shapes) == 1
    points[is_point] = shapely.get_coordinates(shapes)
    # The geometry is the place; attributes called x and y may be stale, or in another CRS.
    header = ["x", "y", *(f"{name} attribute" if fold(name) in ("x", "y") else name for name in fields)]
    texts = [np.array(list(map(_as_text, values.tolist())), dtype=object) for values in fields.values()]
    cells = pd.DataFrame(
        {0: points[:, 0], 1: points[:, 1]}
        | {index + 2: pd.Series(values, dtype=object) for index, values in enumerate(texts)}
    )
    return Table(path, header, cells, 1 + np.arange(len(shapes)), crs=crs)


def _as_text(cell: Any) -> str:
    if cell is None or cell != cell:
        return ""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell).strip()
