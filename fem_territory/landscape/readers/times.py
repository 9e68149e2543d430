"""Dates and times, however they are spelt. The order of day, month and year is settled by the column, or asked."""

import re
import warnings
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from ...core.arrays import Floats

ORDERS = ("dmy", "mdy", "ymd")

_DAY = 86400
_EXCEL_EPOCH_DAYS = 25569  # before 1970
_MONTHS = {
    start: number
    for number, starts in enumerate(
        (
            *("jan jän ene gen", "feb fev fév", "mar mär mrz mrt", "apr avr abr", "may mai mei mag", "jun juin giu"),
            *("jul juil lug", "aug aou aoû ago", "sep set", "oct okt ott out", "nov", "dec déc dez dic"),
        ),
        start=1,
    )
    for start in starts.split()
}
_PART = r"(\d{1,4}|[^\W\d_]{3,})(?:st|nd|rd|th)?"
_STAMP = re.compile(
    rf"(?:[^\W\d_]+\.?,\s*)?{_PART}[-/.,\s]+{_PART}[-/.,\s]+{_PART}\.?"
    r"(?:[T,\s]+(\d{1,2})[:.h](\d\d)(?:[:.](\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?"
    r"\s*(?:Z|UTC|GMT)?\s*(?:([+-]\d\d):?(\d\d)?)?)?",
    re.IGNORECASE,
)


class TimeError(ValueError):
    """A cell that is no date, or the first whose order is in doubt."""

    def __init__(self, index: int, reason: str) -> None:
        super().__init__(reason)
        self.index = index


def parse_times(columns: Sequence[np.ndarray], order: str | None = None) -> Floats:
    """Seconds since 1970, from one column or from a date and a time of day. A row with no date gets NaN.

    A time with no zone is taken as it stands.
    """
    if len(columns) == 1 and (quick := _from_iso(columns[0])) is not None:
        return quick
    parts = [
        [cell.strip() if any(map(str.isdigit, cell)) else "" for cell in map(str, each.tolist())] for each in columns
    ]
    cells = [" ".join(row).strip() if row[0] else "" for row in zip(*parts, strict=True)]
    codes, distinct = pd.factorize(np.array(cells, dtype=object))
    filled = np.flatnonzero(distinct != "")
    seconds = np.full(len(distinct), np.nan)
    try:
        seconds[filled] = _parse(distinct[filled], order) if len(filled) else []
    except TimeError as error:
        raise TimeError(int((codes == filled[error.index]).argmax()), str(error)) from None
    return seconds[codes]


def _from_iso(cells: np.ndarray) -> Floats | None:
    if not re.match(r"\d{4}-\d\d-\d\d|(19|20)\d{6}(T|$)", str(cells[0])):
        return None
    with warnings.catch_warnings(action="error"), suppress(ValueError, TypeError, Warning):
        if "-" in cells[0]:  # NumPy is the quicker, and knows no zones
            stamps = (np.array([cell.removesuffix("Z") for cell in cells]) if "Z" in cells[0] else cells).astype(
                "M8[ms]"
            )
            return np.where(np.isnat(stamps), np.nan, stamps.view(np.int64) / 1e3)
    stamps = pd.to_datetime(cells, format="ISO8601", utc=True, errors="coerce")
    return None if stamps.isna().any() else stamps.as_unit("us").asi8 / 1e6


def _parse(cells: np.ndarray, order: str | None) -> Floats:
    if (quick := _from_iso(cells)) is not None:
        return quick
    if all(re.fullmatch(r"\d+([.,]\d+)?", cell) for cell in cells):
        return _from_numbers(np.array([float(cell.replace(",", ".")) for cell in cells]))
    matches = [_STAMP.fullmatch(cell) for cell in cells]
    if None in matches:
        raise TimeError(matches.index(None), "is not a date. Write it like 2024-03-21 14:30")
    parts = [match.groups() for match in matches if match]
    return _days([part[:3] for part in parts], order) * _DAY + np.array([_clock(*part[3:]) for part in parts])


def _from_numbers(numbers: Floats) -> Floats:
    if ((numbers > 15_000) & (numbers < 80_000)).all():
        return np.round((numbers - _EXCEL_EPOCH_DAYS) * _DAY)
    for unit in (1, 1000):
        if ((numbers > 1e8 * unit) & (numbers < 4e9 * unit)).all():
            return numbers / unit
    raise TimeError(0, "is neither a date, an Excel day nor a Unix time. Write it like 2024-03-21 14:30")


def _clock(*parts: str | None) -> float:
    hour, minute, second, half, zone_hour, zone_minute = (part or "" for part in parts)
    hours = int(hour or 0) % 12 + 12 * (half.lower() == "p") if half else int(hour or 0)
    zone = int(zone_hour or 0) * 60 + int(zone_minute or 0) * (-1 if zone_hour.startswith("-") else 1)
    return 60 * (60 * hours + int(minute or 0) - zone) + float(second.replace(",", ".") or 0)


def _days(dates: list[tuple[str, ...]], order: str | None) -> Floats:
    """Days since 1970, in the one order of the three parts that suits every date."""
    readings = {}
    for candidate in (order,) if order else ORDERS:
        known = {
            date: _day(date, "ymd" if len(date[0]) == 4 and date[0].isdigit() else candidate) for date in set(dates)
        }
        readings[candidate] = np.array([known[date] for date in dates])
    possible = {name: days for name, days in readings.items() if not np.isnan(days).any()}
    if not possible:
        nearest = min(readings.values(), key=lambda days: np.isnan(days).sum())
        raise TimeError(int(np.isnan(nearest).argmax()), "is no date in the order that the others have. Mend it")
    if any(date[1].isalpha() for date in dates) and "dmy" in possible:  # nobody writes 12-May-26 for the year 2012
        return possible["dmy"]
    first, *others = possible.values()
    in_doubt = np.any([days != first for days in others], axis=0)
    if not in_doubt.any():
        return first
    in_sequence = [days for days in possible.values() if _is_chronological(days)]
    if len(in_sequence) == 1:
        return in_sequence[0]
    options = " or ".join(f'"{name}"' for name in possible)
    raise TimeError(int(in_doubt.argmax()), f"could be read in more than one order. Set date_order to {options}")


def _day(date: tuple[str, ...], order: str) -> float:
    day, month, year = (date[order.index(letter)] for letter in "dmy")
    number = int(month) if month.isdigit() else _MONTHS.get(month[:4].lower()) or _MONTHS.get(month[:3].lower(), 0)
    if not (day.isdigit() and year.isdigit() and len(year) in (2, 4)):
        return np.nan
    century = 0 if len(year) == 4 else 1900 if int(year) > 68 else 2000  # as POSIX has it
    try:
        return float(np.datetime64(f"{century + int(year):04}-{number:02}-{int(day):02}").astype(int))
    except ValueError:
        return np.nan


def _is_chronological(days: Floats) -> bool:
    """Whether many dates follow each other closely, as a collar's do. A wrong order makes them leap by months."""
    steps = np.diff(days)
    steps = steps[steps != 0]
    return len(steps) >= 8 and bool(np.mean(np.abs(steps) < 20) >= 0.75)
