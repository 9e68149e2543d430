"""Grids in NetCDF and HDF5 files that follow the CF conventions.

conda-forge's GDAL drivers for them cannot be installed beside both DOLFINx and VTK, so Unidata's library reads them.
"""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from affine import Affine
from pyproj import CRS
from pyproj.exceptions import CRSError

from ...core.arrays import Floats
from ...core.errors import InputError
from ..crs import WGS84
from .tile import Band, Tile

_SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_EASTWARD = re.compile(r"x|lon|longitude|east(ing)?|degrees?_?e(ast)?|projection_x_coordinate|grid_longitude")
_DEGREES = re.compile(r"lon|longitude|degrees?_?e(ast)?")
_MOST_BANDS, _LONGEST_AXIS = 100_000, 10_000_000


def is_netcdf(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) in _SIGNATURES


@contextmanager
def opened_netcdf(path: Path, label: str) -> Iterator[Tile]:
    """Each gridded variable is a band, or one for each of its times."""
    import netCDF4

    with _explained(label):
        _require_whole(path)
        file = netCDF4.Dataset(path.absolute())
    with file:
        with _explained(label):
            tile = _tile(file, path.name, label)
        yield tile


def _require_whole(path: Path) -> None:
    """Of a classic file, Unidata's library reads a missing end as zeros, and believes any count in the header."""
    from scipy.io import netcdf_file

    class Strict(netcdf_file):
        def _unpack_int(self) -> int:
            if (count := int(super()._unpack_int())) < 0 and path.stat().st_size < 2**31:
                raise ValueError
            return count

    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        if file.read(4) in _SIGNATURES[:2]:
            file.seek(0)
            try:
                Strict(file, mmap=True).close()
            except (ValueError, LookupError, TypeError, OverflowError):
                raise ValueError("it is damaged, or cut short") from None


@contextmanager
def _explained(label: str) -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError, ValueError, TypeError, LookupError, AttributeError, CRSError) as error:
        raise InputError(f"{label} cannot be read as NetCDF ({error}). Export it as a GeoTIFF.") from None


def _tile(file: Any, name: str, label: str) -> Tile:
    axes = {key: each for key, each in file.variables.items() if each.dimensions == (key,)}
    grids = [each for each in file.variables.values() if each.ndim >= 2 and set(each.dimensions[-2:]) <= set(axes)]
    grids = [each for each in grids if each.dimensions[-2:] == grids[0].dimensions[-2:]]
    if not grids:
        raise InputError(f"{label} holds no grid with coordinates along its sides. Export it as a GeoTIFF.")
    y, x = (axes[key] for key in grids[0].dimensions[-2:])
    if is_transposed := _is_named(y, _EASTWARD):
        x, y = y, x
    crs = _crs(file, grids[0]) or (WGS84 if _is_named(x, _DEGREES) else None)
    is_km = str(getattr(x, "units", "")).lower().startswith(("km", "kilomet"))
    scale = 1000 / (crs.axis_info[0].unit_conversion_factor if crs else 1) if is_km else 1
    (west, across), (top, down) = _spacing(x, label), _spacing(y, label)
    bands = (
        _band(each, index, is_transposed, label)
        for each in grids
        for index in np.ndindex(*np.minimum(each.shape[:-2], _MOST_BANDS).astype(int))
    )
    grid = Affine.scale(scale) @ Affine(across, 0, west, 0, down, top)
    return Tile(name, (len(y), len(x)), grid, crs, tuple(islice(bands, _MOST_BANDS)))


def _is_named(axis: Any, pattern: re.Pattern[str]) -> bool:
    names = (axis.name, *(getattr(axis, key, "") for key in ("axis", "standard_name", "units")))
    return any(pattern.fullmatch(str(name).lower()) for name in names)


def _crs(file: Any, variable: Any) -> CRS | None:
    mapping = file.variables.get(getattr(variable, "grid_mapping", "crs"))
    stated = {} if mapping is None else mapping.__dict__
    if stated.keys() & {"crs_wkt", "spatial_ref", "grid_mapping_name"}:
        crs = CRS.from_cf(stated)
        return WGS84 if crs.is_geographic and crs.name == "undefined" and not crs.is_derived else crs
    # Esri's software and R write these instead.
    others = (each.get(key) for each in (variable.__dict__, stated) for key in ("esri_pe_string", "proj4", "epsg_code"))
    return next((CRS.from_user_input(text) for text in others if text is not None), None)


def _spacing(axis: Any, label: str) -> tuple[float, float]:
    """The first pixel's edge, and the step. Coordinates are those of pixels' centres."""
    if 2 <= len(axis) <= _LONGEST_AXIS:
        centres = np.ma.filled(axis[:].astype(float), np.nan)
        centres = np.unwrap(centres, period=360) if _is_named(axis, _DEGREES) else centres
        step = (centres[-1] - centres[0]) / (len(centres) - 1)
        # Coordinates in single precision can be a good part of a fine pixel out.
        if np.abs(centres - centres[0] - step * np.arange(len(centres))).max() < 0.25 * abs(step):
            return centres[0] - step / 2, step
    raise InputError(f'{label}: "{axis.name}" is not evenly spaced. Resample it to a regular grid, as a GeoTIFF.')


def _band(variable: Any, index: tuple[int, ...], is_transposed: bool, label: str) -> Band:
    variable.set_auto_scale(False)
    is_unsigned = str(getattr(variable, "_Unsigned", "")).lower() == "true"
    return Band(
        partial(_read, variable, index, is_transposed, is_unsigned, label),
        np.dtype(variable.dtype).name,
        variable.name + "".join(f"[{at + 1}]" for at in index),
        str(getattr(variable, "units", "")),
        float(getattr(variable, "scale_factor", 1)),
        float(getattr(variable, "add_offset", 0)),
    )


def _read(
    variable: Any, index: tuple[int, ...], is_transposed: bool, is_unsigned: bool, label: str, *window: slice
) -> Floats:
    with _explained(label):
        values = variable[(*index, *window[::-1])].T if is_transposed else variable[(*index, *window)]
        return np.ma.filled((values.astype(f"u{values.itemsize}") if is_unsigned else values).astype(float), np.nan)
