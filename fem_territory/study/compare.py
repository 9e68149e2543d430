"""`compare`: ranking stored fits."""

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from ..core.errors import InputError
from ..core.manifest import blaming
from ..core.runs import writing
from ..inference.comparison import Comparison
from ..inference.fit import FIT_FILE, Fit
from ..outputs.destination import claim, note_if_outdated
from ..outputs.report_folder import ANSWERS, COMPARISON, REPORT, SHAREABLE, with_earlier_test, write_report


@writing()
def compare(folders: Iterable[str | os.PathLike[str]], output: str | os.PathLike[str] | None = None) -> Comparison:
    """Rank stored fits, which must share their fixes and their study area. With `output`, write the report there."""
    paths = [Path(folder) for folder in folders]
    fits = [Fit.load(path) for path in paths]
    if not fits:
        raise InputError("Name at least one fitted model's folder.")
    if len({fit.name for fit in fits}) < len(fits):
        fits = [replace(fit, name=str(path)) for fit, path in zip(fits, paths, strict=True)]
    with blaming(path / FIT_FILE for path in paths):
        comparison = Comparison.of(fits)
        comparison.as_dict()
    if output is not None:
        claim(folder := Path(output), "report", (COMPARISON, REPORT))
        note_if_outdated(folder / COMPARISON, (folder / ANSWERS, folder / SHAREABLE))
        comparison = with_earlier_test(folder, comparison)
        write_report(folder, comparison, {fit.name: path for fit, path in zip(fits, paths, strict=True)})
    return comparison
