"""What a table's other columns say of its coordinates: the hemisphere, and the UTM zone."""

import re
from dataclasses import dataclass

import numpy as np
from pyproj import CRS
from pyproj.crs import ProjectedCRS
from pyproj.crs.coordinate_operation import UTMConversion

from ...core.arrays import Floats, Ints
from ...core.errors import InputError
from ..crs import WGS84, transform
from ..table import UNSET, Table, fold
from .columns import BANDS, HEMISPHERES, ZONES, find

_SIDES = ({"e": 1, "east": 1, "w": -1, "west": -1}, {"n": 1, "north": 1, "s": -1, "south": -1})
_ZONE = re.compile(r"(?:utm)?\s*(?:zone)?\s*(\d\d?)(?:\.0)?\s*(north|south|[c-hj-np-x]|)")
_BAND_S_M = 3.54e6, 4.44e6  # the northings of band S, which lies north of the equator


def signed(table: Table, columns: tuple[int, int], degrees: Floats) -> Floats:
    """With the signs that columns of N or S, and of E or W, give them."""
    named = find(table, HEMISPHERES)
    beside = [column + 1 for column in columns]
    is_beside = all(_holds_sides(table, column, sides) for column, sides in zip(beside, _SIDES, strict=True))
    for axis, sides in enumerate(_SIDES):
        for column in [beside[axis]] if is_beside else [each for each in named if _holds_sides(table, each, sides)][:1]:
            codes, cells = table.distinct(column)
            is_negative = np.array([sides.get(fold(cell), 1) < 0 for cell in cells])[codes]
            degrees = degrees.copy()
            degrees[is_negative, axis] = -np.abs(degrees[is_negative, axis])
    return degrees


def _holds_sides(table: Table, column: int, sides: dict[str, int]) -> bool:
    if column >= len(table.header) or table.cells.dtypes.iloc[column].kind in "fi":
        return False
    sample = {fold(str(cell)) for cell in table.cells.iloc[:: 1 + len(table) // 200, column]}.difference(UNSET)
    return bool(sample) and sample <= set(sides)


@dataclass(frozen=True, eq=False)
class Zones:
    """Each row's UTM zone."""

    heading: str
    is_plain: bool  # that these are UTM zones, and not a study's own
    codes: Ints  # into `zones`
    zones: list[tuple[int, str] | None]  # a number, and "north", "south", "s" or ""

    @property
    def commonest(self) -> tuple[int, str]:
        counts = np.bincount(self.codes) * [zone is not None for zone in self.zones]
        zone = self.zones[int(counts.argmax())]
        assert zone is not None
        return zone

    def crs(self, northing: float) -> CRS | None:
        """That of most rows, where the table leaves no doubt of it."""
        number, side = self.commonest
        if side == "s" and not _BAND_S_M[0] < northing < _BAND_S_M[1]:
            side = "south"
        return _utm(number, side == "south", WGS84) if side in ("north", "south") else None

    def moved(self, points: Floats, target: CRS, is_south: bool) -> Floats:
        """The points, each from its zone on the target's datum. `is_south` is for rows that do not say."""
        moved = points.copy()
        for code, zone in enumerate(self.zones):
            if zone is not None:
                source = _utm(zone[0], {"north": False, "south": True}.get(zone[1], is_south), target)
                moved[self.codes == code] = transform(points[self.codes == code], source, target)
        return moved


def zones_of(table: Table) -> Zones | None:
    for column in find(table, ZONES):
        codes, cells = table.distinct(column)
        cells, is_plain = list(map(fold, cells)), "utm" in fold(table.header[column])
        for band in find(table, BANDS)[:1]:
            bands, letters = table.distinct(band)
            pairs, codes = np.unique(codes * len(letters) + bands, return_inverse=True)
            both = ((cells[pair // len(letters)], fold(letters[pair % len(letters)])) for pair in pairs.tolist())
            cells = [cell + letter if _zone(cell + letter) else cell for cell, letter in both]
        zones = list(map(_zone, cells))
        odd = [code for code, zone in enumerate(zones) if zone is None and cells[code] not in (*UNSET, "0", "0.0")]
        if odd and is_plain and any(zones):
            raise InputError(
                f'{table.place((codes == odd[0]).argmax())}: "{cells[odd[0]]}" in column "{table.header[column]}" is '
                "no UTM zone. Write it like 12N, or 12T."
            )
        if any(zones) and not odd:
            return Zones(table.header[column], is_plain or all(zone[1] for zone in zones if zone), codes, zones)
    return None


def _zone(cell: str) -> tuple[int, str] | None:
    found = _ZONE.fullmatch(cell)
    if not found or not 1 <= int(found[1]) <= 60:
        return None
    letter = found[2]
    return int(found[1]), letter if letter in ("north", "south", "s", "") else "north" if letter > "m" else "south"


def _utm(number: int, is_south: bool, like: CRS) -> CRS:
    side = "S" if is_south else "N"
    if like.utm_zone == f"{number}{side}":
        return like
    if like.geodetic_crs is None or like.geodetic_crs.equals(WGS84, ignore_axis_order=True):
        return CRS.from_epsg((32700 if is_south else 32600) + number)
    return ProjectedCRS(UTMConversion(str(number), side), geodetic_crs=like.geodetic_crs)
