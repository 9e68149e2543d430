"""The folder of a model with periods: the whole, and within it an ordinary folder for each period."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..analysis.problem import Problem
from ..core.atomic import replace_files
from ..core.progress import Stopwatch
from ..inference.fit import FIT_FILE, Fit, write_fit
from ..results.ranges import HomeRanges
from ..results.solution import Solution
from .model_folder import summarise, with_fit, write_results, write_summary
from .pictures import Drawing, draw_periods


def write_whole(
    folder: Path,
    problem: Problem,
    ranges: HomeRanges,
    pixel_size_m: float | None,
    stopwatch: Stopwatch,
    fits: Mapping[str | None, Fit] | None = None,
    solutions: Sequence[Solution] = (),
    drawing: Drawing = Drawing.MAP,
) -> dict[str, Any]:
    """`write_results`, with or without periods. `fits` has the whole under None. `solutions` are the periods' own.

    Only `Drawing.FIGURES` and `Drawing.MAP` draw each period in full, as well as all of them side by side.
    """
    periods, fits = problem.model.periods, fits or {}
    if not periods:
        return write_results(folder, ranges, problem.fixes, pixel_size_m, stopwatch, fits.get(None), drawing)
    own = dict(zip(periods, solutions, strict=False))
    parts = {period: (ranges.during(period, own.get(period)), problem.during(period).observed) for period in periods}
    of_each = Drawing.SKETCH if drawing is Drawing.MAP_AND_PDF else drawing
    with replace_files(folder, "results") as staging:
        for period, (part, fixes) in parts.items():
            write_results(staging / period, part, fixes, pixel_size_m, stopwatch, fits.get(period), of_each)
        with stopwatch.stage("write"):
            draw_periods(staging, drawing, parts)
            summary = summarise(ranges, problem.fixes) | {"periods": list(periods)}
            if fit := fits.get(None):
                write_fit(staging / FIT_FILE, fit)
                summary = with_fit(summary, fit)
        return write_summary(staging, summary, stopwatch)
