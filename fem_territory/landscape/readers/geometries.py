"""Places that a table holds in one column: WKT, WKB or GeoJSON, or the c(x, y) of R's sf."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from ...core.errors import InputError
from ..crs import WGS84, parse_crs
from ..table import Table

R_POINT = r"c\([-+\w. ]+(?:,[-+\w. ]+){1,3}\)"
_PAIR = re.compile(r"(?:c\(|\[|\()?\s*([-+\d.e]+)\s*[,|]\s*([-+\d.e]+)(?:\s*[,|][-+\w. ]+)*[)\]]?")
_SRID = re.compile(r"SRID=(\d+);", re.IGNORECASE)


def with_points(table: Table, column: int, notes: list[str]) -> Table:
    """With the column's x and y in front, as a vector file has them."""
    codes, cells = table.distinct(column)
    shapes = np.array([_shape(cell) for cell in cells], dtype=object)
    counts = shapely.get_num_coordinates(shapes)
    is_blank = np.array([not any(map(str.isdigit, _SRID.sub("", cell))) for cell in cells])
    if (is_odd := (counts != 1) & ~is_blank & ~shapely.is_empty(shapes)).any():
        row = is_odd[codes].argmax()
        raise InputError(
            f'{table.place(row)}: "{cells[codes[row]][:60]}" in column "{table.header[column]}" is not one point. '
            "Write it as POINT (x y), or give x and y a column each."
        )
    points = np.full((len(cells), 2), np.nan)
    points[counts == 1] = shapely.get_coordinates(shapes)
    stated = {int(found[1]) for cell in cells if (found := _SRID.match(cell))} | set(shapely.get_srid(shapes).tolist())
    if len(stated := stated - {0, -1}) > 1:
        raise InputError(f'{table.path}: the points in "{table.header[column]}" differ in CRS. Convert them to one.')
    crs = parse_crs(stated.pop(), f'{table.path}, column "{table.header[column]}"') if stated else None
    if crs is None and not (np.abs(points) > (360, 90)).any():
        crs = WGS84
        notes.append(f'{table.path.name}: the points in "{table.header[column]}" were taken as longitude and latitude.')
    columns = [pd.Series(axis, table.cells.index) for axis in points[codes].T]
    joined = pd.concat([*columns, table.cells], axis=1, ignore_index=True)
    return replace(table, header=["x", "y", *table.header], cells=joined, crs=crs)


def _shape(cell: str) -> shapely.Geometry | None:
    if pair := _PAIR.fullmatch(cell):
        cell = f"POINT ({pair[1]} {pair[2]})"
    if cell.startswith("{"):
        return shapely.from_geojson(cell, on_invalid="ignore")
    if cell.startswith(("00", "01")):
        return shapely.from_wkb(cell, on_invalid="ignore")
    return shapely.from_wkt(_SRID.sub("", cell), on_invalid="ignore") if cell else None
