"""The failures that a user can mend. Their messages name the place and the remedy."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class TerritoryError(Exception):
    """A failure that is no bug. Under MPI it is raised on every rank."""

    exit_code = 1


class InputError(TerritoryError):
    """A file, key, row or option cannot be used."""

    exit_code = 2


class LimitError(InputError):
    """An input is too large, so nothing more should be done with it."""


class NoSolutionError(TerritoryError):
    """The model has no steady state at these parameters, or none was found."""

    exit_code = 3


def listed(names: Iterable[object], most: int = 8) -> str:
    """The first few names, quoted, with a count of the rest."""
    quoted = [f'"{name}"' for name in names]
    rest = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def choices(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or else lists them."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    if nearest := difflib.get_close_matches(name.casefold(), by_folded, n=1):
        return f'Did you mean "{by_folded[nearest[0]]}"?'
    return f"Choose from {listed(by_folded.values(), 20)}." if by_folded else "There are none."


@contextmanager
def needing(need: str, package: str) -> Iterator[None]:
    try:
        yield
    except (ImportError, OSError) as error:  # OSError: a library that the module loads is missing
        raise InputError(f"{need} ({error}). Run through ./run, or install {package} from conda-forge.") from None


@contextmanager
def naming(place: str) -> Iterator[None]:
    """Say where in the study the remedy lies."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
