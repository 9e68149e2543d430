"""From files to fixes in the working CRS. Every row is used, or counted with its reason."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import shapely
from pyproj import CRS

from ...core.arrays import Floats, Ints
from ...core.decoding import TooLongError
from ...core.errors import InputError, listed
from ..crs import transform_many
from ..fixes import Fixes, joined, numbered
from ..table import Layout, Table
from .columns import GEOMETRIES, Columns, collar_name, find, time_options
from .flags import marked_rows
from .geometries import with_points
from .numbers import readings
from .pack_names import names_in, names_of_files, note_namesakes
from .places import Ground
from .tables import read_table, require_few_rows
from .time_faults import without_rollover
from .times import TimeError, parse_times
from .zones import zones_of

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
    known_packs: tuple[str, ...] = ()  # which settle whether NA is a name
    file_names: Mapping[Path, str] = field(default_factory=dict)  # of packs, for the files that are one animal each

    def read(self, paths: Sequence[Path], further: Mapping[str, str] | None = None) -> Fixes:
        """`further` names columns to keep, each with the setting that asks for it."""
        earlier_notes = len(self.notes)
        file_names = dict(zip(paths, names_of_files(paths, self.known_packs), strict=True))
        try:
            parts = replace(self, file_names=file_names)._each(paths, further)
        except TooLongError:
            if len(paths) == 1:
                raise
            raise TooLongError(
                f"{listed(paths, 3)} have more than {self.max_rows:,} rows in all. Thin them, or raise [limits] fixes."
            ) from None
        fixes = joined(parts)
        if len(paths) > 1 and "NA" in set(fixes.names) - set(self.known_packs) and "no pack name" in fixes.dropped:
            del self.notes[earlier_notes:]  # what is a name in one file is a name in all
            self.notes.append('"NA" was taken as a pack of that name. If it is none, list the true ones in [packs].')
            return replace(self, known_packs=(*self.known_packs, "NA")).read(paths, further)
        named = zip(file_names.items(), parts, strict=False)
        note_namesakes([(path, name) for (path, name), part in named if part.names == (name,)], self.notes)
        if not len(fixes):
            setting, reasons = self.columns.setting.format("x"), describe_dropped(fixes.dropped)
            raise InputError(f"{paths[0]}: every row is left out: {reasons}. Check {setting} and y.")
        return fixes

    def _each(self, paths: Sequence[Path], further: Mapping[str, str] | None) -> list[Fixes]:
        require_few_rows(paths, self.max_rows)
        parts: list[Fixes] = []
        for path in paths:
            reader = replace(self, max_rows=self.max_rows - sum(len(part.origins) for part in parts))
            table = reader.table(path)
            parts.append(replace(reader.fixes_in(table), tables=(table.only(further),) if further else ()))
        return parts

    def table(self, path: Path, as_text: bool = False) -> Table:
        """The table, with its coordinates as numbers where they plainly are, and otherwise all as text."""
        layout = Layout(self.columns.is_header, sheet=self.sheet, encoding=self.encoding, max_rows=self.max_rows)
        if as_text:
            return self.with_axes(read_table(path, layout, self.notes))
        table = self.with_axes(read_table(path, replace(layout, is_text=self.columns.is_text), self.notes))
        x, y, _ = self.columns.coordinates(table)
        if _parsed(table, x, y) is not None and (table.crs is not None or self._suits(table)):
            return table
        return self.with_axes(read_table(path, layout, []))

    def with_axes(self, table: Table) -> Table:
        """With columns of x and y, where it has only one of geometries."""
        if self.columns.names_axes(table.header) or not (found := find(table, GEOMETRIES)):
            return table
        return with_points(table, found[0], [] if self.columns.crs else self.notes)

    def stated_crs(self, table: Table) -> CRS | None:
        """As the user, the file, the headings or a column of UTM zones give it."""
        x, y, crs = self.columns.coordinates(table)
        if crs is None and (zones := zones_of(table)) and zones.is_plain:
            points = _parsed(table, x, y)
            northings = (readings(table, (x, y))[0] if points is None else points)[:, 1]
            return None if np.isnan(northings).all() else zones.crs(float(np.nanmedian(northings)))
        return crs

    def raw_points(self, table: Table) -> tuple[Floats, CRS]:
        """The coordinates, with NaN for those of a failed fix, and their CRS."""
        x, y, stated = self.columns.coordinates(table)
        if stated is None and self.working_crs.is_geographic:
            stated = self.stated_crs(table)
        crs, ground = stated or self.working_crs, Ground(self.ground, self.working_crs)
        options = readings(table, (x, y)) if (numbers := _parsed(table, x, y)) is None else [numbers]
        meant = [(ground.meant(table, (x, y), each, stated, notes := list[str]()), notes) for each in options]
        # A reading that needs nothing assumed comes first: 502.500 may be in thousands, or in kilometres.
        points, notes = min(meant, key=lambda each: (len(meant) > 1 and not ground.share(each[0], crs), len(each[1])))
        self.notes.extend(notes)
        return points, crs

    def lands(self, points: Floats, crs: CRS) -> bool:
        """Whether any of the points is where they should be."""
        return Ground(self.ground, self.working_crs).share(points, crs) > 0

    def fixes_in(self, table: Table) -> Fixes:
        table = self.with_axes(table)
        raw, crs = self.raw_points(table)
        names, pack = numbered(*self._packs(table))
        times = self._times(table, pack)
        fixes = Fixes(names, pack, raw, np.arange(len(raw)), {}, times, table.origins)
        fixes = fixes.without(~np.isfinite(raw[:, 0] + raw[:, 1]), "no coordinates")
        for is_marked, reason in marked_rows(table, times, self.notes):
            fixes = fixes.without(is_marked[fixes.rows], reason) if is_marked.any() else fixes
        fixes = fixes.without(fixes.pack < 0, "no pack name")
        ground = Ground(self.ground, self.working_crs)
        is_astray = len(fixes) and not ground.share(fixes.points, crs)
        if is_astray and (mistake := ground.mistake(fixes.points, crs, self.columns.setting)):
            raise InputError(f"{table.path}: its places are outside the study's region. {mistake}")
        points = transform_many(fixes.points, crs, self.working_crs)
        if crs.is_geographic:  # a projection cannot reach the far side of the Earth, where a collar may have been made
            is_lost = ~np.isfinite(points[:, 0] + points[:, 1]) | (np.abs(fixes.points[:, 1]) > 90)
            is_place = (np.abs(fixes.points[is_lost]) <= (360, 90)).all(axis=1, keepdims=True)
            points = points.copy() if points is fixes.points else points
            points[is_lost] = np.where(is_place, _FAR_AWAY_M, np.inf)
        if (lost := ~np.isfinite(points[:, 0] + points[:, 1])).any():
            x, y = fixes.points[lost.argmax()]
            raise InputError(
                f'{table.place(fixes.rows[lost.argmax()])}: ({x:.10g}, {y:.10g}) is not a place in "{crs.name}". '
                f"Check {self.columns.setting.format('crs')}, and that x and y are not swapped."
            )
        return replace(fixes, points=points)

    def _suits(self, table: Table) -> bool:
        """Whether the numbers as parsed are the ones meant, so that the file need not be read again as text."""
        x, y, crs = self.columns.coordinates(table)
        sample = table.cells.iloc[:: 1 + len(table) // 2000, [x, y]].to_numpy(float)
        return self.lands(sample, crs or self.working_crs)

    def _packs(self, table: Table) -> tuple[Ints, list[str]]:
        column = self.columns.pack_column(table)
        if column is not None:
            return names_in(table, column, self.known_packs, self.notes)
        name = (
            collar_name(table) or self.file_names.get(table.path) or names_of_files([table.path], self.known_packs)[0]
        )
        if self.columns.pack is None:
            self.notes.append(f'{table.path.name} has no column of packs, so it is all taken as one: "{name}".')
        return np.zeros(len(table), int), [name]

    def _times(self, table: Table, pack: Ints) -> Floats | None:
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
        headings, doubts = [table.header[column] for column in wanted], list[str]()
        try:
            times = parse_times([table.raw(column) for column in wanted], columns.date_order, headings, doubts)
        except TimeError as error:
            cell = " ".join(table.text(column)[error.index] for column in wanted)
            problem = f'{table.place(error.index)}: "{cell}" {error}'
            if stated:
                raise InputError(f"{problem}, or set {setting} = [] to use no times.") from None
            self.notes.append(f"{problem}. Until then, no times are used, so intervals may be far too narrow.")
            return None
        times, doubt = without_rollover(times, pack)
        self.notes.extend(f"{table.path.name}: {listed(headings)} {each}" for each in (*doubts, doubt) if each)
        if np.isnan(times).all():
            self.notes.append(
                f"{table.path.name} has no times in {listed(headings)}. Its fixes then count as independent, so "
                f"intervals and tests may be far too sure. Fill them in, or set {setting} = [] to use no times."
            )
            return None
        return times


def describe_dropped(dropped: Mapping[str, int]) -> str:
    return ", ".join(f"{count:,} ({reason})" for reason, count in dropped.items())


def _parsed(table: Table, *columns: int) -> Floats | None:
    """The columns' numbers, where the reader has already found them to be such."""
    values = [table.raw(column) for column in columns]
    return np.column_stack(values).astype(float, copy=False) if all(v.dtype.kind in "fi" for v in values) else None
