"""The list, in each folder, of the files that we wrote there: by the group that is replaced together."""

import json
import zlib
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from .errors import InputError, TerritoryError, listed
from .progress import log

MANIFEST = ".fem-territory-files"
_STAMPS = ".stamps"
_DEEPEST = 4  # of a file within its group's folder
_END = 1 << 24  # of a larger file, only the ends are stamped

results_read: deque[Path] = deque(maxlen=100)


@dataclass(frozen=True)
class Manifest:
    folder: Path
    groups: dict[str, list[str]]
    stamps: dict[str, str]  # which tell a file from any other of its name; older releases kept none

    @classmethod
    def of(cls, folder: Path) -> "Manifest":
        try:
            groups = dict(json.loads((folder / MANIFEST).read_bytes()))
            stamps = dict(groups.pop(_STAMPS, ()))
            return cls(folder, {group: list(filter(_is_within, names)) for group, names in groups.items()}, stamps)
        except (OSError, ValueError, TypeError, RecursionError):
            return cls(folder, {}, {})

    def text(self, group: str, names: Iterable[str], stamps: dict[str, str]) -> str:
        """With these as the group's files, and no other group's."""
        own = set(names)
        groups = {other: [name for name in files if name not in own] for other, files in self.groups.items()}
        groups[group] = sorted(own)
        known = self.stamps | stamps
        kept = {name: known[name] for files in groups.values() for name in files if name in known}
        return json.dumps(groups | {_STAMPS: kept})

    def is_as_written(self, name: str) -> bool:
        return (self.folder / name).is_file() and self.stamps.get(name) == stamp(self.folder / name)


def stamp(path: Path) -> str:
    size = path.stat().st_size
    with path.open("rb") as file:
        start = file.read(_END)
        file.seek(max(size - _END, len(start)))
        return f"{size} {zlib.crc32(file.read(), zlib.crc32(start)):08x}"


def fingerprint(folder: Path, group: str) -> str:
    """Changes where any of the group's files does, or goes."""
    paths = [folder / name for name in Manifest.of(folder).groups.get(group, ())]
    return ", ".join(stamp(path) if path.is_file() else "gone" for path in paths)


def owners(folder: Path) -> dict[Path, tuple[Manifest, str]]:
    """The manifest and the group of each file that is listed in the folder or above it. The outermost counts."""
    here = folder.resolve()
    manifests = map(Manifest.of, (here, *here.parents[:_DEEPEST]))
    return {
        each.folder / name: (each, group)
        for each in manifests
        for group, names in each.groups.items()
        for name in names
    }


def is_as_written(path: Path) -> bool:
    path = path.resolve()
    manifest, _ = owners(path.parent).get(path, (None, ""))
    return manifest is not None and manifest.is_as_written(path.relative_to(manifest.folder).as_posix())


def note_reading(path: Path) -> None:
    """Of a stored result, which is then a suspect in any surprise of this command."""
    results_read.append(path)
    manifest = Manifest.of(path.parent)
    if path.suffix == ".json" and path.name in manifest.stamps and not manifest.is_as_written(path.name):
        log.warning("%s has been edited or damaged since it was written.", path)


@contextmanager
def blaming(paths: Iterable[Path]) -> Iterator[None]:
    """A surprise in the block is put down to those of these stored files that are not as we wrote them, if any."""
    try:
        yield
    except (TerritoryError, MemoryError):
        raise
    except Exception as error:
        if not (altered := [path for path in dict.fromkeys(paths) if path.is_file() and not is_as_written(path)]):
            raise
        subject = altered[0] if len(altered) == 1 else f"One of {listed(altered)}"
        raise InputError(
            f"{subject} seems to be damaged ({type(error).__name__}). Restore it, or run its command again."
        ) from error


def _is_within(name: object) -> bool:
    if not isinstance(name, str) or not name.isprintable():
        return False
    return all(part not in ("", ".", "..") and len(part.encode()) < 256 for part in name.split("/"))
