"""One run of a command that writes: the locks that it holds, and the inputs that it must not replace."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

from .errors import InputError

_LOCK = ".fem-territory-lock"


@dataclass
class _Run:
    inputs: set[Path] = field(default_factory=set)
    locks: set[Path] = field(default_factory=set)
    ending: ExitStack = field(default_factory=ExitStack)
    sequels: list[Callable[[], None]] = field(default_factory=list)


_current: ContextVar[_Run | None] = ContextVar("run", default=None)
_held: dict[Path, threading.Lock] = {}  # the system's locks do not part the threads of one process


@contextmanager
def writing(inputs: Iterable[Path] = ()) -> Iterator[None]:
    """A run within another is part of it."""
    if (run := _current.get()) is not None:
        run.inputs.update(path.resolve() for path in inputs)
        yield
        return
    token = _current.set(run := _Run({path.resolve() for path in inputs}))
    try:
        with run.ending:
            yield
            for sequel in run.sequels:
                sequel()
    finally:
        _current.reset(token)


def is_input(path: Path) -> bool:
    return (run := _current.get()) is not None and path.resolve() in run.inputs


def afterwards(sequel: Callable[[], None]) -> None:
    """Once the run has succeeded."""
    _running().sequels.append(sequel)


def reserve(folder: Path, part: str, subject: Path) -> None:
    """Keep a part of the folder from other runs, until this one ends."""
    run, path = _running(), folder.resolve() / f"{_LOCK}.{part.casefold()}"
    if path not in run.locks:
        try:
            run.ending.enter_context(_locked(path, waits=False))
        except BlockingIOError:
            raise InputError(
                f"Another run is writing in {subject}. Wait for it to end, or choose another output folder."
            ) from None
        run.locks.add(path)


@contextmanager
def taking_turns(folder: Path) -> Iterator[None]:
    """For the moment that it takes to rename files."""
    with _locked(folder.resolve() / _LOCK, waits=True):
        yield


def _running() -> _Run:
    run = _current.get()
    assert run is not None, "a command that writes runs within writing()"
    return run


@contextmanager
def _locked(path: Path, waits: bool) -> Iterator[None]:
    """It leaves nothing behind. The system frees the lock of a run that is killed."""
    new_folders = [folder for folder in path.parents if not folder.exists()]
    if not (turn := _held.setdefault(path, threading.Lock())).acquire(waits):
        raise BlockingIOError
    try:
        with _opened_and_locked(path, waits):
            try:
                yield
            finally:
                with suppress(OSError):
                    path.unlink()
                    for folder in new_folders:
                        folder.rmdir()  # goes only if nothing came of the work
    finally:
        turn.release()


def _opened_and_locked(path: Path, waits: bool) -> IO[bytes]:
    while True:
        path.parent.mkdir(parents=True, exist_ok=True)
        file = path.open("ab")
        try:
            os.lockf(file.fileno(), os.F_LOCK if waits else os.F_TLOCK, 0)
        except (BlockingIOError, PermissionError):
            file.close()
            raise BlockingIOError from None
        except (OSError, AttributeError):  # Windows and some clusters' file systems have no such locks
            return file
        with suppress(FileNotFoundError):  # its last holder may have removed it meanwhile
            if os.path.samestat(os.fstat(file.fileno()), path.stat()):
                return file
        file.close()
