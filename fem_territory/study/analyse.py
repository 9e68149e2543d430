"""`analyse`: the whole job, from a study to its answers."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ..analysis.eras import suggest_periods
from ..analysis.fit.model import Requests
from ..analysis.pipeline import Analysed, analyse
from ..analysis.problem import Problem
from ..core.atomic import replace_files
from ..core.errors import InputError, choices
from ..core.parallel import abort_on_surprise, on_root
from ..core.pool import pool_run
from ..core.progress import Stopwatch, advance, expect
from ..core.text_files import write_json
from ..inference.comparison import Comparison
from ..inference.validation import BASELINES, BEST
from ..outputs.destination import claim, claim_model_folder, require_room_for_fits, result_files
from ..outputs.forecast import write_check
from ..outputs.period_folders import write_whole
from ..outputs.pictures import Drawing
from ..outputs.report_folder import ANSWERS, VALIDATION, maps_of, write_report
from ..outputs.validation import write_validation
from ..report.answers import answers_of
from ..report.notebook import analysis_html, frame_of
from ..report.tables import Rows, flat, validation_tables
from ..results.periods import stacked
from ..results.solution import Solution
from ..studyfile.definition import Definition
from ..studyfile.keys.scenarios import with_absolute_paths
from .meshes import KeptMeshes
from .post_processing import PostProcessing, sources_of
from .predict import Forecast, predict
from .runs import checkpointed_run
from .source import Found
from .tracks import TRACK_FILES, write_tracks
from .validate import require_validatable
from .writing import writes

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

_UNNAMED = "scenario"
_FORECAST_WORK = 1.0  # in the units of `core.progress`


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """What `analyse` found."""

    best: Solution  # the map that best predicts new fixes
    answers: dict[str, Any]  # as in answers.json
    comparison: Comparison
    tables: dict[str, "DataFrame"]  # the report's, named like its CSV files
    _definition: Definition
    _sources: Mapping[str | None, Found]  # by period

    def __repr__(self) -> str:
        return f"<Analysis: {' '.join(self.answers['verdicts'])}>"

    def to_frame(self) -> "DataFrame":
        """A row for each pack, as in `answers["packs"]`, with a column for each end of an interval."""
        rows = [flat({"pack": name, **pack}) for name, pack in self.answers["packs"].items()]
        return frame_of(rows).set_index("pack")

    def plot(self, ax: "Axes | None" = None, *, dens: bool = False) -> "Axes":
        """Draw the best map, and with `dens` the dens."""
        return self.best.plot(ax, dens=dens)

    @abort_on_surprise()
    def predict(
        self,
        scenario: str | Mapping[str, Any],
        output: str | os.PathLike[str] | None = None,
        *,
        period: str | None = None,
    ) -> Forecast:
        """Forecast from the best map: by default, from that of the last period.

        `scenario` is the name of one of the study's, or its keys, such as `{"remove": ["Ash"]}`. Files that it names
        are found from the working folder. With `output`, write the forecast's folder and its page there.
        """
        definition, period = self._definition, period or list(self._sources)[-1]
        if period not in self._sources:
            raise InputError(f'There is no period "{period}". {choices(str(period), filter(None, self._sources))}')
        if not isinstance(scenario, str):
            file = definition.file.with_scenario(_UNNAMED, with_absolute_paths(scenario))
            definition, scenario = replace(definition, file=file), _UNNAMED
        folder = None if output is None else Path(output)
        return predict(definition, KeptMeshes(definition), scenario, self._sources[period], folder)

    def _repr_html_(self) -> str:
        return analysis_html(self.best, self.answers, self.to_frame())


@writes
def analyse_study(stated: Definition, output: Path, remarks: Sequence[str] = ()) -> Analysis:
    definition = stated.with_candidates()
    problems, fixes, keys = definition.chosen(), definition.required_fixes(), definition.file.keys.fit
    require_validatable(definition, problems, (*BASELINES, BEST))
    on_root(lambda: _require_room(output, problems))
    definition.require_few_pixels()
    further, kept = PostProcessing.checked(definition, output), KeptMeshes(definition)
    requests = Requests(keys.starts, keys.seed)
    notes = [*remarks, *(() if problems[0].model.periods else suggest_periods(fixes))]
    with checkpointed_run("analyse", definition, problems, kept.usual(), requests, output) as run:
        work, scenarios = _Work.of(problems[0]), len(definition.file.keys.scenarios)
        expect(sum(work) + _FORECAST_WORK * scenarios)
        found = analyse(run, keys.territoriality, notes)
        chosen = run.problem(found.leader.fit.name)
        warnings = _write_maps(chosen, found, further, work)
        forecasts, cautions = further.write_forecasts(kept, found)
        on_root(partial(write_check, output / BEST, found.best[0], found.check))
        advance(_FORECAST_WORK * scenarios)
        answers = answers_of(found.comparison, found.validation, forecasts, warnings + cautions, found.check)
        tables = on_root(partial(_write_answers, output, chosen, found, answers))
        advance(work.report)
    frames = {name: frame_of(rows) for name, rows in tables.items()}
    return Analysis(stacked(chosen.model, found.best), answers, found.comparison, frames, definition, sources_of(found))


class _Work(NamedTuple):
    """Of each stage of the writing, in the units of `core.progress`."""

    best: float
    field_maps: float  # of every period
    tracks: float
    report: float

    @classmethod
    def of(cls, problem: Problem) -> "_Work":
        packs, periods = len(problem.packs), len(problem.model.periods)  # a pack counts once in each period
        return cls(0.8 + 0.2 * periods + 0.04 * packs, 0.9 + 0.4 * periods + 0.06 * packs, 0.3, 1 + 0.02 * packs)


def _write_maps(chosen: Problem, found: Analysed, further: PostProcessing, work: _Work) -> list[str]:
    """Write the best map, its field maps and the tracks, side by side. Returns the warnings."""
    jobs: list[tuple[Callable[[], Any], float]] = [(partial(_write_best, chosen, found, further), work.best)]
    for each in reversed(found.best):  # the last period has pictures, and so takes longest
        write = partial(further.write_field_maps, each, is_drawn=each is found.best[-1])
        jobs.append((write, work.field_maps / len(found.best)))
    jobs.append((partial(write_tracks, further.definition, further.output), work.tracks))
    warnings: list[str] = pool_run([partial(_counted, *job) for job in jobs])[0]
    return warnings


def _counted(job: Callable[[], Any], work: float) -> Any:
    result = on_root(job)
    advance(work)
    return result


def _write_answers(output: Path, chosen: Problem, found: Analysed, answers: dict[str, Any]) -> dict[str, Rows]:
    """Write the validation, the report and the answers, and return the report's tables."""
    write_validation(output, found.validation)
    folders = {fit.name: output / fit.name for fit in found.comparison.fits}
    solutions = {model.fit.name: model.solutions for model in found.models} | {BEST: found.best}
    maps = {name: maps_of(output / name, each, chosen) for name, each in solutions.items()}
    tables = write_report(output, found.comparison, folders, maps, found.validation)
    with replace_files(output, "answers") as staging:
        write_json(staging / ANSWERS, answers)
    return tables | validation_tables(found.validation)


def _write_best(chosen: Problem, found: Analysed, further: PostProcessing) -> list[str]:
    """Write the best map, and use at places by it. Returns the warnings."""
    ranges, own = found.ranges, [each for each in found.best if each.period]
    folder, pixel_size_m = further.output / BEST, further.definition.pixel_size_m
    write_whole(folder, chosen, ranges, pixel_size_m, Stopwatch(), {}, own, Drawing.MAP_AND_PDF)
    parts = [ranges.during(str(each.period), each) for each in own] or [ranges]
    assert found.validation.predictor and found.validation.predictor.measures
    pairs = found.validation.predictor.measures.pairs
    return [warning for part in parts for warning in further.write_places(part, pairs)]


def _require_room(output: Path, problems: list[Problem]) -> None:
    require_room_for_fits(output, problems)
    claim_model_folder(output, BEST, "the best map of `analyse`", result_files(problems[0]))
    claim(output, "validation", [VALIDATION])
    claim(output, "tracks", TRACK_FILES)
    claim(output, "answers", [ANSWERS])
