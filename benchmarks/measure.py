"""Rows of results, and measurements in fresh processes."""

import json
import math
import os
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Row:
    measure: str
    found: float
    unit: str = ""
    least: float = -math.inf
    most: float = math.inf
    digits: int = 3

    @property
    def is_met(self) -> bool:
        return self.least <= self.found <= self.most

    def __str__(self) -> str:
        limits = (("at least", self.least), ("at most", self.most))
        target = ", ".join(f"{words} {limit:g}" for words, limit in limits if math.isfinite(limit))
        found = f"{self.found:,.0f}" if self.found >= 999.5 else f"{self.found:.{self.digits}g}"
        return f"| {self.measure} | {found} {self.unit} | {target} | {'' if self.is_met else 'MISSED'} |"


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """The least wall time of several tries."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def peak_mb(field: str = "VmHWM") -> float:
    """This process's peak resident memory, or with "VmRSS" its present one. getrusage would inherit its parent's."""
    (line,) = (line for line in Path("/proc/self/status").read_text().splitlines() if line.startswith(field))
    return int(line.split()[1]) / 1024


def isolated(
    function: Callable[..., dict[str, Any]], *arguments: object, ranks: int = 1, **options: Any
) -> dict[str, Any]:
    """A function's result from a process of its own, or from several ranks, with the first's peak memory as "mb"."""
    script = (
        f"import json; from {function.__module__} import {function.__name__} as work; "
        "from benchmarks.measure import peak_mb; from fem_territory.core.parallel import is_root; "
        f"result = work(*{arguments!r}); is_root() and print(json.dumps(result | {{'mb': peak_mb()}}))"
    )
    command = [*(["mpirun", "-n", str(ranks)] if ranks > 1 else []), sys.executable, "-c", script]
    done = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True, **options)
    return json.loads(done.stdout.splitlines()[-1])


def beside_the_data(path: str) -> Path | None:
    """A file that is not shipped, from the folder that holds FEM_TERRITORY_DATA."""
    found = Path(os.environ.get("FEM_TERRITORY_DATA", "nowhere")).parent / path
    if not found.exists():
        print(f"Skipped what needs {path}: it is not beside FEM_TERRITORY_DATA.", file=sys.stderr)
    return found if found.exists() else None
