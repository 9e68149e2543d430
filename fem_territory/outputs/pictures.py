"""The pictures in a model's folder, from a sketch to the figures for a paper."""

import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from enum import Enum, auto
from pathlib import Path

import numpy as np

from ..core.atomic import replace_files
from ..core.manifest import Manifest
from ..core.progress import log
from ..exports.vtp import read_vtp
from ..inference.fit import FIT_FILE, Fit
from ..landscape.fixes import Fixes
from ..report.pictures.basemap import save, save_with_pdf
from ..report.pictures.maps import territory_map
from ..report.pictures.period_maps import period_maps
from ..report.pictures.sketch import side_by_side, sketch
from ..results.archives import LAYER_FILES
from ..results.provenance import is_made_from
from ..results.ranges import HomeRanges
from ..results.solution import Solution
from ..results.store import read_density
from .derived import periods_in, read_stored

MAP = "map.png"
_FEW_PERIODS, _DPI_OF_FEW, _DPI_OF_MANY = 6, 200, 130  # a tall sheet is printed smaller

Mapped = tuple[HomeRanges, Fixes | None]


class Drawing(Enum):
    """How much of a result is drawn."""

    SKETCH = auto()  # a small plain map.png
    MAP = auto()
    MAP_AND_PDF = auto()
    FIGURES = auto()  # the map, and every figure for a paper


def draw(folder: Path, drawing: Drawing, ranges: HomeRanges, fixes: Fixes | None, fit: Fit | None = None) -> None:
    """Of a result that has no periods, or of one period."""
    title = f"Model: {ranges.solution.title}"
    if drawing is Drawing.SKETCH:
        sketch(ranges, title).save(folder / MAP, compress_level=2)
    else:
        save(territory_map(ranges, fixes, title, dens=True), folder / MAP)
    if drawing in (Drawing.MAP_AND_PDF, Drawing.FIGURES):
        from ..report.pictures import figures  # slow to load, and a plain solve has no use for it

        if drawing is Drawing.FIGURES:
            figures.write_figures(folder, ranges, fixes, fit)
        else:
            figures.write_pdf(figures.territories_figure(ranges, fixes), folder, "territories")


def draw_periods(folder: Path, drawing: Drawing, periods: Mapping[str, Mapped]) -> None:
    """Side by side."""
    if drawing is Drawing.SKETCH:
        sketches = {period: sketch(ranges, period) for period, (ranges, _) in periods.items()}
        side_by_side(sketches).save(folder / MAP, compress_level=2)
    else:
        figure = period_maps(periods)
        save_with_pdf(figure, folder / MAP, _DPI_OF_MANY if len(periods) > _FEW_PERIODS else _DPI_OF_FEW)


def draw_stored(folder: Path) -> None:
    """Draw every picture of a fitted model or a best map, from what its folder holds."""
    log.info("Drawing %s", folder)
    with _with_new_pictures(folder) as staging:
        periods = {}
        for period in filter(None, periods_in(folder)):
            with _with_new_pictures(staging / period) as inner:
                periods[period] = _draw_from(folder / period, inner)
        if periods:
            draw_periods(staging, Drawing.FIGURES, periods)
        else:
            _draw_from(folder, staging)
    for period in periods_in(folder):
        _draw_field_maps(folder / period)


def _draw_field_maps(folder: Path) -> None:
    """For a paper, with the speed and the distance that they were made with."""
    from ..results.field_maps import FieldMaps
    from . import field_maps

    summary = read_stored(folder / field_maps.FOLDER / field_maps.SUMMARY)
    if summary and is_made_from(summary, solution := Solution.load(folder)):
        maps = FieldMaps(solution, summary["speed_km_per_day"], summary["distance_m"], summary["buffer_level"])
        with _with_new_pictures(folder / field_maps.FOLDER, "maps") as staging:
            field_maps.write_pictures(maps, staging, field_maps.FOR_A_PAPER)


def _draw_from(source: Path, staging: Path) -> Mapped:
    ranges, fixes = HomeRanges(read_density(source)), None
    if (source / "fixes.vtp").is_file():
        points, packs = read_vtp(source / "fixes.vtp", "points", "pack_index")
        fixes = Fixes(ranges.solution.pack_names, packs[:, 0], points[:, :2], np.arange(len(points)))
    draw(staging, Drawing.FIGURES, ranges, fixes, Fit.load(source) if (source / FIT_FILE).is_file() else None)
    return ranges, fixes


@contextmanager
def _with_new_pictures(folder: Path, group: str = "results") -> Iterator[Path]:
    """The pictures join the folder's results, so that the next run replaces them with the rest."""
    with replace_files(folder, group) as staging:
        for name in Manifest.of(folder).groups.get(group, ()):
            if (folder / name).is_file():
                (staging / name).parent.mkdir(parents=True, exist_ok=True)
                _keep(folder / name, staging / name)
        yield staging


def _keep(source: Path, target: Path) -> None:
    """A large layer stays shared with the other folders, where the file system has links."""
    if source.match(LAYER_FILES):
        with suppress(OSError):
            target.hardlink_to(source)
    if not target.exists():
        shutil.copy2(source, target)
