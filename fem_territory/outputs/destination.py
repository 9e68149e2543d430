"""Refusing, before any long work, a folder that could not take the results."""

from collections.abc import Iterable
from pathlib import Path

from ..analysis.problem import Problem
from ..core.atomic import check_destination
from ..inference.fit import FIT_FILE
from .report_folder import COMPARISON, PAPER_FILES, REPORT

RESULT_FILES = (
    *("solution.npz", "density.tif", "ranges.gpkg", "map.png", "summary.json"),
    *("territories.vtu", "dens.vtp", "fixes.vtp", "ranges.vtp", "paraview_view.py"),
)


def result_files(problem: Problem, *further: str) -> list[str]:
    names, periods = [*RESULT_FILES, *further], problem.model.periods
    return [*names, *(f"{period}/{name}" for period in periods for name in names)]


def require_room_for_solutions(output: Path, problems: Iterable[Problem]) -> None:
    for problem in problems:
        check_destination(output / problem.model.name, result_files(problem))


def require_room_for_fits(output: Path, problems: Iterable[Problem]) -> None:
    for problem in problems:
        check_destination(output / problem.model.name, result_files(problem, FIT_FILE))
    check_destination(output, (COMPARISON, REPORT, *PAPER_FILES))
