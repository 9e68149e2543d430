"""The whole of `analyse`, from start to exit: against the release that git checks out, and as studies grow.

Times are CPU seconds on one core, but for the gain from two, which is in wall time.
"""

import math
import os
import re
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from synthetic.ranges import neighbours, track, write_tracks

from .measure import Row, beside_the_data

RELEASE = "0225e14"
_TIME_LEFT = re.compile(r"about (\d+) (s|min) left")
_LEAST_LEFT_S = 5  # the least that is ever shown


class Cost(NamedTuple):
    cpu_s: float
    wall_s: float
    mb: float  # of the largest process
    disk_mb: float  # the most that its folder held, with the checkpoints
    misjudged: float  # the largest factor by which the time left was wrong, over the last half of the run


def cost_of(
    arguments: Sequence[object], checkout: Path | None = None, cores: int = 1, launcher: Sequence[str] = ()
) -> Cost:
    """Analyse into a folder that is then removed."""
    environment = os.environ | {"FEM_TERRITORY_CORES": str(cores), "PYTHONPATH": str(checkout or Path.cwd())}
    with tempfile.TemporaryDirectory() as output:
        command = [*launcher, sys.executable, "-m", "fem_territory", "analyse", *map(str, arguments), "-o", output]
        start = time.perf_counter()
        options: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
        with (
            _watching(Path(output)) as sizes,
            subprocess.Popen(command, cwd=checkout, env=environment, **options) as process,
        ):
            lines = [(time.perf_counter() - start, line) for line in process.stderr or ()]
            _, status, usage = os.wait4(process.pid, 0)
        wall_s = time.perf_counter() - start
    if code := os.waitstatus_to_exitcode(status):
        raise subprocess.CalledProcessError(code, command, stderr=lines[-1][1])
    return Cost(usage.ru_utime + usage.ru_stime, wall_s, usage.ru_maxrss / 1024, max(sizes), _misjudged(lines, wall_s))


@contextmanager
def _watching(folder: Path) -> Iterator[list[float]]:
    """The folder's size in MB, every second and at the end. Links to one file count once."""
    sizes, has_ended = list[float](), threading.Event()

    def measure() -> None:
        found = subprocess.run(["du", "-sb", folder], capture_output=True, text=True, check=False)
        sizes.append(int(found.stdout.split()[0]) / 1e6)

    def watch() -> None:
        while not has_ended.wait(1):
            measure()

    threading.Thread(target=watch).start()
    try:
        yield sizes
    finally:
        has_ended.set()
    measure()


def _misjudged(lines: Sequence[tuple[float, str]], wall_s: float) -> float:
    factors = [1.0]
    for at_s, line in lines:
        if at_s > wall_s / 2 and (said := _TIME_LEFT.search(line)):
            ratio = int(said[1]) * (60 if said[2] == "min" else 1) / max(wall_s - at_s, _LEAST_LEFT_S)
            factors.append(max(ratio, 1 / ratio))
    return max(factors)


def simulated(folder: Path, packs: int, count: int, periods: int = 0) -> list[object]:
    """Write hourly tracks, with so many fixes in each period, and return the arguments that analyse them."""
    fixes = write_tracks(
        folder / f"{packs}-{count}-{periods}.csv", neighbours(track, 0, packs, count * max(periods, 1))
    )
    if not periods:
        return [fixes, "--crs", "EPSG:32612"]
    days = np.datetime64("2020-01-01") + count // 24 * np.arange(periods + 1)
    spans = "".join(f"period_{at} = [{days[at]}, {days[at + 1] - 1}]\n" for at in range(periods))
    study = fixes.with_suffix(".toml")
    study.write_text(f'[landscape]\ncrs = "EPSG:32612"\n[fixes]\nfile = "{fixes.name}"\n[periods]\n{spans}')
    return [study]


def against_release(name: str, arguments: Sequence[object], release: Path) -> Iterator[Row]:
    now = cost_of(arguments)
    yield Row(f"`analyse` on {name}", now.cpu_s, "s")
    yield Row("The release, over that", cost_of(arguments, release).cpu_s / now.cpu_s, least=3)
    yield Row("The time left is wrong by a factor of", now.misjudged, most=2)


def on_two_cores(arguments: Sequence[object]) -> Iterator[Row]:
    one = cost_of(arguments).wall_s
    for name, two in (
        ("core", cost_of(arguments, cores=2)),
        ("rank", cost_of(arguments, launcher=["mpirun", "-n", "2"])),
    ):
        yield Row(f"One {name}, over two", one / two.wall_s, least=1.6)
        yield Row("Their time left is wrong by a factor of", two.misjudged, most=2)


def growth(
    name: str, small: Sequence[object], large: Sequence[object], most: float, most_mb: float = math.inf
) -> Iterator[Row]:
    before, after = cost_of(small), cost_of(large)
    yield Row(f"{name}: time", after.cpu_s / before.cpu_s, most=most)
    yield Row(f"{name}: memory", after.mb / before.mb, most=most)
    yield Row("The larger takes", after.cpu_s, "s")
    yield Row("Its peak memory", after.mb, "MB", most=most_mb)
    yield Row("Its time left is wrong by a factor of", after.misjudged, most=2)


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch, tempfile.TemporaryDirectory() as release:
        folder, archive = Path(scratch), subprocess.check_output(["git", "archive", RELEASE, "fem_territory"])
        subprocess.run(["tar", "-x", "-C", release], input=archive, check=True)
        yield from against_release("4 simulated packs of 500 fixes", simulated(folder, 4, 500), Path(release))
        if wolves := beside_the_data("studies/scored/banff_gps.toml"):
            yield from against_release("`banff_gps`", [wolves.resolve()], Path(release))
            yield from on_two_cores([wolves.resolve()])
        yield from growth("12 periods, over one", *(simulated(folder, 4, 240, count) for count in (1, 12)), 6)
        yield from growth("500,000 fixes, over 50,000", *(simulated(folder, 4, n) for n in (12_500, 125_000)), 4, 2000)
