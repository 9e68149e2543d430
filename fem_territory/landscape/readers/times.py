"""Dates and times, however they are spelt. The order of day, month and year is settled by the column, or asked."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...core.arrays import Floats
from .time_faults import leaps, looks_half_swapped, swapped
from .time_parts import EXCEL_DAYS, from_excel, joined, unpacked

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


def parse_times(
    columns: Sequence[np.ndarray],
    order: str | None = None,
    headings: Sequence[str] = (),
    notes: list[str] | None = None,
) -> Floats:
    """Seconds since 1970, from one column or from several, such as a date and an hour. A row with no date gets NaN.

    A time with no zone is taken as it stands. Each of the `notes` reads on from the name of the column.
    """
    notes = [] if notes is None else notes
    seconds = _from_iso(columns[0]) if len(columns) == 1 else None
    if seconds is None:
        seconds = _from_texts(columns, order, headings, notes)
    if not notes and looks_half_swapped(seconds):
        notes.append(
            "leaps by months, and would not if day and month changed places wherever the day is 12 or less. "
            "A spreadsheet may have swapped them: check the dates against the collar's own file."
        )
    return seconds


def _from_texts(columns: Sequence[np.ndarray], order: str | None, headings: Sequence[str], notes: list[str]) -> Floats:
    parts = [[_filled(cell) for cell in map(str, each.tolist())] for each in columns]
    cells = parts[0] if len(parts) == 1 else joined(parts, headings)
    codes, distinct = pd.factorize(np.array(cells, dtype=object))
    filled = np.flatnonzero(distinct != "")
    seconds = np.full(len(distinct), np.nan)
    try:
        seconds[filled] = _parse(distinct[filled], order, notes) if len(filled) else []
    except TimeError as error:
        error.index = int((codes == filled[error.index]).argmax())
        raise
    return seconds[codes]


def _filled(cell: str) -> str:
    """Empty for NA and its like."""
    return cell.strip() if any(map(str.isdigit, cell)) or _month(cell.strip()) else ""


def _from_iso(cells: np.ndarray) -> Floats | None:
    if not re.match(r"\d{4}-\d\d-\d\d|(19|20)\d{6}T", str(cells[0])):
        return None
    seconds = _seconds(pd.to_datetime(cells, format="ISO8601", utc=True, errors="coerce"))
    return None if np.isnan(seconds).any() else seconds


def _parse(cells: np.ndarray, order: str | None, notes: list[str]) -> Floats:
    if (quick := _from_iso(cells)) is not None:
        return quick
    texts = unpacked(cells.tolist()) or cells.tolist()
    if all(re.fullmatch(r"\d+([.,]\d+)?", cell) for cell in texts):
        return _from_numbers(np.array([float(cell.replace(",", ".")) for cell in texts]))
    matches = [_STAMP.fullmatch(from_excel(cell)) for cell in texts]
    if None in matches:
        raise TimeError(matches.index(None), "is not a date. Write it like 2024-03-21 14:30")
    parts = [match.groups() for match in matches if match]
    dates = [part[:3] for part in parts]
    seconds = _days(dates, order, notes) * _DAY
    return _unswapped(dates, seconds, notes) + _clocks([part[3:] for part in parts])


def _unswapped(dates: list[tuple[str, ...]], seconds: Floats, notes: list[str]) -> Floats:
    """A spreadsheet set for the other order makes dates of what it can, wrongly, and leaves the rest as text."""
    is_converted = np.array([len(date[0]) == 4 for date in dates])
    if is_converted.all() or not is_converted.any():
        return seconds
    is_early = pd.DatetimeIndex(seconds.astype("datetime64[s]")).day <= 12
    if (is_early != is_converted).any():
        return seconds
    mended, cause = (
        swapped(seconds, is_converted),
        "spells its dates in one way up to the 12th, and in another after it",
    )
    if (leaps(mended), np.ptp(mended)) < (leaps(seconds), np.ptp(seconds)):
        notes.append(f"{cause}, as a spreadsheet does when it swaps day and month. They were swapped back.")
        return mended
    notes.append(f"{cause}. Check that a spreadsheet has not swapped day and month in the first kind.")
    return seconds


def _from_numbers(numbers: Floats) -> Floats:
    if ((numbers > EXCEL_DAYS[0]) & (numbers < EXCEL_DAYS[1])).all():
        return np.round((numbers - _EXCEL_EPOCH_DAYS) * _DAY)
    for unit, least in ((1, 1e8), (1000, 3.2e8)):  # earlier milliseconds would be packed dates
        if ((numbers > least * unit) & (numbers < 4e9 * unit)).all():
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


def _days(dates: list[tuple[str, ...]], order: str | None, notes: list[str]) -> Floats:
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
    in_sequence = [name for name, days in possible.items() if _is_chronological(days)]
    if len(in_sequence) == 1:
        days = possible[in_sequence[0]]
        if np.array_equal(possible.get("dmy", days), possible.get("mdy", days)):
            return days
        # The first twelve days of a month read just as well as one day in each month, unless each has several fixes.
        if len(dates) >= 2 * len(set(dates)):
            notes.append(f'was read as "{in_sequence[0]}", in which its days follow each other. Set date_order.')
            return days
    raise DateOrderError(int(in_doubt.argmax()), list(possible))


def _plain_date(date: tuple[str, ...], order: str) -> str:
    order = "ymd" if len(date[0]) == 4 and date[0].isdigit() else order
    day, month, year = (date[order.index(letter)] for letter in "dmy")
    number = month if month.isdigit() else _month(month)
    century = "" if len(year) != 2 else "19" if year > "68" else "20"  # as POSIX has it
    return f"{century}{year}-{number}-{day}"


def _month(name: str) -> int | None:
    return _MONTHS.get(name[:4].lower()) or _MONTHS.get(name[:3].lower())


def _is_chronological(days: Floats) -> bool:
    """Whether many dates follow each other closely, as a collar's do. A wrong order makes them leap by months."""
    steps = np.diff(days)
    steps = steps[steps != 0]
    return len(steps) >= 8 and bool(np.mean(np.abs(steps) < 20) >= 0.75)
