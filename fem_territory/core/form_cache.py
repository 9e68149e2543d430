"""The folder of compiled forms, which survives kills, concurrent runs and a missing home.

FFCx creates NAME.c as it starts a compile, and NAME.c.cached once the library NAME.*.so is whole.
"""

import atexit
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

_LOCK = "lock"


def chosen_folder() -> Path | None:
    """Where the user wants the cache. None for a user with no home who has named no folder."""
    with suppress(RuntimeError):
        if named := os.environ.get("FEM_TERRITORY_CACHE"):
            return Path(named).expanduser()
        return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "fem-territory"
    return None


def is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        (folder / _LOCK).open("a").close()
    except OSError:
        return False
    return os.access(folder, os.W_OK)


@cache
def cache_folder() -> Path:
    """The chosen folder, or else a temporary copy of it, as in a container whose forms were compiled beforehand."""
    chosen = chosen_folder()
    if chosen is not None and is_writable(chosen):
        return chosen
    scratch = Path(tempfile.mkdtemp(prefix="fem-territory-"))
    atexit.register(shutil.rmtree, scratch, ignore_errors=True)
    for source in finished(chosen) if chosen else ():
        with suppress(OSError):
            for file in sorted(source.parent.glob(f"{source.stem}.*"), key=lambda file: file.suffix == ".cached"):
                shutil.copyfile(file, scratch / file.name)
    return scratch


def finished(folder: Path) -> list[Path]:
    """The source files of the forms that are ready to load."""
    return [source for source in _sources(folder) if _is_finished(source)]


def unfinished(folder: Path) -> list[Path]:
    """The source files of compiles that are under way, were killed, or have lost their library."""
    return [source for source in _sources(folder) if not _is_finished(source)]


def discard(sources: list[Path]) -> None:
    for source in sources:
        for file in list(source.parent.glob(f"{source.stem}.*")):
            file.unlink(missing_ok=True)


@contextmanager
def alone_in(folder: Path) -> Iterator[None]:
    import fcntl

    with (folder / _LOCK).open("a") as lock:
        with suppress(OSError):  # where the file system has no locks, FFCx's own must do
            fcntl.flock(lock, fcntl.LOCK_EX)
            discard(unfinished(folder))  # FFCx would wait for them. Under our lock, no compile is under way
        yield


def is_locked(folder: Path) -> bool:
    """Whether a running process holds the lock. The system frees that of one that has ended."""
    try:
        import fcntl

        with (folder / _LOCK).open() as lock:
            fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except (ImportError, OSError) as error:
        return isinstance(error, BlockingIOError)
    return False


def _sources(folder: Path) -> list[Path]:
    try:
        return sorted(folder.glob("libffcx_*.c"))
    except OSError:
        return []


def _is_finished(source: Path) -> bool:
    return os.path.exists(f"{source}.cached") and any(source.parent.glob(f"{source.stem}.*so"))
