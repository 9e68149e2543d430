"""A study just past each stated limit must be refused quickly, under a cap on memory."""

import gzip
import resource
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import rasterio
from affine import Affine

from synthetic import STUDY, write_rows, write_study

from .measure import Row

_CAP_BYTES = 2 << 30
_HEADER, _ROW = b"pack,x,y\n", b"Ash,502500.5,4903000.5\n"
_PACKS = STUDY[STUDY.index("[packs]") : STUDY.index("[mesh]")]


def _fixes(content: Callable[[], bytes]) -> Callable[[Path], Path]:
    def write(folder: Path) -> Path:
        study = write_study(folder)
        (folder / "fixes.csv").write_bytes(content())
        return study

    return write


def _zipped(piece: bytes, copies: int) -> bytes:
    return gzip.compress(_HEADER) + gzip.compress(piece) * copies


def _edited(*edits: str) -> Callable[[Path], Path]:
    return lambda folder: write_study(folder, *edits)


def _two_files(folder: Path) -> Path:
    study = write_study(folder, '"fixes.csv"', '"part*.csv"')
    for name in ("part1.csv", "part2.csv"):
        (folder / name).write_bytes(_HEADER + _ROW * 10_000_001)
    return study


def _many_packs(folder: Path) -> Path:
    study = write_study(folder, _PACKS, "")
    rows = ((f"pack {at}", 502_000 + at / 40, 4_903_000 + at / 50) for at in range(200_000))
    write_rows(folder / "fixes.csv", [("pack", "x", "y"), *rows])
    return study


def _many_pixels(folder: Path) -> Path:
    study, side = write_study(folder), 20_100
    grid = Affine(1e4 / side, 0, 5e5, 0, -1e4 / side, 4.91e6)
    options = {"tiled": True, "sparse_ok": True}
    rasterio.open(folder / "dem.tif", "w", "GTiff", side, side, 1, "EPSG:32612", grid, "float32", **options).close()
    return study


_PERIODS = "".join(f"p{year} = [{year}-01-01, {year}-12-31]\n" for year in range(1000, 3000))
# Each study, and what its refusal must say.
_STUDIES = {
    "rows of fixes in two files": (_two_files, "[limits] fixes"),
    "rows of fixes": (_fixes(lambda: _HEADER + _ROW * 20_000_001), "[limits] fixes"),
    "rows of zipped fixes": (_fixes(lambda: _zipped(_ROW * 100_000, 2000)), "limit"),
    "a zipped line of 4 GB": (_fixes(lambda: _zipped(b"1" * 2**24, 256)), "limit"),
    "4 GB of zipped long lines": (_fixes(lambda: _zipped((b"1" * 4095 + b"\n") * 4096, 256)), "limit"),
    "packs": (_many_packs, "[limits] packs"),
    "a raster's pixels": (_many_pixels, "[limits] pixels"),
    "unknowns": (_edited("size = 400", "size = 1"), "[limits] unknowns"),
    "periods": (_edited("[mesh]", f"[periods]\n{_PERIODS}[mesh]"), "the limit is"),
    "small output pixels": (_edited("[mesh]", "[output]\npixel_size = 1\n[mesh]"), "the limit is"),
    "large output pixels": (_edited("[mesh]", "[output]\npixel_size = 1e11\n[mesh]"), "larger than"),
}


def _cap() -> None:
    resource.setrlimit(resource.RLIMIT_AS, (_CAP_BYTES, _CAP_BYTES))


def _seconds_to_refuse(cause: str, *arguments: object) -> float:
    """Of processor time, which other work on the machine does not stretch. Infinite for any other outcome."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    command = [sys.executable, "-m", "fem_territory", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, preexec_fn=_cap, check=False)
    if done.returncode == 2 and cause in done.stderr:
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    print(done.stderr[-400:], file=sys.stderr)
    return float("inf")


def run() -> Iterator[Row]:
    for limit, (write, cause) in _STUDIES.items():
        with tempfile.TemporaryDirectory() as name:
            study = write(Path(name))
            commands = (("check", study, "--picture", Path(name, "check.png")), ("solve", study, "-o", name))
            yield Row(f"Refusing {limit}", max(_seconds_to_refuse(cause, *each) for each in commands), "s", most=5)
