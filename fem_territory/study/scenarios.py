"""A scenario: a function from a landscape, its packs and a model's values to the changed ones."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from statistics import fmean

import numpy as np

from ..core.errors import InputError, choices, listed
from ..core.parallel import on_root
from ..core.progress import Stopwatch
from ..landscape.fixes import Fixes
from ..landscape.landscape import ELEVATION, SLOPE, Landscape, Pack, covers
from ..landscape.table import fold
from ..model.model import DEN_PARAMETERS, Model, pack_key, with_dens
from ..model.terms import barrier
from .barriers import note_dens_on_lines
from .file import StudyFile
from .inputs import Inputs
from .models import StatedModel
from .scenario_ground import changed_barriers, changed_layers, dry_area
from .scenario_keys import ScenarioKeys
from .schema import ModelKeys
from .workspace import Workspace

Values = Mapping[str, float]


@dataclass(frozen=True, eq=False)
class Situation:
    """How things stand once a scenario has happened. Packs keep their order, and new ones come last."""

    landscape: Landscape
    packs: tuple[Pack, ...]
    model: Model
    values: dict[str, float]  # scaled by the new study area, so that the physical ones are as they were
    keeps_mesh: bool  # the outline and the barriers run as they did, and no den is new
    notes: tuple[str, ...]
    carry: Callable[[Values], dict[str, float]]  # takes any other values from before the change to after it

    @property
    def pack_names(self) -> tuple[str, ...]:
        return tuple(pack.name for pack in self.packs)


def scenario_keys(file: StudyFile, name: str) -> ScenarioKeys:
    if name not in file.keys.scenarios:
        known = file.keys.scenarios
        remedy = choices(name, known) if known else 'Add one, such as [scenarios.NAME] with remove = ["A pack"].'
        raise InputError(f'{file.path} has no scenario "{name}". {remedy}')
    return file.keys.scenarios[name]


def apply_scenario(
    workspace: Workspace, name: str, landscape: Landscape, packs: tuple[Pack, ...], model: Model, values: Values
) -> Situation:
    """What `[scenarios.NAME]` makes of these. Nothing is changed in place. Every rank calls it alike."""
    file, keys = workspace.file, scenario_keys(workspace.file, name)
    old_packs = with_dens(packs, values)
    new_packs, notes = _changed_packs(file, name, old_packs, landscape)

    def change_ground() -> tuple[Landscape, list[str]]:
        # A stored solution has only the layers that its model reads.
        whole = replace(landscape, layers={**workspace.inputs.landscape.layers, **landscape.layers})
        layers, area = changed_layers(file, name, whole, notes), dry_area(file, name, whole, new_packs, notes)
        changed = replace(landscape, layers=layers, area=area, barriers=changed_barriers(file, name, whole, notes))
        note_dens_on_lines(changed, new_packs, notes)
        return changed, notes

    ground, notes = on_root(change_ground)
    if unread := [layer for layer in keys.layers if not _reads(model, layer)]:
        notes.append(f'The model "{model.name}" does not read {listed(unread)}, so no pack responds to that change.')
    own = _own_values(file, name, model)
    for kind, change in keys.barriers.items():
        if change.reluctance is not None:  # it overrides a fitted one
            own |= {model.key(b, pack.name): change.reluctance for b in barrier(kind).parameters for pack in new_packs}
    settled = {pack.name for pack in old_packs} & {pack.name for pack in new_packs if pack.den_source != "scenario"}
    dens = [pack_key(axis, pack.name) for pack in old_packs for axis in DEN_PARAMETERS if pack.name in settled]
    shrinkage = landscape.length_m / ground.length_m

    def carry(before: Values) -> dict[str, float]:
        known, after = {**before, **own}, {key: before[key] for key in dens if key in before}
        for key, parameter in model.keys([pack.name for pack in new_packs]).items():
            value = known[key] if key in known else fmean(known[model.key(parameter, p.name)] for p in old_packs)
            after[key] = value * shrinkage ** model.parameters[parameter].length_power
        return after

    has_new_den = not {pack.den for pack in new_packs} <= {pack.den for pack in old_packs}
    keeps_mesh = _has_same_lines(landscape, ground) and not has_new_den
    if workspace.inputs.own_mesh and not _has_same_lines(landscape, ground):
        notes.append("[mesh] file does not follow the scenario's lines, so a new mesh is made.")
    return Situation(ground, new_packs, model, carry(values), keeps_mesh, tuple(notes), carry)


def workspace_after(workspace: Workspace, situation: Situation) -> Workspace:
    """The study as if it had been written for the situation, with those of its fixes that still have a place."""
    file, inputs = workspace.file, workspace.inputs
    after = Inputs(
        situation.landscape,
        situation.packs,
        inputs.fixes and (remaining_fixes(inputs.fixes, situation) or None),
        inputs.warnings + situation.notes,
        inputs.own_mesh if _has_same_lines(inputs.landscape, situation.landscape) else None,
    )
    # The study's own models may name packs that are gone.
    keys = file.keys.model_copy(update={"models": {"none": ModelKeys(terms=[])}, "barriers": {}})
    changed = Workspace(replace(file, keys=keys), after, Stopwatch(workspace.stopwatch.seconds))
    changed.models = {situation.model.name: StatedModel(situation.model, situation.values, frozenset())}
    return changed


def remaining_fixes(fixes: Fixes, situation: Situation) -> Fixes:
    """The fixes of the situation's packs on its ground, numbered as its packs."""
    names = situation.pack_names
    kept = fixes.renumbered(names, fixes.positions_in(names), "pack not in the scenario")
    return kept.without(~covers(situation.landscape.area, kept.points), "on ground that the scenario takes away")


