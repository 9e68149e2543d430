"""Choosing rows of fixes by any of their columns."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from ..core.arrays import Bools, Floats, Ints
from ..core.errors import InputError, listed
from ..landscape.fixes import Fixes, numbered
from ..landscape.readers.numbers import readings
from ..landscape.table import fold
from .keys.rows import LimitsKeys, Where

_NOTABLE_LOSS = 1 / 5
_PLAINLY_MEANT = ("thinned", "animal in no pack", "pack not in the study", "pack not in the scenario")
_MOST_NAMED = 12
_UNSET = ("na", "n/a", "nan", "null")
_TRUTHS = {True: ("true", "t", "yes", "y", "1"), False: ("false", "f", "no", "n", "0")}


def labels(fixes: Fixes, column: str) -> tuple[tuple[str, ...], Ints]:
    """The values in a column that was kept, and each row's among them, or -1. It has every row that was read."""
    codes, texts = [], list[str]()
    for table in fixes.tables:
        own, cells = table.distinct(at := table.header.index(column))
        codes.append(own + len(texts))
        texts += [cell.removesuffix(".0") if table.raw(at).dtype.kind == "f" else cell for cell in cells]
    return numbered(np.concatenate(codes), texts)


def group_labels(fixes: Fixes, column: str) -> tuple[list[str], Ints]:
    """Like `labels`, for the fixes alone. A cell that says "NA" has none."""
    names, codes = labels(fixes, column)
    is_unset = np.array([*(fold(name) in _UNSET for name in names), True])
    return list(names), np.where(is_unset[codes], -1, codes)[fixes.rows]


def conditions(fixes: Fixes, where: Where, place: str) -> Iterator[tuple[Bools, str]]:
    """For each column, which of the rows that were read pass, and the reason for leaving out the rest."""
    for column, wanted in where.items():
        if isinstance(wanted, LimitsKeys):
            yield from _within(_numbers(fixes, column), column, wanted, f"{place}.{column}")
        else:
            yield _among(fixes, column, wanted, f"{place}.{column}")


def chosen(fixes: Fixes, where: Where, place: str) -> Fixes:
    for passes, reason in conditions(fixes, where, place):
        fixes = fixes.without(~passes[fixes.rows], reason)
    if not len(fixes):
        raise InputError(f"{place}: no fix meets all of it. Loosen it.")
    return fixes


def note_losses(fixes: Fixes, notes: list[str]) -> None:
    """Name each animal that lost more than a fifth of its fixes."""
    kept = {fold(name): count for name, count in fixes.by_animal().items()}
    lost: dict[str, dict[str, int]] = {}
    spelt: dict[str, str] = {}
    for (name, reason), count in fixes.lost.items():
        reasons = lost.setdefault(spelt.setdefault(fold(name), name), {})
        reasons[reason] = reasons.get(reason, 0) + count
    found = []
    for name, reasons in lost.items():
        telling = {reason: count for reason, count in reasons.items() if reason not in _PLAINLY_MEANT}
        read, count = kept.get(fold(name), 0) + sum(reasons.values()), sum(telling.values())
        if count > _NOTABLE_LOSS * read:
            why = "mostly " * (len(telling) > 1) + max(telling, key=telling.__getitem__)
            found.append(
                (count == read, -count / read, name, f'"{name}" {count:,} of {read:,} ({count / read:.0%}; {why})')
            )
    if found:  # those that keep some fixes come first, since it is their ranges that may mislead
        detailed, rest = (part := sorted(found))[:_MOST_NAMED], [name for _, _, name, _ in part[_MOST_NAMED:]]
        notes.append(
            f"More than a fifth of an animal's fixes were left out: {', '.join(text for *_, text in detailed)}"
            f"{f', and {listed(rest, len(rest))}' if rest else ''}. Check that this is meant."
        )


def _numbers(fixes: Fixes, column: str) -> Floats:
    return np.concatenate([readings(table, [table.header.index(column)])[0][:, 0] for table in fixes.tables])


def _within(numbers: Floats, column: str, limits: LimitsKeys, place: str) -> Iterator[tuple[Bools, str]]:
    if not (is_known := ~np.isnan(numbers)).any():
        raise InputError(f"{place}: that column holds no numbers. Give a value or a list of values.")
    yield is_known, f"no {column}"
    for word, limit, compare in (("above", limits.above, np.greater), ("below", limits.below, np.less)):
        if limit is not None:
            if not (passes := compare(numbers, limit)).any():
                extent = f"{np.nanmin(numbers):.10g} to {np.nanmax(numbers):.10g}"
                raise InputError(f"{place}: no row is {word} {limit:.10g}. The values run from {extent}.")
            yield passes, f"{column} not {word} {limit:.10g}"


def _among(fixes: Fixes, column: str, wanted: Sequence[str | bool | float], place: str) -> tuple[Bools, str]:
    names, codes = labels(fixes, column)
    cells, is_wanted = [*map(fold, names), ""], np.zeros(len(names) + 1, bool)  # the last is for -1
    spelt = [f"{value:.15g}" if type(value) is float else str(value) for value in wanted]
    for value, text in zip(wanted, spelt, strict=True):
        matches = np.array([_is_match(cell, value) for cell in cells])
        if not matches[codes].any():
            raise InputError(f'{place}: no row has "{text}". That column holds {listed(names, 30) or "nothing"}.')
        is_wanted |= matches
    return is_wanted[codes], f"{column} not {' or '.join(map(str, spelt)) if len(spelt) < 5 else 'among those listed'}"


def _is_match(cell: str, value: str | bool | float) -> bool:
    if isinstance(value, bool):
        return cell in _TRUTHS[value]
    with suppress(ValueError):
        return float(cell.replace(",", ".")) == float(value)
    return cell == fold(str(value))
