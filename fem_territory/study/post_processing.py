"""What `analyse` makes of its best map: field maps, use at the study's places, and its scenarios."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from statistics import fmean

from ..analysis.pipeline import Analysed
from ..core.atomic import check_destination
from ..core.errors import InputError, NoSolutionError, listed
from ..core.parallel import on_root
from ..inference.map_measures import PairMeasures
from ..inference.validation import BEST
from ..landscape.places import PlaceLayer, Suggestion
from ..landscape.travel import speeds_km_per_day
from ..outputs import field_maps as map_files
from ..outputs import place_tables
from ..report.leader import tied_with
from ..report.wording.forecasts import forecast_verdicts
from ..results.ranges import HomeRanges
from ..results.solution import Solution
from ..studyfile.definition import Definition
from ..studyfile.later_fixes import read_later_fixes
from ..studyfile.places import read_places
from ..studyfile.scenarios import read_scenario
from .maps import USUAL_SPEED_KM_PER_DAY, field_maps
from .meshes import KeptMeshes
from .predict import forecast, require_room
from .source import Found
from .use_at_places import overlaps_during, places_of


@dataclass(frozen=True, eq=False)
class PostProcessing:
    definition: Definition
    output: Path
    places: Sequence[PlaceLayer | Suggestion]
    notes: Sequence[str]

    @classmethod
    def checked(cls, definition: Definition, output: Path) -> "PostProcessing":
        """A fault in any of them is found before the fits, and not after. Every rank calls it."""
        file, notes = definition.file, list[str]()

        def read() -> tuple[list[PlaceLayer | Suggestion], list[str]]:
            for period in file.keys.periods or [""]:
                place_tables.require_room_for_places(output / place_tables.FOLDER / period, file.keys.places)
                check_destination(output / BEST / period / map_files.FOLDER, map_files.FILES + map_files.OF_FITS)
            return read_places(file, definition.inputs.landscape, notes), notes

        for name in () if file.keys.periods else file.keys.scenarios:
            if name.casefold() in map(str.casefold, (BEST, *definition.problems)):
                raise InputError(f"{file.place('scenarios', name)}: a model's folder has that name. Choose another.")
            require_room(definition, name, output)
            _require_readable(definition, name)
        return cls(definition, output, *on_root(read))

    def write_field_maps(self, best: Solution, is_drawn: bool) -> None:
        """Of one period. The pictures are those that the report needs; `maps` draws them for a paper."""
        if len(best.packs) == 1:
            return
        folder = self.output / BEST / (best.period or "") / map_files.FOLDER
        maps = field_maps(best, speed_km_per_day=self._speed_km_per_day(best.period))
        map_files.write_field_maps(maps, folder, pictures=map_files.FOR_THE_REPORT if is_drawn else None)

    def _speed_km_per_day(self, period: str | None) -> float:
        """The mean of the packs' speeds, where their tracks give any."""
        problem = self.definition.chosen()[0]
        speeds = speeds_km_per_day((problem.during(period) if period else problem).observed)
        return float(f"{fmean(speeds.values()):.2g}") if speeds else USUAL_SPEED_KM_PER_DAY

    def write_places(self, ranges: HomeRanges, pairs: Sequence[PairMeasures]) -> list[str]:
        """By one period's best map. `pairs` are those of every period. Returns the warnings."""
        if not self.places:
            return []
        overlaps = overlaps_during(pairs, ranges.solution)
        found = places_of(self.definition, self.places, ranges, overlaps, self.output, self.notes)
        return [*self.notes, *(warning for each in found for warning in each.warnings)]

    def write_forecasts(self, kept: KeptMeshes, found: Analysed) -> tuple[dict[str, list[str]], list[str]]:
        """Each one's verdicts, and the warnings. Every rank calls it."""
        keys, verdicts, warnings = self.definition.file.keys, {}, []
        if keys.periods and keys.scenarios:
            folder = self.output / BEST / list(keys.periods)[-1]
            return {}, [
                f"A forecast starts from one period. For {listed(keys.scenarios)}, run predict --from {folder}."
            ]
        for name in keys.scenarios:
            try:
                changes = forecast(self.definition, kept, name, sources_of(found)[None], self.output).changes
            except (InputError, NoSolutionError) as error:  # the other answers still stand
                warnings.append(f'There is no forecast of "{name}". {error}')
            else:
                verdicts[name] = forecast_verdicts(changes)
                warnings += [f'In "{name}": {warning}' for warning in changes["warnings"]]
        return verdicts, warnings


def sources_of(found: Analysed) -> dict[str | None, Found]:
    """What a forecast from each period's best map starts from. Without periods there is one, under None."""
    leader, p_value = found.leader, (found.comparison.territoriality or {}).get("p_value")
    names = tied_with(leader.fit.name, found.comparison, found.validation)
    tied = [model.solutions for name in names for model in found.models if model.fit.name == name]
    return {
        best.period: Found(
            f'the fit of "{leader.fit.name}"',
            best,
            leader.periods[best.period] if best.period else leader.fit,
            [solutions[at] for solutions in tied],
            p_value,
        )
        for at, best in enumerate(found.best)
    }


def _require_readable(definition: Definition, name: str) -> None:
    """It must suit at least one of the models."""
    errors = []
    for problem in definition.chosen():
        try:
            values = dict.fromkeys(problem.model.keys(problem.pack_names), 1.0)
            after = read_scenario(definition, name, replace(problem, values=values)).after
        except InputError as error:
            errors.append(error)
        else:
            on_root(partial(read_later_fixes, definition, name, after))
            return
    raise errors[0]
