"""`fit`: fitting a study's models, comparing them, and writing the report."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from ..analysis.fit.model import Requests
from ..analysis.numerics import Numerics
from ..analysis.pipeline import fit_models, notes_on_neighbours, territoriality_of
from ..core.errors import InputError
from ..core.parallel import on_root
from ..inference.comparison import Comparison
from ..inference.fit import FIT_FILE
from ..landscape.landscape import Landscape
from ..outputs.destination import require_room_for_fits
from ..outputs.report_folder import earlier_fits, maps_of, write_report
from ..studyfile.definition import Definition
from ..studyfile.inputs import widened
from ..studyfile.record import is_current
from .meshes import KeptMeshes
from .runs import checkpointed_run
from .writing import writes


@writes
def fit_study(
    definition: Definition,
    kept: KeptMeshes,
    model: str | None,
    output: Path | None,
    replicates: int,
    wider: float | None,
) -> Comparison:
    chosen, keys, _ = definition.chosen(model), definition.file.keys.fit, definition.required_fixes()
    if replicates < 0 or (wider is not None and not 0 < wider <= 2):
        raise InputError("Ask for 0 or more bootstrap replicates, and widen by a share of up to 2, such as 0.25.")
    if output is not None:
        on_root(lambda: require_room_for_fits(output, chosen))
        definition.require_few_pixels()
    requests = Requests(keys.starts, keys.seed, replicates, _widened(definition, wider) if wider else None)
    with checkpointed_run("fit", definition, chosen, kept.usual(), requests, output) as run:
        models, failed = fit_models(run)
        fits = [each.fit for each in models]
        best = Comparison.of(fits).best
        notes = notes_on_neighbours(chosen[0], fits)
        territoriality = territoriality_of(run, run.problem(best.name), keys.territoriality)
        if output is None:
            return Comparison.of(fits, territoriality, failed, notes)
        others = [name for name in definition.problems if model not in (None, name)]
        fits += on_root(lambda: earlier_fits(output, others, best, partial(is_current, definition, best), notes))
        left = on_root(lambda: [output / name for name in failed if (output / name / FIT_FILE).is_file()])
        notes += [f"{folder} still holds an earlier fit, which is not compared." for folder in left]
        comparison = Comparison.of(fits, territoriality, failed, on_root(lambda: notes))
        folders = {fit.name: output / fit.name for fit in fits}
        maps = {each.fit.name: maps_of(folders[each.fit.name], each.solutions, chosen[0]) for each in models}
        on_root(lambda: write_report(output, comparison, folders, maps))
    return comparison


def _widened(definition: Definition, share: float) -> tuple[Landscape, Numerics]:
    landscape = on_root(lambda: widened(definition.file, definition.inputs.landscape, share))
    numerics = definition.numerics.under(replace(definition.numerics.plan, own=None))
    return landscape, numerics.meshed(replace(definition.chosen()[0], landscape=landscape))
