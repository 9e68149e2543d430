"""Whole commands, from start to exit, against an earlier release that git checks out."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from synthetic.ranges import neighbours, track, write_tracks

from .measure import Row, beside_the_data

RELEASE = "cab169b"


class Cost(NamedTuple):
    seconds: float
    mb: float  # of the largest process


def _cost(*arguments: object, checkout: Path | None = None, code: int = 0) -> Cost:
    start, command = time.perf_counter(), [sys.executable, "-m", "fem_territory", *map(str, arguments)]
    with subprocess.Popen(command, cwd=checkout, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if os.waitstatus_to_exitcode(status) != code:
        raise subprocess.CalledProcessError(os.waitstatus_to_exitcode(status), command)
    return Cost(time.perf_counter() - start, usage.ru_maxrss / 1024)


def _banff(studies: Path, target: Path, *edits: tuple[str, str]) -> Path:
    text = (studies / "banff.toml").read_text(encoding="utf-8").replace('"../', f'"{studies.parent}/')
    for old, new in edits:
        text = text.replace(old, new)
    target.write_text(text, encoding="utf-8")
    return target


def _solves(studies: Path, folder: Path, earlier: Path) -> Iterator[Row]:
    solve = "solve", _banff(studies, folder / "solve.toml"), "--model", "avoidance", "-o", folder / "solved"
    then, now = (min(_cost(*solve, checkout=each).seconds for _ in range(3)) for each in (earlier, None))
    yield Row("`solve` on Banff", now, "s")
    yield Row("The earlier release, over that", then / now, least=2)
    for beta in (700, 5000):
        _banff(studies, solve[1], ("beta = 7.2", f"beta = {beta}"))
        yield Row(f"Refusing beta = {beta}, over that `solve`", _cost(*solve, code=3).seconds / now, most=10)


def _fits(studies: Path, folder: Path, earlier: Path) -> Iterator[Row]:
    study, seconds, tops = _banff(studies, folder / "fit.toml", ("[fixes]", '[fixes]\ntime = "DATE_"')), [], []
    for checkout, output in ((earlier, folder / "then"), (None, folder / "now")):
        seconds.append(sum(_cost(job, study, "-o", output, checkout=checkout).seconds for job in ("fit", "validate")))
        tops.append([row["log_likelihood"] for row in json.loads((output / "comparison.json").read_bytes())["models"]])
    yield Row("`fit` and `validate` on Banff, with times", seconds[1], "s")
    yield Row("The earlier release, over that", seconds[0] / seconds[1], least=4)
    yield Row("The largest difference in log L", max(abs(a - b) for a, b in zip(*tops, strict=True)), most=0.5)


def _analyses(studies: Path, folder: Path, earlier: Path) -> Iterator[Row]:
    wolves = _cost("analyse", studies / "scored/banff_gps.toml", "-o", folder / "wolves").seconds
    yield Row("`analyse` on `banff_gps`", wolves, "s")
    demo = _cost("demo", "-o", folder / "demo", checkout=earlier).seconds
    yield Row("That over the earlier release's `demo`", wolves / demo, most=2.5)
    birds = _cost("analyse", studies / "scored/ovenbirds.toml", "-o", folder / "birds")
    yield Row("`analyse` on the ovenbirds", birds.seconds, "s")
    yield Row("The peak memory of its largest process", birds.mb, "MB", most=1000)
    fit = _cost("fit", studies / "ovenbirds.toml", "-o", folder / "fitted", checkout=earlier).seconds
    yield Row("The earlier release's `fit` of one model, over that time", fit / birds.seconds, least=3)


def _growth(folder: Path) -> Iterator[Row]:
    def seconds(packs: int, count: int) -> float:
        fixes = write_tracks(folder / "fixes.csv", neighbours(track, 0, packs, count))
        return _cost("analyse", fixes, "--crs", "EPSG:32612", "-o", folder / f"{packs}-{count}").seconds

    yield Row("`analyse` on 4 simulated packs of 500 fixes", small := seconds(4, 500), "s")
    yield Row("Ten times the fixes, over that", seconds(4, 5000) / small, most=3)
    yield Row("Ten times the packs, over that", seconds(40, 500) / small, most=15)


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch, tempfile.TemporaryDirectory() as earlier:
        if studies := beside_the_data("studies"):
            archive = subprocess.check_output(["git", "archive", RELEASE, "fem_territory"])
            subprocess.run(["tar", "-x", "-C", earlier], input=archive, check=True)
            for part in (_solves, _fits, _analyses):
                yield from part(studies.resolve(), Path(scratch), Path(earlier))
        yield from _growth(Path(scratch))
