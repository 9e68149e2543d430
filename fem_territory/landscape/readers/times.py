"""Dates and times, however they are spelt. The order of day, month and year is settled by the column, or asked."""

import re
from collections.abc import Sequence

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
    """A cell that cannot be read as a time."""

    def __init__(self, index: int, reason: str) -> None:
        super().__init__(reason)
        self.index = index


class DateOrderError(TimeError):
    def __init__(self, index: int, orders: Sequence[str]) -> None:
        options = " or ".join(f'"{name}"' for name in orders)
        super().__init__(index, f"could be read in more than one order. Set date_order to {options}")
        self.orders = orders


def parse_times(columns: Sequence[np.ndarray], order: str | None = None) -> Floats:
    """Seconds since 1970, from one column or from a date and a time of day. A row with no date gets NaN.

    A time with no zone is taken as it stands.
    """
    if len(columns) == 1 and (quick := _from_iso(columns[0])) is not None:
        return quick
    parts = [
        [cell.strip() if any(map(str.isdigit, cell)) else "" for cell in map(str, each.tolist())] for each in columns
    ]
    if len(parts) == 2 and all(re.fullmatch(r"\d{0,2}", cell) for cell in set(parts[1])):
        parts[1] = [cell and f"{cell}:00" for cell in parts[1]]  # whole hours
    cells = [" ".join(row).strip() if row[0] else "" for row in zip(*parts, strict=True)]
    codes, distinct = pd.factorize(np.array(cells, dtype=object))
    filled = np.flatnonzero(distinct != "")
    seconds = np.full(len(distinct), np.nan)
    try:
        seconds[filled] = _parse(distinct[filled], order) if len(filled) else []
    except TimeError as error:
        error.index = int((codes == filled[error.index]).argmax())
        raise
    return seconds[codes]


def _from_iso(cells: np.ndarray) -> Floats | None:
    if not re.match(r"\d{4}-\d\d-\d\d|(19|20)\d{6}(T|$)", str(cells[0])):
        return None
    seconds = _seconds(pd.to_datetime(cells, format="ISO8601", utc=True, errors="coerce"))
    return None if np.isnan(seconds).any() else seconds


def _parse(cells: np.ndarray, order: str | None) -> Floats:
    if (quick := _from_iso(cells)) is not None:
        return quick
    if all(re.fullmatch(r"\d+([.,]\d+)?", cell) for cell in cells):
        return _from_numbers(np.array([float(cell.replace(",", ".")) for cell in cells]))
    matches = [_STAMP.fullmatch(cell) for cell in cells]
    if None in matches:
        raise TimeError(matches.index(None), "is not a date. Write it like 2024-03-21 14:30")
    parts = [match.groups() for match in matches if match]
    return _days([part[:3] for part in parts], order) * _DAY + _clocks([part[3:] for part in parts])


def _from_numbers(numbers: Floats) -> Floats:
    if ((numbers > 15_000) & (numbers < 80_000)).all():
        return np.round((numbers - _EXCEL_EPOCH_DAYS) * _DAY)
    for unit in (1, 1000):
        if ((numbers > 1e8 * unit) & (numbers < 4e9 * unit)).all():
            return numbers / unit
    raise TimeError(0, "is neither a date, an Excel day nor a Unix time. Write it like 2024-03-21 14:30")


def _seconds(stamps: pd.DatetimeIndex) -> Floats:
    return np.where(stamps.isna(), np.nan, stamps.as_unit("us").asi8 / 1e6)


def _clocks(clocks: list[tuple[str, ...]]) -> Floats:
    """Seconds since midnight, in UTC where there is a zone."""
    stamps = [_plain_clock(*(part or "" for part in clock)) for clock in clocks]
    seconds = _seconds(pd.to_datetime(stamps, format="ISO8601", utc=True, errors="coerce"))
    if np.isnan(seconds).any():
        raise TimeError(int(np.isnan(seconds).argmax()), "has no such time of day. Write it like 2024-03-21 14:30")
    return seconds


def _plain_clock(hour: str, minute: str, second: str, half: str, zone_hour: str, zone_minute: str) -> str:
    hours, rest = int(hour or 0), f"{minute or '00'}:{second.replace(',', '.') or '00'}"
    if half and hours <= 12:
        hours = hours % 12 + 12 * (half.lower() == "p")
    start = "02T00" if hours == 24 and not rest.strip("0:.") else f"01T{hours:02}"
    return f"1970-01-{start}:{rest}{zone_hour or '+00'}:{zone_minute or '00'}"


def _days(dates: list[tuple[str, ...]], order: str | None) -> Floats:
    """Days since 1970, in the one order of the three parts that suits every date."""
    readings = {}
    for candidate in (order,) if order else ORDERS:
        plain = {date: _plain_date(date, candidate) for date in set(dates)}
        stamps = pd.to_datetime([plain[date] for date in dates], format="%Y-%m-%d", errors="coerce")
        readings[candidate] = _seconds(stamps) / _DAY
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
    raise DateOrderError(int(in_doubt.argmax()), list(possible))


def _plain_date(date: tuple[str, ...], order: str) -> str:
    order = "ymd" if len(date[0]) == 4 and date[0].isdigit() else order
    day, month, year = (date[order.index(letter)] for letter in "dmy")
    number = month if month.isdigit() else _MONTHS.get(month[:4].lower()) or _MONTHS.get(month[:3].lower())
    century = "" if len(year) != 2 else "19" if year > "68" else "20"  # as POSIX has it
    return f"{century}{year}-{number}-{day}"


def _is_chronological(days: Floats) -> bool:
    """Whether many dates follow each other closely, as a collar's do. A wrong order makes them leap by months."""
    steps = np.diff(days)
    steps = steps[steps != 0]
    return len(steps) >= 8 and bool(np.mean(np.abs(steps) < 20) >= 0.75)
