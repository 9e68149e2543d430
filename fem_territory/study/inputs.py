"""From a study file to the landscape, the packs and their fixes."""

from dataclasses import dataclass, replace

import numpy as np
import shapely
from pyproj import CRS

from ..core.errors import InputError, choices, listed
from ..landscape.fix_files import Columns, describe_dropped, read_fixes
from ..landscape.fixes import Fixes, central_place
from ..landscape.landscape import ELEVATION, Landscape, Pack, covers
from ..landscape.raster_files import read_footprint
from ..landscape.tables import Origins, Table, fold, read_table
from .area import study_area, wider_area, working_crs
from .file import StudyFile
from .layers import dem_source, read_landscape
from .schema import PackKeys


@dataclass(frozen=True, eq=False)
class Inputs:
    landscape: Landscape
    packs: tuple[Pack, ...]
    fixes: Fixes | None  # numbered as `packs`
    warnings: tuple[str, ...]
    origins: Origins | None

    def fix_place(self, index: int) -> str:
        """The file and the row that a fix came from."""
        assert self.fixes is not None and self.origins is not None
        return self.origins.place(self.fixes.rows[index], is_short=True)

    @property
    def pack_names(self) -> tuple[str, ...]:
        return tuple(pack.name for pack in self.packs)


def read_inputs(file: StudyFile) -> Inputs:
    keys = file.keys
    notes: list[str] = []
    _check_names(file)
    footprint, dem_crs = read_footprint(dem_source(file))
    crs = working_crs(file, footprint, dem_crs)

    table, fixes = _read_fixes(file, crs) if keys.fixes else (None, None)
    places = [pack.den for pack in keys.packs.values() if pack.den]
    points = np.vstack([np.reshape(places, (-1, 2)), fixes.points if fixes else np.empty((0, 2))])
    area = study_area(file, crs, footprint, dem_crs, points, notes)
    landscape = read_landscape(file, area, crs, notes)
    if table is not None and fixes is not None:
        fixes = _usable_fixes(file, table, fixes, area, notes)
    return Inputs(landscape, _packs(file, fixes, area, notes), fixes, tuple(notes), table and table.origins)


def widened(file: StudyFile, inputs: Inputs, share: float) -> Inputs:
    """The same packs and fixes, with the outer boundary moved out by a share of the study area's length."""
    landscape = inputs.landscape
    area = wider_area(file, landscape, *read_footprint(dem_source(file)), share * landscape.length_m)
    try:
        return replace(inputs, landscape=read_landscape(file, area, landscape.crs, []))
    except InputError as error:
        raise InputError(f"The boundary cannot be widened by {share:g}. {error}") from None


def _check_names(file: StudyFile) -> None:
    keys = file.keys
    if ELEVATION in keys.layers:
        raise InputError(f"{file.place('layers', ELEVATION)}: that name is the DEM's. Call the layer something else.")
    if keys.fixes is None and not keys.packs:
        raise InputError(f"{file.path}: there are no packs. Add [fixes], or [packs] with a den for each.")
    seen = set()
    for name, pack in keys.packs.items():
        if not name.strip() or not name.isprintable() or fold(name) in seen:
            raise InputError(
                f"{file.place('packs')}: {name!r} cannot be a pack's name. "
                "Names must be printable, and differ by more than case and spaces."
            )
        seen.add(fold(name))
        if keys.fixes is None and pack.den is None:
            raise InputError(f"{file.place('packs', name)}: with no [fixes], each pack needs `den = [x, y]`.")


