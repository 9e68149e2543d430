"""A scenario's `later_fixes`, which are read as [fixes] is."""

from pydantic import ValidationError

from ..analysis.problem import Problem
from ..core.errors import InputError, choices, listed
from ..landscape.fixes import Fixes
from ..landscape.readers.fixes import describe_dropped
from .definition import Definition
from .file import StudyFile
from .fixes import read_fixes, usable_fixes
from .frame import read_frame
from .keys.sections import FixesKeys
from .scenarios import remaining_fixes


def read_later_fixes(definition: Definition, name: str, after: Problem) -> tuple[Fixes | None, list[str]]:
    """Those that the forecast can score, numbered as its packs, and notes on the rest."""
    file = definition.file
    if file.keys.scenarios[name].later_fixes is None:
        return None, []
    place, keys = file.place("scenarios", name, "later_fixes"), _keys(file, name)
    notes: list[str] = []
    try:
        found = read_fixes(file, keys, read_frame(file), notes)
        kept = found.renumbered(after.pack_names, found.positions_in(after.pack_names), "pack not in the scenario")
        if not len(kept):
            raise InputError(f"{place}: none is of the scenario's packs. They are of {listed(found.names)}.")
        usable = usable_fixes(file, keys, kept, definition.inputs.landscape.area, [])
    except InputError as error:
        raise InputError(str(error).replace("[fixes]", f"[scenarios.{name}] later_fixes")) from None
    fixes = remaining_fixes(usable, after)
    if fixes.dropped:
        notes.append(f"Rows that were not scored: {describe_dropped(fixes.dropped)}.")
    return fixes or None, [f"Later fixes: {note.replace('[fixes]', 'later_fixes')}" for note in notes]


def _keys(file: StudyFile, name: str) -> FixesKeys:
    """With no file of their own, the keys are laid over those of [fixes]."""
    stated, earlier = file.keys.scenarios[name].later_fixes or {}, file.keys.fixes
    key = ("scenarios", name, "later_fixes")
    if "file" not in stated and not (earlier and {"period", "where"} & set(stated)):
        raise InputError(
            f"{file.place(*key)}: give a file, or a period or a `where` to take from the files of [fixes]."
        )
    if unknown := [each for each in stated if each not in FixesKeys.model_fields]:
        raise InputError(f"{file.place(*key, unknown[0])}: unknown key. {choices(unknown[0], FixesKeys.model_fields)}")
    try:
        keys = FixesKeys.model_validate({"file": earlier and earlier.file, **stated})
    except ValidationError as error:
        problem = error.errors()[0]
        raise InputError(
            f"{file.place(*key, *problem['loc'])}: {problem['msg'].removeprefix('Value error, ')}."
        ) from None
    if earlier is None or "file" in stated:
        return keys
    return earlier.model_copy(update={each: getattr(keys, each) for each in stated})
