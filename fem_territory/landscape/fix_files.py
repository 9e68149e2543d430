"""From a table to fixes: which columns hold what, and in which CRS."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from pyproj import CRS

from ..core.arrays import Floats
from ..core.errors import InputError, listed
from .crs import WGS84, transform
from .fixes import Fixes
from .tables import Table, fold
from .times import TimeError, parse_times

_LONGITUDES = ("lon", "long", "lng", "longitude", "location-long", "location_long", "location.long")
_LATITUDES = ("lat", "latitude", "location-lat", "location_lat", "location.lat")

# For each role, groups of headings in order of preference.
_USUAL_HEADINGS = {
    "pack": (("pack",), ("group",), ("individual-local-identifier", "individual_local_identifier"), ("animal",)),
    "x": (("x", "x_", "easting"), _LONGITUDES),
    "y": (("y", "y_", "northing"), _LATITUDES),
}


@dataclass(frozen=True)
class Columns:
    """The headings to read, and their CRS. What is None is found from the table."""

    pack: str | None = None
    x: str | None = None
    y: str | None = None
    crs: CRS | None = None
    time: tuple[str, ...] | None = None  # one column, or a date and a time of day; () for none
    date_order: str | None = None


def find_columns(table: Table, stated: Columns, working_crs: CRS, setting: str) -> Columns:
    """Fill in what was not stated. `setting` spells a role's setting for messages, as in "[fixes] {}"."""
    headings = {role: _heading(table, role, getattr(stated, role), setting.format(role)) for role in _USUAL_HEADINGS}
    x, y = fold(headings["x"]), fold(headings["y"])
    if x in _LATITUDES or y in _LONGITUDES:
        raise InputError(f"{table.path}: x must be the longitude and y the latitude. Swap {setting.format('x')} and y.")
    in_degrees = x in _LONGITUDES and y in _LATITUDES
    time = stated.time if stated.time is not None else tuple(table.header[at] for at in table.find(["timestamp"])[:1])
    return replace(stated, **headings, crs=stated.crs or (WGS84 if in_degrees else working_crs), time=time)


def read_fixes(table: Table, columns: Columns, working_crs: CRS, setting: str) -> Fixes:
    """Every row with a pack and a place, in the working CRS. The others are counted."""
    columns = find_columns(table, columns, working_crs, setting)
    assert columns.crs is not None
    pack, x, y = (table.column(getattr(columns, role), setting.format(role)) for role in ("pack", "x", "y"))
    names, pack_of = _number_packs(table.text(pack))
    raw = np.column_stack([table.numbers(x), table.numbers(y)])
    fixes = Fixes(
        names,
        pack_of,
        transform(raw, columns.crs, working_crs),
        np.arange(len(raw)),
        {},
        _times(table, columns, setting),
    )
    fixes = fixes.without(np.isnan(raw).any(axis=1), "no coordinates")
    fixes = fixes.without(fixes.pack < 0, "no pack name")
    lost = ~np.isfinite(fixes.points).all(axis=1)
    if lost.any():
        row = fixes.rows[lost.argmax()]
        raise InputError(
            f'{table.place(row)}: ({raw[row, 0]:.10g}, {raw[row, 1]:.10g}) is not a place in "{columns.crs.name}". '
            f"Check {setting.format('crs')}, and that x and y are not swapped."
        )
    if not len(fixes):
        raise InputError(f"{table.path}: no row has both a pack and coordinates. Check {setting.format('x')} and y.")
    return fixes


def describe_dropped(dropped: Mapping[str, int]) -> str:
    return ", ".join(f"{count:,} ({reason})" for reason, count in dropped.items())


def _times(table: Table, columns: Columns, setting: str) -> Floats | None:
    if not columns.time:
        return None
    parts = [table.text(table.column(name, setting.format("time"))) for name in columns.time]
    cells = [" ".join(row).replace("N/A", "").strip() for row in zip(*parts, strict=True)]
    try:
        return parse_times(cells, columns.date_order)
    except TimeError as error:
        raise InputError(
            f'{table.place(error.index)}: "{cells[error.index]}" {error}, or set {setting.format("time")} = [] '
            "to use no times."
        ) from None


def _heading(table: Table, role: str, stated: str | None, setting: str) -> str:
    if stated is not None:
        return table.header[table.column(stated, setting)]
    for group in _USUAL_HEADINGS[role]:
        found = [table.header[index] for index in table.find(group)]
        if len(found) > 1:
            raise InputError(f"{table.path}: {role} could be any of {listed(found)}. Choose one with {setting}.")
        if found:
            return found[0]
    raise InputError(f"{table.path}: no column is plainly {role}. Set {setting} to one of {listed(table.header, 20)}.")


def _number_packs(cells: list[str]) -> tuple[tuple[str, ...], np.ndarray]:
    """The packs in alphabetical order, and each row's among them, or -1. Case and padding do not matter."""
    codes, spellings = pd.factorize(np.array(cells, dtype=object))
    commonest: dict[str, str] = {}
    for _, spelling in sorted(zip(-np.bincount(codes), spellings, strict=True)):
        commonest.setdefault(fold(spelling), spelling)
    commonest.pop("", None)
    order = {key: index for index, key in enumerate(sorted(commonest))}
    return tuple(commonest[key] for key in order), np.array([order.get(fold(name), -1) for name in spellings])[codes]