def _read_fixes(file: StudyFile, crs: CRS) -> tuple[Table, Fixes]:
    keys = file.keys.fixes
    assert keys is not None
    path = file.locate(keys.file)
    if not path.is_file():
        raise InputError(f"{file.place('fixes', 'file')}: {path} is no file. Paths are relative to the study file.")
    table = read_table(path)
    time = None if keys.time is None else tuple(keys.time)
    columns = Columns(keys.pack, keys.x, keys.y, file.crs(keys.crs, "fixes"), time, keys.date_order)
    found = read_fixes(table, columns, crs, "[fixes] {}")
    fixes = found.for_packs(list(file.keys.packs) or found.names)
    if not len(fixes):
        raise InputError(
            f"{file.place('packs')}: none of these packs is in {path}, which has {listed(found.names)}. "
            "Use the same names, or check [fixes] pack."
        )
    for index, (name, pack) in enumerate(file.keys.packs.items()):
        if pack.den is None and not (fixes.pack == index).any():
            raise InputError(f"{file.place('packs', name)}: it has no den and no fixes. {choices(name, found.names)}")
    return table, fixes


def _usable_fixes(file: StudyFile, table: Table, fixes: Fixes, area: shapely.Polygon, notes: list[str]) -> Fixes:
    keys = file.keys.fixes
    assert keys is not None
    remedy = f'Widen the study area, or set outside = "drop" under [fixes] in {file.path}.'
    fixes = fixes.inside(area, table, keys.outside == "drop", remedy)
    if keys.thin_hours:
        if fixes.times is None:
            raise InputError(f"{file.place('fixes', 'thin_hours')}: thinning needs times. Set [fixes] time.")
        fixes = fixes.thinned(3600 * keys.thin_hours)
    repeats = fixes.repeats()
    if keys.repeats == "drop":
        fixes = fixes.without(repeats, "repeated")
    elif keys.repeats is None and repeats.any():
        notes.append(
            f"{repeats.sum():,} fixes repeat an earlier one of their pack, and are kept. "
            'Set [fixes] repeats to "drop", or to "keep" to silence this.'
        )
    if fixes.dropped:
        notes.append(f"Rows of {table.path.name} that were left out: {describe_dropped(fixes.dropped)}.")
    if not file.keys.packs:  # a pack whose every fix was dropped has no place in the study
        fixes = fixes.for_packs([fixes.names[index] for index in np.unique(fixes.pack)])
    return fixes


def _packs(file: StudyFile, fixes: Fixes | None, area: shapely.Polygon, notes: list[str]) -> tuple[Pack, ...]:
    stated = file.keys.packs or dict.fromkeys(fixes.names if fixes else (), PackKeys())
    unsized = [name for name, keys in stated.items() if keys.size is None]
    if 0 < len(unsized) < len(stated):
        raise InputError(f"{file.place('packs')}: give every pack a size, or none. {listed(unsized)} lack one.")
    packs, uncollared = [], []
    for index, (name, keys) in enumerate(stated.items()):
        own = fixes.of(index) if fixes else np.empty((0, 2))
        if keys.den is not None:
            _require_inside(file, name, keys.den, area)
            packs.append(Pack(name, (keys.den[0], keys.den[1]), keys.size or 1.0))
        elif len(own):
            packs.append(Pack(name, central_place(own, area), keys.size or 1.0, "fixes"))
        else:
            raise InputError(f"{file.place('packs', name)}: none of its fixes is in the study area. Give it a den.")
        if fixes and not len(own):
            uncollared.append(name)
    if estimated := [pack.name for pack in packs if pack.den_source == "fixes"]:
        notes.append(f"No den was given for {listed(estimated)}: each was taken from the fixes, as their median.")
    if uncollared:
        notes.append(f"{listed(uncollared)} had no fixes: each marks as an uncollared neighbour.")
    return tuple(packs)


def _require_inside(file: StudyFile, name: str, den: list[float], area: shapely.Polygon) -> None:
    if not covers(area, np.array([den]))[0]:
        is_in_hole = shapely.Polygon(area.exterior).contains(shapely.Point(den))
        bounds = ", ".join(f"{edge:.0f}" for edge in area.bounds)
        where = "in a hole of the study area" if is_in_hole else f"outside the study area, which spans [{bounds}]"
        raise InputError(
            f"{file.place('packs', name, 'den')}: ({den[0]:.10g}, {den[1]:.10g}) is {where}. "
            "Give the den as [x, y] in metres of the working CRS."
        )
