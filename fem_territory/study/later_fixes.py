"""A scenario's `later_fixes`, which are read as [fixes] is."""

from pydantic import ValidationError

from ..core.errors import InputError, choices, listed
from ..landscape.fix_files import describe_dropped
from ..landscape.fixes import Fixes
from .file import StudyFile
from .relocations import read_fixes, usable_fixes
from .scenarios import Situation, remaining_fixes
from .schema import FixesKeys
from .sources import Frame
from .workspace import Workspace


def read_later_fixes(workspace: Workspace, name: str, situation: Situation) -> tuple[Fixes | None, list[str]]:
    """Those that the forecast can score, numbered as its packs, and notes on the rest."""
    file = workspace.file
    if file.keys.scenarios[name].later_fixes is None:
        return None, []
    place, keys = file.place("scenarios", name, "later_fixes"), _keys(file, name)
    notes: list[str] = []
    try:
        found = read_fixes(file, keys, Frame.of(file), notes)
        kept = found.renumbered(
            situation.pack_names, found.positions_in(situation.pack_names), "pack not in the scenario"
        )
        if not len(kept):
            raise InputError(f"{place}: none is of the scenario's packs. They are of {listed(found.names)}.")
        usable = usable_fixes(file, keys, kept, workspace.inputs.landscape.area, [])
    except InputError as error:
        raise InputError(str(error).replace("[fixes]", f"[scenarios.{name}] later_fixes")) from None
    fixes = remaining_fixes(usable, situation)
    if fixes.dropped:
        notes.append(f"Rows that were not scored: {describe_dropped(fixes.dropped)}.")
    return fixes or None, [f"Later fixes: {note.replace('[fixes]', 'later_fixes')}" for note in notes]


def _keys(file: StudyFile, name: str) -> FixesKeys:
    """With no file of their own, the keys are laid over those of [fixes]."""
    stated, earlier = file.keys.scenarios[name].later_fixes or {}, file.keys.fixes
    key = ("scenarios", name, "later_fixes")
    if "file" not in stated and not (earlier and "period" in stated):
        raise InputError(f"{file.place(*key)}: give a file, or a period to take from the files of [fixes].")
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
