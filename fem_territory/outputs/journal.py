"""A run in time as far as it has got, kept on disk so that a rerun after a kill goes on from there."""

import json
import math
import shutil
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ..analysis.time.run import Progress
from ..core.arrays import Floats, read_arrays
from ..core.atomic import replace_file
from ..core.parallel import on_root

_FOLDER, _PROGRESS = ".fem-territory-progress", "progress.npz"
_PAUSE = 20  # between saves, as a multiple of the time that one takes


class Journal:
    """A journal is read only under the `digest` of inputs and settings that it was written under."""

    def __init__(self, parent: Path, digest: str) -> None:
        self._folder, self._digest, self._due = parent / _FOLDER, digest, -math.inf

    def read(self) -> tuple[Progress, dict[str, Floats]] | None:
        return on_root(self._read)

    def is_due(self) -> bool:
        return on_root(lambda: time.monotonic() > self._due)

    def save(self, progress: Progress, moment: Mapping[str, Floats]) -> None:
        def write() -> None:
            start = time.monotonic()
            header = json.dumps({"digest": self._digest, "progress": asdict(progress)})
            _write(self._folder / _PROGRESS, {**moment, "header": np.frombuffer(header.encode(), np.uint8)})
            for dropped in set(self._folder.glob("frame*")).difference(self._paths(progress)):
                dropped.unlink()
            self._due = start + _PAUSE * (time.monotonic() - start)

        on_root(write)

    def add_frame(self, progress: Progress, when: float, arrays: Mapping[str, Floats]) -> None:
        progress.frames.append([when, progress.era])
        on_root(lambda: _write(self._paths(progress)[-1], arrays))

    def frames(self, progress: Progress) -> Iterator[dict[str, Floats]]:
        """On rank 0 alone."""
        return map(read_arrays, self._paths(progress))

    def remove(self) -> None:
        def remove() -> None:
            shutil.rmtree(self._folder, ignore_errors=True)
            with suppress(OSError):
                self._folder.parent.rmdir()  # goes only if nothing came of the work

        on_root(remove)

    def _paths(self, progress: Progress) -> list[Path]:
        return [self._folder / f"frame.{self._digest[:12]}.{when!r}.npz" for when, _ in progress.frames]

    def _read(self) -> tuple[Progress, dict[str, Floats]] | None:
        with suppress(Exception):  # damage can trip the reader in any way
            arrays = read_arrays(self._folder / _PROGRESS)
            header = json.loads(arrays.pop("header").tobytes())
            progress = Progress(**header["progress"])
            if header["digest"] == self._digest and all(map(read_arrays, self._paths(progress))):
                return progress, arrays
        return None


def _write(path: Path, arrays: Mapping[str, Any]) -> None:
    with replace_file(path) as scratch:
        np.savez(scratch, **arrays)
