"""For each pair of commands that write, the second is run into the first one's folder."""

import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import chdir
from itertools import product
from pathlib import Path
from typing import Any
from unittest.mock import patch

from matplotlib.figure import Figure
from matplotlib.transforms import Bbox
from PIL import Image

from .commands import command, write_small_study
from .measure import Row

_SOURCES = ("fit study.toml -o fitted", "fit-steps study.toml -o stepped")
# Those that write one file are aimed at a file of the first command's, which is {table} or {picture}.
_COMMANDS = (
    "solve study.toml -o out",
    "fit study.toml -o out",
    "analyse study.toml -o out",
    "validate study.toml -o out",
    "compare fitted/near -o out",
    "predict study.toml --from fitted/near --scenario gone -o out",
    "places study.toml --from fitted/near -o out",
    "maps fitted/near -o out",
    "mesh study.toml -o out",
    "evolve study.toml --frames 2 --until 0.01 -o out",
    "fit-steps study.toml -o out",
    "run-steps study.toml --from stepped/steps/near -n 2 -o out",
    "random-walk -n 5 --walkers 20 -o out",
    "report out --share",
    "init dem.tif fixes.csv -o out",
    "simulate fitted/near -o {table}",
    "likelihood fitted/near fixes.csv --per-fix {table}",
    "check study.toml --picture {picture}",
)


Files = dict[str, tuple[int, int]]  # each with what shows that it has been replaced


def _blank(figure: Figure, target: Any, **_: Any) -> None:
    """Drawing would take most of the time, and what a picture shows does not matter here."""
    Image.new("RGB", (8, 8)).save(target, "PNG")


def _files() -> Files:
    found = (path for path in Path("out").rglob("*") if path.is_file() and not path.name.startswith("."))
    return {path.as_posix(): (path.stat().st_ino, path.stat().st_mtime_ns) for path in found}


def _run(line: str, earlier: Files) -> tuple[int, str, Files]:
    aims = {
        kind: next((name for name in sorted(earlier) if name.endswith(suffix)), f"out/new{suffix}")
        for kind, suffix in (("table", ".csv"), ("picture", ".png"))
    }
    return *command(line.format(**aims)), _files()


def _lost(second: str, own: Files) -> tuple[int, list[str]]:
    """A file is lost if it goes, or if it changes and is not one that the second command is documented to write."""
    code, printed, after = _run(second, first := _files())
    is_changed = {name: after.get(name) != content for name, content in first.items()}
    if code:
        return code, [name for name in first if is_changed[name]]
    is_refreshed = second.split()[0] in ("validate", "predict", "places")
    lost = [
        name
        for name in first
        if is_changed[name]
        and name not in printed
        and (name not in after or not (name in own or (is_refreshed and _is_of_the_report(name))))
    ]
    return code, lost


def _is_of_the_report(name: str) -> bool:
    return name.split("/")[1] in (
        "report.html",
        "comparison.json",
        "methods.txt",
        "references.bib",
        "figures",
        "tables",
    )


@patch.object(Figure, "savefig", _blank)
@patch.object(Figure, "get_tightbbox", lambda *_: Bbox.unit())
def _tried() -> tuple[int, int]:
    with tempfile.TemporaryDirectory() as name, chdir(write_small_study(Path(name)).parent):
        for line in _SOURCES:
            assert command(line)[0] == 0, line
        alone, refused, losses = {}, 0, 0
        for number, line in enumerate(_COMMANDS):
            if line.startswith("report"):
                shutil.copytree("fitted", "out")
            code, printed, alone[line] = _run(line, {})
            assert code == 0, printed
            shutil.move("out", f"first-{number}")
        for (number, first), second in product(enumerate(_COMMANDS), _COMMANDS):
            shutil.copytree(f"first-{number}", "out")
            code, lost = _lost(second, alone[second])
            shutil.rmtree("out")
            refused, losses = refused + bool(code), losses + bool(lost)
            if lost:
                print(f"{first.split()[0]}, then {second.split()[0]}, lost {lost}", file=sys.stderr)
    return refused, losses


def run() -> Iterator[Row]:
    refused, losses = _tried()
    yield Row("Pairs of commands that write", len(_COMMANDS) ** 2)
    yield Row("Those whose second was refused", refused)
    yield Row("Those that lost a file without naming it", losses, most=0)