def _has_same_lines(before: Landscape, after: Landscape) -> bool:
    """Whether a mesh that follows the outline and the barriers of one follows those of the other."""
    is_known = (any(map(each.has_course_of, before.barriers)) for each in after.barriers)
    return before.area.equals(after.area) and all(is_known)


def _reads(model: Model, layer: str) -> bool:
    return layer in model.layers or (layer == ELEVATION and SLOPE in model.layers)


def _changed_packs(
    file: StudyFile, name: str, packs: tuple[Pack, ...], landscape: Landscape
) -> tuple[tuple[Pack, ...], list[str]]:
    keys, notes = file.keys.scenarios[name], []
    # Were it the mean of the new sizes, every pack would mark differently because one had changed.
    reference = packs[0].reference_size or float(np.mean([pack.size for pack in packs]))
    changed = {fold(pack.name): replace(pack, reference_size=reference) for pack in packs}

    def place(*key: str) -> str:
        return file.place("scenarios", name, *key)

    def require_known(key: str, names: Iterable[str]) -> None:
        for each in names:
            if fold(each) not in changed:
                is_removed = key != "remove" and fold(each) in map(fold, keys.remove)
                remedy = "The scenario removes it." if is_removed else choices(each, [pack.name for pack in packs])
                raise InputError(f'{place(key)}: there is no pack "{each}". {remedy}')

    def den_at(point: list[float], *key: str) -> tuple[float, float]:
        if not covers(landscape.area, np.array([point]))[0]:
            raise InputError(
                f"{place(*key)}: ({point[0]:.10g}, {point[1]:.10g}) is outside the study area. "
                "Give the den as [x, y] in metres of the working CRS."
            )
        return point[0], point[1]

    require_known("remove", keys.remove)
    changed = {folded: pack for folded, pack in changed.items() if folded not in map(fold, keys.remove)}
    require_known("move", keys.move)
    require_known("resize", keys.resize)
    for each, point in keys.move.items():
        changed[fold(each)] = replace(changed[fold(each)], den=den_at(point, "move", each), den_source="scenario")
    for each, size in keys.resize.items():
        changed[fold(each)] = replace(changed[fold(each)], size=size)
    for each, new in keys.add.items():
        tidy = " ".join(each.split())
        if not tidy or not tidy.isprintable():
            raise InputError(f"{place('add')}: {each!r} cannot be a pack's name. Use printable characters.")
        if fold(each) in {*changed, *map(fold, keys.remove)}:
            raise InputError(f"{place('add', each)}: a pack has that name already. Choose another, or use `move`.")
        changed[fold(each)] = Pack(
            tidy, den_at(new.den, "add", each, "den"), new.size or reference, "scenario", reference
        )
    if not changed:
        raise InputError(f"{place('remove')}: no pack is left. Keep at least one.")
    if (keys.resize or any(new.size for new in keys.add.values())) and all(pack.size == 1 for pack in packs):
        notes.append("The study gives no pack sizes, so each is 1, and a size in the scenario is a multiple of that.")
    return tuple(changed.values()), notes


def _own_values(file: StudyFile, name: str, model: Model) -> dict[str, float]:
    """The values that new packs are given. Any other that a pack has for itself is the mean of the old packs'."""
    values = {}
    for pack, new in file.keys.scenarios[name].add.items():
        for parameter, value in new.parameters.items():
            place = file.place("scenarios", name, "add", pack, "parameters", parameter)
            if parameter not in model.per_pack:
                raise InputError(f'{place}: it is not among the per_pack parameters of "{model.name}". Remove it.')
            low, high = model.parameters[parameter].minimum, model.parameters[parameter].maximum
            if not low <= value <= high:
                raise InputError(f"{place}: should be from {low:g} to {high:g}. It is {value:g}.")
            values[pack_key(parameter, " ".join(pack.split()))] = value
    return values
