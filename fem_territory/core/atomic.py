"""Writes that leave earlier results whole, and other people's files alone."""

import json
import os
import shutil
import signal
import socket
import tempfile
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .errors import InputError

_MANIFEST = ".fem-territory-files"
_STAGING = ".fem-territory-unfinished"
OUR_STYLE = "fem-territory, until saved from QGIS"  # marks the style files that we may replace


def check_destination(folder: Path, names: Iterable[str]) -> None:
    """Refuse, before any long work, a folder that cannot take these files."""
    with explained(folder):
        existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        if not existing.is_dir():
            raise InputError(f"{existing} is a file, so results cannot go in it. Choose another output folder.")
        if not os.access(existing, os.W_OK | os.X_OK):
            raise InputError(f"{existing} is not writable. Choose another output folder.")
        ours = {name for group in _read_manifest(folder).values() for name in group}
        for name in _unless_restyled(folder, names):
            if os.path.lexists(folder / name) and (name not in ours or (folder / name).is_dir()):
                raise InputError(
                    f"{folder / name} exists, and fem-territory did not write it. "
                    "Move it, or choose another output folder."
                )


@contextmanager
def replace_files(folder: Path, group: str) -> Iterator[Path]:
    """Yield an empty folder. Once the block succeeds, its files replace the group's earlier ones in `folder`."""
    check_destination(folder, ())
    is_new = not folder.exists()
    try:
        with explained(folder), _staging(folder) as staging:
            yield staging
            names = sorted(path.relative_to(staging).as_posix() for path in staging.rglob("*") if path.is_file())
            check_destination(folder, names)
            _commit(staging, folder, group, _unless_restyled(folder, names))
    finally:
        if is_new:
            with suppress(OSError):
                folder.rmdir()  # goes only if nothing came of the work


@contextmanager
def replace_file(path: Path) -> Iterator[Path]:
    """Yield a scratch path. Once the block succeeds, it takes the place of `path`."""
    with explained(path), _staging(path.parent) as staging:
        yield staging / path.name
        _flush(staging / path.name)
        os.replace(staging / path.name, path)


@contextmanager
def scratch_in(folder: Path) -> Iterator[Path]:
    """Yield an empty folder that leaves nothing behind."""
    with explained(folder), _staging(folder) as staging:
        yield staging


def _unless_restyled(folder: Path, names: Iterable[str]) -> list[str]:
    """QGIS saves a user's default style under the same name as ours, and theirs stays."""

    def is_theirs(path: Path) -> bool:
        return path.suffix == ".qml" and path.is_file() and OUR_STYLE.encode() not in path.read_bytes()

    return [name for name in names if not is_theirs(folder / name)]


def _commit(staging: Path, folder: Path, group: str, names: list[str]) -> None:
    # All that can fail for want of space comes before the first result is renamed.
    for name in names:
        _flush(staging / name)
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
    manifest = _read_manifest(folder)
    earlier = set(_unless_restyled(folder, manifest.get(group, ())))
    for draft, listing in (("both", sorted(earlier.union(names))), ("new", names)):
        (staging / f"{_MANIFEST}.{draft}").write_text(json.dumps({**manifest, group: listing}), encoding="utf-8")
    with _uninterrupted():
        os.replace(staging / f"{_MANIFEST}.both", folder / _MANIFEST)
        for name in names:
            os.replace(staging / name, folder / name)
        for name in earlier.difference(names):
            if (folder / name).resolve().is_relative_to(folder.resolve()):
                (folder / name).unlink(missing_ok=True)
        os.replace(staging / f"{_MANIFEST}.new", folder / _MANIFEST)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and a scheduler's kill until the block ends, so that old and new files are never mixed."""
    caught: list[int] = []
    held = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    handlers = {number: signal.signal(number, lambda number, _: caught.append(number)) for number in held}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler or signal.SIG_DFL)
        if caught:
            signal.raise_signal(caught[0])


def _read_manifest(folder: Path) -> dict[str, list[str]]:
    """The files that we wrote in `folder`, by group."""
    try:
        return dict(json.loads((folder / _MANIFEST).read_text(encoding="utf-8")))
    except (OSError, ValueError, TypeError):
        return {}


def _flush(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())


@contextmanager
def _staging(folder: Path) -> Iterator[Path]:
    folder.mkdir(parents=True, exist_ok=True)
    prefix = f"{_STAGING}.{socket.gethostname()}."
    for leftover in folder.glob(f"{prefix}*"):
        if _has_ended(leftover.name.removeprefix(prefix).partition(".")[0]):
            shutil.rmtree(leftover, ignore_errors=True)
    with tempfile.TemporaryDirectory(prefix=f"{prefix}{os.getpid()}.", dir=folder) as staging:
        yield Path(staging)


def _has_ended(process_id: str) -> bool:
    if os.name != "posix" or not process_id.isdigit():
        return False
    try:
        os.kill(int(process_id), 0)  # signal 0 only asks
    except OSError as error:
        return isinstance(error, ProcessLookupError)
    return False


@contextmanager
def explained(target: Path) -> Iterator[None]:
    """Turn a failure to write into an error that a user can act on."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{target}: cannot write there ({error.strerror or error}). Earlier results are untouched. "
            "Free some space, or choose another place."
        ) from error
