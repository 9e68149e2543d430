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


def require_room_for_solutions(output: Path, problems: Iterable[Problem]) -> None:
    for problem in problems:
        check_destination(output / problem.model.name, RESULT_FILES)


def require_room_for_fits(output: Path, problems: Iterable[Problem]) -> None:
    for problem in problems:
        check_destination(output / problem.model.name, (*RESULT_FILES, FIT_FILE))
    check_destination(output, (COMPARISON, REPORT, *PAPER_FILES))
