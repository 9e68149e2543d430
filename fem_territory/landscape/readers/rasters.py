"""Reading the part of a raster file that lies under the study area."""

import json
import math
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np
import rasterio
import shapely
from affine import Affine
from pyproj import CRS
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.features import geometry_mask
from rasterio.io import DatasetReader
from rasterio.windows import Window

from ...core.arrays import Bools, Floats
from ...core.errors import InputError, listed
from ..crs import horizontal, transform, transform_shape
from ..raster import Raster, apply
from ..voids import LargeVoidsError, fill_voids, strips

_MARGIN_PIXELS = 2
_METRES_PER_UNIT = {"m": 1.0, "us-ft": 1200 / 3937, "us survey foot": 1200 / 3937} | dict.fromkeys(
    ("ft", "foot", "feet"), 0.3048
)
_DEEPEST_M, _HIGHEST_M = -11_100, 8_900
_MAX_FITTED_CLASSES = 50


@dataclass(frozen=True)
class RasterSource:
    """A raster as the study describes it. `place` says where, for messages."""

    place: str
    files: tuple[Path, ...]
    band: int | None = None
    crs: CRS | None = None
    is_height: bool = False
    unit: str | None = None  # of a height, where the study states it
    missing: float | None = None
    classes: Mapping[int, float] | Literal["fit"] | None = None
    max_pixels: float = math.inf
    flagged_as: str | None = None  # its name on the command line, where there is no study file to edit

    def remedy(self, key: str, value: str | int) -> str:
        """How the user would set one of its keys."""
        if self.flagged_as is None:
            return f"{{ file = ..., {key} = {json.dumps(value)} }}"
        return {"band": f"--band {self.flagged_as}=", "crs": "--raster-crs ", "unit": "--dem-unit "}[key] + str(value)

    @property
    def label(self) -> str:
        return f"{self.place}: {', '.join(map(str, self.files))}"


def read_footprint(source: RasterSource) -> tuple[shapely.Geometry, CRS]:
    """The ground that the raster's pixels cover, in its own CRS."""
    with _opened(source) as tiles:
        outlines = [shapely.Polygon(apply(tile.transform, _corners(tile))) for tile in tiles]
        return shapely.union_all(outlines), _crs_of(source, tiles)


def states_crs(source: RasterSource) -> bool:
    with _opened(source) as tiles:
        return all(tile.crs and (tile.crs.is_geographic or tile.crs.is_projected) for tile in tiles)


def read_raster(source: RasterSource, area: shapely.Geometry, working_crs: CRS, notes: list[str]) -> Raster:
    """The raster under `area`, with a value in every pixel. Repairs are added to `notes`."""
    with _opened(source) as tiles:
        crs = _crs_of(source, tiles)
        native_area = transform_shape(area, working_crs, crs)
        _require_overlap(source, tiles, native_area)
        grid, shape = _window_around(native_area, tiles)
        if math.prod(shape) > source.max_pixels:
            raise InputError(
                f"{source.label} has {math.prod(shape):,} pixels under the study area, and the limit is "
                f"{source.max_pixels:,}. Coarsen it (gdalwarp -tr), or raise [limits] pixels."
            )
        values, covered = _read_tiles(source, tiles, grid, shape)
    if grid.is_rectilinear and grid.e > 0:  # so that filling voids breaks its ties as it would north-up
        values, covered = np.ascontiguousarray(values[::-1]), covered[::-1]
        grid = grid @ Affine.translation(0, shape[0]) @ Affine.scale(1, -1)
    under_area = geometry_mask([native_area], shape, grid, invert=True)
    if source.is_height:
        _require_heights(source, values, under_area, notes)
    if isinstance(source.classes, Mapping):
        values = _look_up(source, source.classes, values, under_area)
    if source.missing is not None:
        # Only the margin beyond the file's edge is left to repeat that edge.
        values[np.isnan(values) & (covered | under_area)] = source.missing
    elif beyond := np.count_nonzero(under_area > covered):
        footprint = transform_shape(read_footprint(source)[0].intersection(native_area.envelope), crs, working_crs)
        raise LargeVoidsError(
            f"{source.label} does not reach {beyond / np.count_nonzero(under_area):.1%} of the study area. Shrink "
            '[landscape] bounds, set [landscape] voids = "cut", or give the raster\'s `missing` a value for the gap.',
            area.difference(footprint),
        )
    raster = Raster(values, grid, crs, working_crs, is_classes=source.classes is not None)
    fill_voids(raster, under_area, source.label, notes)
    return replace(raster, codes=_codes(source, values[under_area])) if source.classes == "fit" else raster


