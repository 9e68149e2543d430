"""Numbers as people write them, with either decimal mark."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from ...core.arrays import Floats
from ...core.errors import InputError
from ..table import Table

_MISFIT = np.inf
_DRESSED = re.compile(r"(?P<open>\()?(?P<sign>[+-])?(?P<digits>[\d.,]+(?:e[+-]?\d+)?)(?P<after>[^\d]*)")
_NEGATIVE_ENDINGS, _OTHER_ENDINGS = ("-", "s", "w"), ("", "m", "n", "e", "deg")
_UNGROUPED = dict.fromkeys(map(ord, " '\N{RIGHT SINGLE QUOTATION MARK}\N{DEGREE SIGN}")) | {0x2212: "-"}
_CONVENTIONS = {
    decimal: re.compile(
        rf"([1-9]\d{{0,2}}([{group}]\d\d)*([{group}]\d{{3}})+|\d+|(?=.\d))([{decimal}]\d*)?(e[+-]?\d+)?"
    )
    for decimal, group in (".,", ",.")
}


def readings(table: Table, columns: Sequence[int]) -> list[Floats]:
    """The columns' numbers under each decimal mark that suits every cell. A cell with no digit in it is NaN."""
    distinct = [table.distinct(column) for column in columns]
    found, first_misfit = [], []
    for decimal in _CONVENTIONS:
        numbers = np.column_stack(
            [np.array([_number(cell, decimal) for cell in cells])[codes] for codes, cells in distinct]
        )
        if (misfits := numbers == _MISFIT).any():
            first_misfit.append((misfits.sum(), *np.argwhere(misfits)[0]))
        else:
            found.append(numbers)
    if not found:
        _, row, which = min(first_misfit)
        cell, heading = table.text(columns[which])[row], table.header[columns[which]]
        raise InputError(
            f'{table.place(row)}: "{cell}" in column "{heading}" is not a number like the others. '
            "Mend it, or empty the cell. Degrees must be decimal."
        )
    return found


def _number(cell: str, decimal: str) -> float:
    text = unicodedata.normalize("NFKC", cell).translate(_UNGROUPED).lower()
    if not any(map(str.isdigit, text)) or text.startswith("#"):  # such as NA, or Excel's #DIV/0!
        return np.nan
    # Spaces may only part thousands, and a degree sign may only end the number: 47 30.5 is degrees and minutes.
    is_sexagesimal = re.search(r"\d[\s'](?!\d{3}(?!\d))\d|°\s*\d", cell)
    parts = _DRESSED.fullmatch(text)
    if is_sexagesimal or not parts or not _CONVENTIONS[decimal].fullmatch(parts["digits"]):
        return _MISFIT
    if parts["after"] not in ((")",) if parts["open"] else (*_NEGATIVE_ENDINGS, *_OTHER_ENDINGS)):
        return _MISFIT
    size = float(parts["digits"].replace("," if decimal == "." else ".", "").replace(",", "."))
    return -size if parts["open"] or parts["sign"] == "-" or parts["after"] in _NEGATIVE_ENDINGS else size
