"""From files to fixes in the working CRS. Every row is used, or counted with its reason."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import shapely
from pyproj import CRS

from ...core.arrays import Bools, Floats, Ints
from ...core.errors import InputError, listed
from ..crs import transform, transform_many
from ..fixes import Fixes, joined, numbered
from ..table import Layout, Table, fold
from .columns import OUTLIER_FLAGS, VALID, VISIBLE, Columns, collar_name, find, time_options
from .numbers import readings
from .tables import read_table
from .times import TimeError, parse_times

_TRUE = ("true", "t", "yes", "y", "1", "1.0", "1,0", "-1", "x", "wahr", "vrai", "vero", "verdadero", "ja", "oui")
_FALSE = ("false", "f", "no", "n", "0", "0.0", "0,0", "falsch", "faux", "falso", "nein", "non")
_UNSET = ("", "na", "n/a", "nan", "null")
_SAMPLE = 2000
_FAR_AWAY_M = 4e7


@dataclass(frozen=True)
class FixReader:
    columns: Columns
    working_crs: CRS
    ground: shapely.Geometry  # where the places should be, which settles whether 502,500 is in thousands
    sheet: str | None = None
    encoding: str | None = None
    max_rows: int = Layout.max_rows
    notes: list[str] = field(default_factory=list)

    def read(self, paths: Sequence[Path], further: Mapping[str, str] | None = None) -> Fixes:
        """`further` names columns to keep, each with the setting that asks for it."""
        parts: list[Fixes] = []
        for path in paths:
            reader = replace(self, max_rows=self.max_rows - sum(len(part.origins) for part in parts))
            table = reader.table(path)
            parts.append(replace(reader.fixes_in(table), tables=(table.only(further),) if further else ()))
        fixes = joined(parts)
        if not len(fixes):
            setting, reasons = self.columns.setting.format("x"), describe_dropped(fixes.dropped)
            raise InputError(f"{paths[0]}: every row is left out: {reasons}. Check {setting} and y.")
        return fixes

    def table(self, path: Path, as_text: bool = False) -> Table:
        """The table, with its coordinates as numbers where they plainly are, and otherwise all as text."""
        layout = Layout(self.columns.is_header, sheet=self.sheet, encoding=self.encoding, max_rows=self.max_rows)
        if as_text:
            return read_table(path, layout, self.notes)
        table = read_table(path, replace(layout, is_text=self.columns.is_text), self.notes)
        x, y, crs = self.columns.coordinates(table)
        if (points := _parsed(table, x, y)) is not None and self.lands(points, crs or self.working_crs):
            return table
        return read_table(path, layout, [])

    def raw_points(self, table: Table) -> tuple[Floats, CRS]:
        """The coordinates as they are written, and their CRS."""
        x, y, stated_crs = self.columns.coordinates(table)
        crs = stated_crs or self.working_crs
        if (points := _parsed(table, x, y)) is not None:
            return points, crs
        options = readings(table, (x, y))
        return next((points for points in options if self.lands(points, crs)), options[0]), crs

    def lands(self, points: Floats, crs: CRS) -> bool:
        """Whether any of the points is where they should be."""
        sample = points[:: 1 + len(points) // _SAMPLE].astype(float)
        return bool(shapely.intersects_xy(self.ground, *transform(sample, crs, self.working_crs).T).any())

    def fixes_in(self, table: Table) -> Fixes:
        raw, crs = self.raw_points(table)
        names, pack = numbered(*self._packs(table))
        fixes = Fixes(names, pack, raw, np.arange(len(raw)), {}, self._times(table), table.origins)
        # A collar writes a failed fix as zeros.
        is_failed = ~np.isfinite(raw[:, 0] + raw[:, 1]) | ((raw[:, 0] == 0) & (raw[:, 1] == 0))
        fixes = fixes.without(is_failed, "no coordinates")
        fixes = fixes.without(_flagged(table)[fixes.rows], "flagged as an outlier")
        fixes = fixes.without(fixes.pack < 0, "no pack name")
        points = transform_many(fixes.points, crs, self.working_crs)
        if crs.is_geographic:  # a projection cannot reach the far side of the Earth, where a collar may have been made
            points[~np.isfinite(points).all(axis=1) & (np.abs(fixes.points) <= (180, 90)).all(axis=1)] = _FAR_AWAY_M
        if (lost := ~np.isfinite(points[:, 0] + points[:, 1])).any():
            x, y = fixes.points[lost.argmax()]
            raise InputError(
                f'{table.place(fixes.rows[lost.argmax()])}: ({x:.10g}, {y:.10g}) is not a place in "{crs.name}". '
                f"Check {self.columns.setting.format('crs')}, and that x and y are not swapped."
            )
        return replace(fixes, points=points)

    def _packs(self, table: Table) -> tuple[Ints, list[str]]:
        column = self.columns.pack_column(table)
        if column is not None:
            return table.distinct(column)
        name = collar_name(table) or table.path.name.partition(".")[0]
        if self.columns.pack is None:
            self.notes.append(f'{table.path.name} has no column of packs, so it is all taken as one: "{name}".')
        return np.zeros(len(table), int), [name]

    def _times(self, table: Table) -> Floats | None:
        """Times that nobody asked for are used where they can be read, and never stop the run."""
        columns, setting = self.columns, self.columns.setting.format("time")
        stated = [table.column(name, setting) for name in columns.time or ()]
        wanted = find(table, ["timestamp"])[:1] if columns.time is None else stated
        if not wanted:
            if columns.time is None and (options := time_options(table)):
                self.notes.append(
                    f"{table.path.name} seems to have times, in {listed(options[0])}, but they are not read. The fixes "
                    "then count as independent, so intervals and tests may be far too sure. "
                    f"Name the column in {setting}, or set it to [] if they are independent."
                )
            return None
        try:
            times = parse_times([table.raw(column) for column in wanted], columns.date_order)
        except TimeError as error:
            cell = " ".join(table.text(column)[error.index] for column in wanted)
            problem = f'{table.place(error.index)}: "{cell}" {error}'
            if stated:
                raise InputError(f"{problem}, or set {setting} = [] to use no times.") from None
            self.notes.append(f"{problem}. Until then, no times are used, so intervals may be far too narrow.")
            return None
        return None if np.isnan(times).all() else times


def describe_dropped(dropped: Mapping[str, int]) -> str:
    return ", ".join(f"{count:,} ({reason})" for reason, count in dropped.items())


def _parsed(table: Table, *columns: int) -> Floats | None:
    """The columns' numbers, where the reader has already found them to be such."""
    values = [table.raw(column) for column in columns]
    return np.column_stack(values).astype(float, copy=False) if all(v.dtype.kind in "fi" for v in values) else None


def _flagged(table: Table) -> Bools:
    """Movebank's rule: a row is out where it is not visible, or is marked as an outlier and not as valid."""

    def says(keys: Sequence[str], words: Sequence[str]) -> Bools:
        rows = np.zeros(len(table), bool)
        for column in find(table, keys):
            codes, cells = table.distinct(column)
            for code, cell in enumerate(cells):
                if fold(cell) not in (*_TRUE, *_FALSE, *_UNSET):
                    place, heading = table.place((codes == code).argmax()), table.header[column]
                    raise InputError(f'{place}: "{cell}" in column "{heading}" is neither true nor false. Mend it.')
            rows |= np.array([fold(cell) in words for cell in cells])[codes]
        return rows

    return says([VISIBLE], _FALSE) | (says(OUTLIER_FLAGS, _TRUE) & ~says([VALID], _TRUE))
