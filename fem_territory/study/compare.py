"""`compare`: ranking stored fits."""

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from ..core.errors import InputError
from ..inference.comparison import Comparison
from ..inference.fit import Fit
from ..outputs.report_folder import write_report


def compare(folders: Iterable[str | os.PathLike[str]], output: str | os.PathLike[str] | None = None) -> Comparison:
    """Rank stored fits, which must share their fixes and their study area. With `output`, write the report there."""
    paths = [Path(folder) for folder in folders]
    fits = [Fit.load(path) for path in paths]
    if not fits:
        raise InputError("Name at least one fitted model's folder.")
    if len({fit.name for fit in fits}) < len(fits):
        fits = [replace(fit, name=str(path)) for fit, path in zip(fits, paths, strict=True)]
    comparison = Comparison.of(fits)
    if output is not None:
        write_report(Path(output), comparison, {fit.name: path for fit, path in zip(fits, paths, strict=True)})
    return comparison
