"""What makes a raster a DEM: which files and band hold the heights, and in what unit."""

import re
from collections.abc import Sequence
from functools import cache

from pyproj.database import get_units_map

from ..table import bare
from .tile import Band, Tile

_US_FOOT = 1200 / 3937
_SPELLINGS = (
    (re.compile(r"(us|ussurvey|survey)(ft|foot|feet)|(ft|foot|feet)(us|ussurvey|survey)|sft"), _US_FOOT),
    (re.compile(r"(international|intl?)?(ft|foot|feet)(international|intl?)?|pieds?|pies|fuss"), 0.3048),
    (re.compile(r"m|met(re|er|ro)s?|mètres?"), 1.0),
    (re.compile(r"dm|decimet(re|er)s?"), 0.1),
    (re.compile(r"cm|centimet(re|er)s?"), 0.01),
    (re.compile(r"mm|millimet(re|er)s?"), 0.001),
    (re.compile(r"km|kilomet(re|er)s?"), 1000.0),
)
_DATUM = re.compile(r"(above|over|relative|amsl|asl|msl|navd|ngvd|egm|odn|ahd).*")
NO_UNIT = ("", "no", "none", "unknown", "undefined", "unspecified", "other", "1", "dn", "elevation", "height")
_HEIGHTS = re.compile(r"z|.*(elev|height|altitude|topo|dem|dtm|hgt).*")
_BY_PRODUCTS = {
    *("slope", "slp", "aspect", "asp", "hillshade", "hs", "shade", "shaded", "curvature", "roughness", "tri", "tpi"),
    *("twi", "num", "count", "stk", "msk", "mask", "qa", "err", "error", "edm", "flm", "hem", "wbm", "swb", "preview"),
}


def metres_per(unit: str) -> float | None:
    """None for what is no known unit of length."""
    for text in (bare(re.sub(r"[()\[\]]", " ", unit)), bare(unit)):
        word = _DATUM.sub("", text.replace(" ", ""))
        if size := next((size for pattern, size in _SPELLINGS if pattern.fullmatch(word)), _registered().get(word)):
            return size
    return None


def stated_units(tile: Tile, band: Band) -> list[tuple[str, float]]:
    """Each unit of height that the file gives, with its size in metres."""
    axes = tile.crs.axis_info[2:] if tile.crs else []
    found = [(axis.unit_name, axis.unit_conversion_factor) for axis in axes]
    described = re.findall(r"(?:[(\[_]| in )([^\W\d_][\w .-]*)[)\]]?$", band.name)
    return [(text, size) for text in (band.unit, *described) if (size := metres_per(text))] + found


def height_band(tile: Tile) -> Band | None:
    """The one that its name shows to hold heights."""
    found = [band for band in tile.bands if _HEIGHTS.fullmatch(band.name.lower()) and not _is_by_product(band.name)]
    return found[0] if len(found) == 1 else None


def by_products(tiles: Sequence[Tile]) -> list[Tile]:
    """Those that are named as slopes, counts of scenes or the like, and that lie over a tile that is not."""
    others = [tile for tile in tiles if not _is_by_product(tile.name)]
    return [
        tile
        for tile in tiles
        if _is_by_product(tile.name)
        and any(tile.outline.intersection(other.outline).area > 0.4 * tile.outline.area for other in others)
    ]


def _is_by_product(name: str) -> bool:
    return not _BY_PRODUCTS.isdisjoint(re.findall(r"[a-z]+", name.lower()))


@cache
def _registered() -> dict[str, float]:
    units = get_units_map(auth_name="EPSG", category="linear").values()
    return {bare(unit.name).replace(" ", ""): unit.conv_factor for unit in units}
