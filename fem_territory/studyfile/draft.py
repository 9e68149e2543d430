"""The text of a first study file, from a DEM and some fixes."""

import json
import math
import os
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import shapely

from ..core.errors import InputError
from ..landscape.crs import WGS84, crs_name, transform, utm_zone
from ..landscape.readers.columns import time_headings
from ..landscape.readers.fixes import FixReader
from ..landscape.readers.times import TimeError, parse_times
from ..landscape.table import Table
from .area import box_around
from .file import StudyFile, parse_study
from .fixes import read_fixes, reader_for
from .frame import read_frame
from .inputs import read_inputs
from .sources import DemFrame

_EDGES_ACROSS = 80
_TEMPLATE = """\
# A study for fem-territory. Paths are relative to this file.
#   fem-territory check {name}         says what was understood, and draws it
#   fem-territory fit {name} -o out    fits the models, and writes out/report.html

[landscape]
{dem}
{area}
# boundary = "park.gpkg"        # an outline of your own, instead. Ranges depend on the study area
# holes = "lakes.gpkg"

# [layers]
# prey = {{ file = "prey.tif" }}  # then add "prey" to a model's terms

[fixes]
{fixes}
# outside = "drop"              # leave out fixes beyond the study area, instead of stopping

# [packs]                       # only these packs, where given. With no den, a pack's comes from its fixes
{packs}

[mesh]
{size}
# tolerance = 0.05              # instead of size: the error in log density to aim for

[models.homing]                 # the null model: a pull to the den, and a liking for low or high ground
terms = ["homing", "terrain"]

[models.avoidance]              # foreign scent turns each pack homeward
terms = ["avoidance", "terrain"]

[models.both]
terms = ["avoidance", "homing", "terrain"]
# per_pack = ["kappa"]          # a range of its own size for each pack
"""


@dataclass
class _Draft:
    """The lines that depend on the data. Each starts as a hint, and is filled in as far as the files allow."""

    path: Path
    dem: str
    fixes: dict[str, str]
    area: str = "# bounds = [west, south, east, north]"
    packs: str = '# "Name" = { den = [x, y] }'
    size: str = "# size = 500                    # metres"

    def text(self) -> str:
        lines = {"dem": self.dem, "area": self.area, "packs": self.packs, "size": self.size}
        return _TEMPLATE.format(name=_toml(self.path.name)[1:-1], fixes="\n".join(self.fixes.values()), **lines)

    def file(self) -> StudyFile:
        return parse_study(self.path, self.text())


def drafted_study(dem: Path, fixes: list[Path], target: Path) -> str:
    names = [_relative(path, target) for path in fixes]
    draft = _Draft(
        target,
        f"dem = {_toml(_relative(dem, target))}",
        {"file": f"file = {_toml(names[0] if len(names) == 1 else names)}"},
    )
    with suppress(InputError):
        frame = read_frame(draft.file())
        _find_columns(draft, frame)
        _find_area(draft, frame)
    return draft.text()


def _find_columns(draft: _Draft, frame: DemFrame) -> None:
    file = draft.file()
    assert file.keys.fixes is not None
    reader = reader_for(file, file.keys.fixes, "fixes", frame, [])
    tables = [reader.table(path) for path in file.locate_all(file.keys.fixes.file)]
    table = tables[0]
    if any(other.header != table.header for other in tables):
        return  # each file's columns are then found when it is read
    draft.fixes["pack"] = '# pack = "COLUMN"'
    with suppress(InputError):
        column = reader.columns.pack_column(table)
        draft.fixes["pack"] = "pack = false" if column is None else f"pack = {_toml(table.header[column])}"
    x, y, crs = reader.columns.coordinates(table)
    draft.fixes |= {axis: f"{axis} = {_toml(table.header[at])}" for axis, at in (("x", x), ("y", y))}
    draft.fixes["crs"] = f"crs = {_toml(crs_name(crs))}" if crs else _crs_line(reader, table, frame)
    if headings := time_headings(table):
        line = f"time = {_toml(headings[0] if len(headings) == 1 else list(headings))}"
        texts = reader.table(table.path, as_text=True)
        try:
            parse_times([texts.raw(texts.header.index(name)) for name in headings])
            draft.fixes["time"] = _commented(line, "times let the fit allow for autocorrelation")
        except TimeError as error:
            draft.fixes["time"] = f"# {line}    # to use it: row {texts.lines[error.index]} {error}"


def _crs_line(reader: FixReader, table: Table, frame: DemFrame) -> str:
    """The first of the likely systems that puts the fixes on the DEM."""
    centre = transform(shapely.get_coordinates(frame.footprint.centroid), frame.dem_crs, WGS84)[0]
    x, y = (table.header[column] for column in reader.columns.coordinates(table)[:2])
    for crs in (frame.crs, WGS84, frame.dem_crs, utm_zone(*centre)):
        trial = replace(reader, columns=replace(reader.columns, x=x, y=y, crs=crs))
        if trial.lands(trial.raw_points(table)[0], crs):
            return _commented(f"crs = {_toml(crs_name(crs))}", "assumed, since it puts the fixes on the DEM: check it")
    return '# crs = "EPSG:..."              # needed: no likely CRS puts these fixes on the DEM'


def _find_area(draft: _Draft, frame: DemFrame) -> None:
    file = draft.file()
    assert file.keys.fixes is not None
    found = box_around(frame, read_fixes(file, file.keys.fixes, frame, []).points, None)
    if found is None or not found[1]:
        return
    box, buffer_m = found
    tolerant = file.keys.model_copy(update={"fixes": file.keys.fixes.model_copy(update={"outside": "drop"})})
    inputs = read_inputs(replace(file, keys=tolerant))
    landscape = inputs.landscape
    if math.isclose(landscape.area.area, box.area):
        bounds = [int(edge) for edge in box.bounds]
        draft.area = _commented(f"bounds = {bounds}", f"the fixes and {buffer_m:g} m more, in {frame.crs.name}")
    else:
        draft.area = _commented(f"buffer = {buffer_m:g}", "metres around the fixes, as far as the DEM has values")
    dens = ((_toml(pack.name), np.rint(pack.den).astype(int).tolist()) for pack in inputs.packs)
    draft.packs = "\n".join(f"# {name} = {{ den = {den} }}" for name, den in dens)
    size = float(f"{landscape.length_m / _EDGES_ACROSS:.2g}")
    draft.size = _commented(f"size = {size:g}", "metres: a quick first mesh. The fit reports its error")


def _relative(path: Path, study: Path) -> str:
    """Relative where the two are near each other, so that their folder can be moved."""
    path, folder = path.resolve(), study.resolve().parent
    relative = Path(os.path.relpath(path, folder))
    return (relative if relative.parts.count("..") <= 1 else path).as_posix()


def _toml(value: str | list[str]) -> str:
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _commented(line: str, comment: str) -> str:
    return f"{line:<30}  # {' '.join(comment.split())}"
