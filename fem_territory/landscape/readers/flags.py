"""The rows that a table itself marks as no true fixes."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...core.arrays import Bools, Floats
from ...core.errors import InputError
from ..table import UNSET, Table, fold
from .columns import ARGOS_CLASSES, DEPLOYED, DEPLOYMENT, OUTLIER_FLAGS, PREDEPLOYMENT, VALID, VISIBLE, find
from .times import TimeError, parse_times

_TRUE = ("true", "t", "yes", "y", "1", "1.0", "1,0", "-1", "x", "wahr", "vrai", "vero", "verdadero", "ja", "oui")
_FALSE = ("false", "f", "no", "n", "0", "0.0", "0,0", "falsch", "faux", "falso", "nein", "non")
_INVALID, _ROUGH = {"z", "-9"}, {"0", "a", "b", "-1", "-2"}
_CLASSES = {"3", "2", "1", "g", "gps", "dp", "", *_INVALID, *_ROUGH}
_DAY = 86_400


def marked_rows(table: Table, times: Floats | None, notes: list[str]) -> Iterator[tuple[Bools, str]]:
    """Each with the reason."""
    # Movebank's rule: a row is out where it is not visible, or is marked as an outlier and not as valid.
    is_outlier = _says(table, OUTLIER_FLAGS, _TRUE) & ~_says(table, [VALID], _TRUE)
    yield _says(table, [VISIBLE], _FALSE) | is_outlier, "flagged as an outlier"
    yield _invalid_by_argos(table, notes), "Argos class Z"
    is_off = _says(table, PREDEPLOYMENT, _TRUE) | _says(table, DEPLOYED, _FALSE, is_strict=False)
    yield is_off | _beyond_deployment(table, times, notes), "collar not deployed"


def _says(table: Table, keys: Sequence[str], words: Sequence[str], is_strict: bool = True) -> Bools:
    rows = np.zeros(len(table), bool)
    for column in find(table, keys):
        codes, cells = table.distinct(column)
        odd = next((code for code, cell in enumerate(cells) if fold(cell) not in (*_TRUE, *_FALSE, *UNSET)), None)
        if odd is None:
            rows |= np.array([fold(cell) in words for cell in cells])[codes]
        elif is_strict:
            place, heading = table.place((codes == odd).argmax()), table.header[column]
            raise InputError(f'{place}: "{cells[odd]}" in column "{heading}" is neither true nor false. Mend it.')
    return rows


def _invalid_by_argos(table: Table, notes: list[str]) -> Bools:
    """A column such as "lc" may as well be of land cover, so every cell must be one of Argos's classes."""
    for column in find(table, ARGOS_CLASSES):
        codes, cells = table.distinct(column)
        classes = ["" if fold(cell) in UNSET else fold(cell).lstrip("lc ").removesuffix(".0") for cell in cells]
        is_plain = "argos" in fold(table.header[column]) or not _INVALID.isdisjoint(classes)
        if set(classes) <= _CLASSES and is_plain:
            if rough := np.isin(classes, list(_ROUGH))[codes].sum():
                notes.append(
                    f'{table.path.name}: {rough:,} fixes of Argos class 0, A or B, by "{table.header[column]}", '
                    "are kept. They may be kilometres out."
                )
            return np.isin(classes, list(_INVALID))[codes]
    return np.zeros(len(table), bool)


def _beyond_deployment(table: Table, times: Floats | None, notes: list[str]) -> Bools:
    """By the columns that give when each collar was put on, and taken off. A last day counts whole."""
    rows = np.zeros(len(table), bool)
    for is_end, keys in enumerate(DEPLOYMENT):
        for column in find(table, keys)[:1]:
            try:
                limits = parse_times([table.text(column)])
            except TimeError:
                limits = None
            if times is None or limits is None:
                notes.append(
                    f'{table.path.name}: "{table.header[column]}" could not be set against the times of the fixes, '
                    "so any from before or after the deployment are kept."
                )
            else:
                rows |= times > limits + (_DAY - 1) * (limits % _DAY == 0) if is_end else times < limits
    return rows
