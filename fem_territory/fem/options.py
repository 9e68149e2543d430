"""The user's own PETSc options."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from petsc4py import PETSc

from ..core.errors import InputError
from ..core.parallel import rank_count

_BAD_SETTING = {56, 60, 62, 63, 86, 92}  # PETSc's codes for what is unsupported, wrong or unknown


@contextmanager
def petsc_options(options: Mapping[str, str]) -> Iterator[None]:
    """Put the options in PETSc's database for a while, and report one that it refuses as bad input."""
    database = PETSc.Options()
    before = {name: database.getString(name) for name in options if database.hasName(name)}
    for name, value in options.items():
        database.setValue(name, value or None)
    try:
        yield
    except PETSc.Error as error:
        if error.__cause__ is not None:  # it is one of Python's, such as Ctrl-C, that passed through PETSc
            raise error.__cause__ from None
        is_ours = not database.getAll() or (rank_count() > 1 and error.ierr not in _BAD_SETTING)
        if is_ours:
            raise  # it may have struck one rank alone
        lines = (re.sub(r"^\[\d+\] ", "", line) for line in str(error).splitlines()[1:])
        reason = "; ".join(line for line in lines if not re.search(r"\(\) at ", line))
        raise InputError(f"PETSc refuses its options ({reason}). Check [solver] petsc_options and --petsc.") from None
    finally:
        for name in options:
            database.delValue(name)
        for name, value in before.items():
            database.setValue(name, value or None)


def unused(options: Mapping[str, str]) -> list[str]:
    return [name for name in options if not PETSc.Options().used(name)]