def read_overview(source: RasterSource, working_crs: CRS, side: int) -> list[tuple[Floats, Floats, Floats]]:
    """Each tile at about `side` pixels across: its pixels' corners in the working CRS, and their values."""
    overview: list[tuple[Floats, Floats, Floats]] = []
    with _opened(source) as tiles:
        crs, across = _crs_of(source, tiles), max(side // math.isqrt(len(tiles)), 8)
        for tile in tiles:
            shape = min(tile.height, across), min(tile.width, across)
            values = np.ma.masked_invalid(tile.read(_band_of(source, tile), out_shape=shape, masked=True))
            lattice = np.meshgrid(np.linspace(0, tile.width, shape[1] + 1), np.linspace(0, tile.height, shape[0] + 1))
            corners = transform(
                apply(tile.transform, np.column_stack([axis.ravel() for axis in lattice])), crs, working_crs
            )
            x, y = np.nan_to_num(corners, posinf=0).T.reshape(2, *lattice[0].shape)
            overview.append((x, y, values))
    return overview


@contextmanager
def _opened(source: RasterSource) -> Iterator[list[DatasetReader]]:
    for file in source.files:
        if not file.exists():
            raise InputError(f"{source.place}: {file} does not exist. Paths are relative to the study file.")
    try:
        with ExitStack() as stack, warnings.catch_warnings():
            warnings.simplefilter("error", NotGeoreferencedWarning)
            stack.enter_context(rasterio.Env(GDAL_CACHEMAX=128 << 20))  # each block is read once
            yield [stack.enter_context(rasterio.open(file)) for file in source.files]
    except NotGeoreferencedWarning:
        raise InputError(f"{source.label} has no position on the map. Export it as a GeoTIFF.") from None
    except RasterioError as error:
        reason = error.__cause__ or error
        raise InputError(f"{source.label} cannot be read as a raster ({reason}). Export it as a GeoTIFF.") from None


def _crs_of(source: RasterSource, tiles: list[DatasetReader]) -> CRS:
    if source.crs is not None:
        return source.crs
    stated = [horizontal(CRS.from_wkt(tile.crs.to_wkt())) for tile in tiles if tile.crs]
    if sum(crs.is_geographic or crs.is_projected for crs in stated) < len(tiles):
        raise InputError(f"{source.label} states no CRS. Write it as {source.remedy('crs', 'EPSG:...')}.")
    if not all(crs.equals(stated[0], ignore_axis_order=True) for crs in stated):
        raise InputError(f"{source.label}: the tiles differ in CRS. Merge them first, with gdalwarp.")
    return stated[0]


def _corners(tile: DatasetReader) -> Floats:
    return np.array([[0, 0], [tile.width, 0], [tile.width, tile.height], [0, tile.height]], dtype=float)


def _require_overlap(source: RasterSource, tiles: list[DatasetReader], area: shapely.Geometry) -> None:
    """Refuse a study area far larger than the raster, or far from it, before any memory is taken."""
    outline = shapely.MultiPoint(np.vstack([apply(tile.transform, _corners(tile)) for tile in tiles])).convex_hull
    is_finite = np.isfinite(shapely.get_coordinates(area)).all()
    if not is_finite or outline.intersection(area.envelope).area < 0.01 * area.envelope.area:
        extent = ", ".join(f"{edge:.7g}" for edge in outline.bounds)
        raise InputError(
            f"{source.label} covers little or none of the study area: in its own CRS it spans [{extent}]. "
            "Check its CRS, and that [landscape] bounds are west, south, east, north in the working CRS."
        )


def _window_around(area: shapely.Geometry, tiles: list[DatasetReader]) -> tuple[Affine, tuple[int, int]]:
    """The pixels under the area, with a margin for interpolation wherever the tiles reach that far."""
    grid = tiles[0].transform
    pixels = apply(~grid, shapely.get_coordinates(area))
    reach = np.rint(np.vstack([apply(~grid @ tile.transform, _corners(tile)) for tile in tiles]))
    low, high = np.floor(pixels.min(axis=0) + 1e-6), np.ceil(pixels.max(axis=0) - 1e-6)
    left, top = map(int, np.clip(reach.min(axis=0), low - _MARGIN_PIXELS, low))
    right, bottom = map(int, np.clip(reach.max(axis=0), high, high + _MARGIN_PIXELS))
    return grid @ Affine.translation(left, top), (max(bottom - top, 1), max(right - left, 1))


def _read_tiles(
    source: RasterSource, tiles: list[DatasetReader], grid: Affine, shape: tuple[int, int]
) -> tuple[Floats, Bools]:
    """Paste the tiles into one window. Returns its values, NaN where there are none, and where a tile lies."""
    bands = [_band_of(source, tile) for tile in tiles]
    precision = np.result_type(np.float32, *(tile.dtypes[band - 1] for tile, band in zip(tiles, bands, strict=True)))
    values, covered = np.full(shape, np.nan, precision), np.zeros(shape, bool)
    for tile, band in zip(tiles, bands, strict=True):
        corners = apply(~grid @ tile.transform, _corners(tile))
        left, top = np.rint(corners[0]).astype(int)
        if np.abs(corners - _corners(tile) - (left, top)).max() > 0.01:
            raise InputError(f"{source.label}: the tiles are not on one grid. Merge them first, with gdalwarp.")
        rows = slice(max(top, 0), min(top + tile.height, shape[0]))
        columns = slice(max(left, 0), min(left + tile.width, shape[1]))
        if rows.start >= rows.stop or columns.start >= columns.stop:
            continue
        unit = (source.unit or tile.units[band - 1] or "m").lower() if source.is_height else "m"
        to_metres, width = _METRES_PER_UNIT.get(unit, 1.0), columns.stop - columns.start
        for strip, _, _ in strips((rows.stop - rows.start, width)):
            target = values[rows, columns][strip]
            window = Window(columns.start - left, rows.start - top + strip.start, width, len(target))
            block = tile.read(band, window=window, out_dtype=np.float64)
            has_value = (tile.read_masks(band, window=window) > 0) & (np.abs(block) < 1e37)
            block[~has_value] = 0
            np.copyto(target, (block * tile.scales[band - 1] + tile.offsets[band - 1]) * to_metres, where=has_value)
        covered[rows, columns] = True
    return values, covered


def _band_of(source: RasterSource, tile: DatasetReader) -> int:
    if tile.count == 0:
        raise InputError(f"{source.label} holds several data sets. Export the one that you mean as a GeoTIFF.")
    if source.band is None and tile.count == 1:
        return 1
    if source.band is None or not 1 <= source.band <= tile.count:
        raise InputError(f"{source.label} has {tile.count} band(s). Choose one: {source.remedy('band', 1)}.")
    return source.band


def _require_heights(source: RasterSource, values: Floats, under_area: Bools, notes: list[str]) -> None:
    """Catch what no ground on Earth could be: an undeclared mark for no data, or feet taken for metres."""
    is_mark = values < _DEEPEST_M
    is_mark |= values == -9999
    if count := np.count_nonzero(is_mark):
        notes.append(f"{source.label}: {count:,} pixel(s) of {values[is_mark].max():g} were taken as having no value.")
        values[is_mark] = np.nan
    if (highest := np.fmax.reduce(values, axis=None, where=under_area, initial=0)) > _HIGHEST_M and source.unit is None:
        raise InputError(
            f"{source.label} rises to {highest:,.0f}, above any mountain. If it is in feet, write "
            f"{source.remedy('unit', 'ft')}; if it really is in metres, {source.remedy('unit', 'm')}."
        )


def _codes(source: RasterSource, values: Floats) -> tuple[int, ...]:
    codes, counts = np.unique(values, return_counts=True)
    if not 2 <= len(codes) <= _MAX_FITTED_CLASSES or (codes % 1).any():
        raise InputError(
            f'{source.label} holds {len(codes)} different values, and classes = "fit" needs 2 to '
            f"{_MAX_FITTED_CLASSES} whole numbers. Merge some classes, or remove the key for a continuous layer."
        )
    commonest = int(codes[counts.argmax()])
    return commonest, *(int(code) for code in codes if code != commonest)


def _look_up(source: RasterSource, classes: Mapping[int, float], codes: Floats, under_area: Bools) -> Floats:
    values = np.full(codes.shape, np.nan)
    for code, value in classes.items():
        values[codes == code] = value
    unlisted = np.unique(codes[under_area & np.isnan(values) & ~np.isnan(codes)])
    if unlisted.size:
        names = listed(f"{code:g}" for code in unlisted)
        raise InputError(f"{source.label} holds classes that `classes` gives no value: {names}. Add them.")
    return values
