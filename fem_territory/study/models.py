"""From the study's [models] to models and their parameter values."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Any

from ..core.errors import InputError, choices, listed
from ..landscape.landscape import ELEVATION, SLOPE, Landscape
from ..landscape.table import fold
from ..model.model import DEN_PARAMETERS, Model, pack_key
from ..model.terms import BARRIER, TERMS, Parameter, Term, find_term, saturation
from .file import StudyFile
from .keys import Values
from .own_terms import own_terms, tried
from .schema import ModelKeys

_FOLDER_NAME = re.compile(r"[^./\\:*?\"<>|\s][^/\\:*?\"<>|]{0,99}(?<![.\s])")


@dataclass(frozen=True)
class StatedModel:
    """A model with the values that the study gives, by the keys of `Model.keys`."""

    model: Model
    values: dict[str, float]
    fixed: frozenset[str]
    fit_dens: bool = False

    def with_all_shared(self, found: Mapping[str, float], packs: Sequence[str]) -> "StatedModel":
        """The model with no den and no value of a pack's own to estimate, starting from the means of those `found`."""
        own = {name: [self.model.key(name, pack) for pack in packs] for name in self.model.parameters}
        held = tuple(name for name in self.model.per_pack if self.fixed.issuperset(own[name]))
        model = replace(self.model, per_pack=held)
        values = {
            key: found.get(key, fmean(map(found.__getitem__, own[name]))) for key, name in model.keys(packs).items()
        }
        return StatedModel(model, values, self.fixed.intersection(values))

    def with_values(self, values: Mapping[str, float], packs: Sequence[str]) -> "StatedModel":
        keys = self.model.keys(packs)
        dens = {pack_key(axis, pack) for axis in DEN_PARAMETERS for pack in packs}
        for key, value in values.items():
            if key in dens:
                _require_allowed(f'The parameter "{key}"', float(value), Parameter())
                continue
            if key not in keys:
                raise InputError(f'The model "{self.model.name}" has no parameter "{key}". {choices(key, keys)}')
            _require_allowed(f'The parameter "{key}"', float(value), self.model.parameters[keys[key]])
        return replace(self, values=self.values | {key: float(value) for key, value in values.items()})


def is_folder_name(name: str) -> bool:
    return bool(_FOLDER_NAME.fullmatch(name)) and name.isprintable()


def require_own_folder(file: StudyFile, kind: str, name: str, all_names: Iterable[str]) -> None:
    if not is_folder_name(name) or [each.casefold() for each in all_names].count(name.casefold()) > 1:
        raise InputError(
            f"{file.place(f'{kind}s', name)}: a {kind}'s name becomes its folder's. "
            "Use letters, digits, spaces, + - and _, and let names differ by more than case."
        )


def read_models(file: StudyFile, packs: Sequence[str], landscape: Landscape) -> dict[str, StatedModel]:
    to_fit = [name for name, keys in file.keys.barriers.items() if keys.reluctance is None]
    stated = file.keys.models or _default_models("prey" in file.keys.layers, [f"{BARRIER}:{name}" for name in to_fit])
    for name in stated:
        require_own_folder(file, "model", name, stated)
    models = {name: _read_model(file, name, keys, packs, landscape) for name, keys in stated.items()}
    for name in to_fit:
        if not any(f"{BARRIER}:{name}" in keys.terms for keys in stated.values()):
            raise InputError(
                f"{file.place('barriers', name)}: it has no reluctance, and no model fits one. "
                f'Add reluctance = 1.5, say, or add "{BARRIER}:{name}" to the terms of a model.'
            )
    return models


def require_values(file: StudyFile, stated: StatedModel, packs: Sequence[str]) -> None:
    lacking = [key for key in stated.model.keys(packs) if key not in stated.values]
    if lacking:
        raise InputError(
            f"{file.place('models', stated.model.name, 'parameters')}: there is no value for {listed(lacking)}. "
            "Give each one there, or estimate them from the fixes with `fem-territory fit`."
        )


def _default_models(has_prey: bool, barriers: list[str]) -> dict[str, ModelKeys]:
    extras = ("terrain", "prey") if has_prey else ("terrain",)
    return {"avoidance": ModelKeys(terms=["avoidance", *barriers])} | {
        name: ModelKeys(terms=["avoidance", name, *barriers]) for name in extras
    }


def _read_model(file: StudyFile, name: str, keys: ModelKeys, packs: Sequence[str], landscape: Landscape) -> StatedModel:
    place = file.place("models", name, "terms")
    if len(set(keys.terms)) < len(keys.terms):
        raise InputError(f"{place}: a term is listed twice. Remove one.")
    terms = tuple(_term(file, place, term, landscape) for term in keys.terms)
    parameters = Model(name, terms).parameters
    if len(parameters) < sum(len(term.parameters) for term in terms):
        raise InputError(f"{place}: two terms have parameters of the same name. Rename one, or its layer.")
    if saturation in terms and "m" not in parameters and not Model(name, terms).own_terms:
        raise InputError(f'{place}: "saturation" limits over-marking. Add "avoidance", or remove it.')
    if keys.fit_dens and not Model(name, terms).uses_dens:
        raise InputError(
            f"{file.place('models', name, 'fit_dens')}: dens matter only to avoidance and homing. Add one."
        )
    for key, names in (("parameters", keys.parameters), ("fixed", keys.fixed), ("per_pack", keys.per_pack)):
        for parameter in names:
            if parameter not in parameters:
                owner = next((term.name for term in TERMS.values() if parameter in term.parameters), None)
                remedy = f'Add "{owner}" to its terms, or remove it.' if owner else choices(parameter, parameters)
                raise InputError(f'{file.place("models", name, key)}: this model has no "{parameter}". {remedy}')
    tabled = {key for values in (keys.parameters, keys.fixed) for key, value in values.items() if type(value) is dict}
    model = Model(name, terms, tuple(key for key in parameters if key in tabled or key in keys.per_pack))
    free, fixed = (
        _values(file, model, "parameters", keys.parameters, packs),
        _values(file, model, "fixed", keys.fixed, packs),
    )
    if clashes := [key for key in fixed if free.get(key, fixed[key]) != fixed[key]]:
        raise InputError(
            f"{file.place('models', name)}: {listed(clashes)} has one value in parameters and another in fixed. "
            "Remove one of them."
        )
    values = free | fixed
    return StatedModel(
        model, {key: values[key] for key in model.keys(packs) if key in values}, frozenset(fixed), keys.fit_dens
    )


def _term(file: StudyFile, place: str, name: str, landscape: Landscape) -> Term:
    (kind, colon, layer), layers, known = name.partition(":"), landscape.layers, TERMS | own_terms(file)
    if kind == BARRIER:
        if layer not in file.keys.barriers:
            offer = choices(name, [f"{BARRIER}:{each}" for each in file.keys.barriers])
            raise InputError(f'{place}: "{name}" names no class of [barriers]. {offer}')
        if file.keys.barriers[layer].reluctance is not None:
            raise InputError(
                f'{place}: [barriers.{layer}] gives every model its reluctance. Remove either that or "{name}".'
            )
        return find_term(name, layers)
    if kind not in known:
        raise InputError(
            f'{place}: there is no term "{kind}". {choices(kind, [*known, BARRIER])} '
            'For one of your own, name its file under [terms], as file = "terms.py".'
        )
    if colon and len(known[kind].layers) != 1:
        raise InputError(
            f'{place}: "{kind}" reads {"several layers" if known[kind].layers else "no layer"}. Write it alone.'
        )
    for needed in (layer,) if colon else known[kind].layers:
        if needed not in layers:
            offer = choices(needed, {*layers, ELEVATION, SLOPE}) if colon else f'Or name one, as in "{kind}:{SLOPE}".'
            raise InputError(
                f'{place}: "{name}" needs a layer. Under [layers], add {needed} = {{ file = "..." }}. {offer}'
            )
        if layers[needed].codes and kind != "habitat" and kind in TERMS:
            raise InputError(f'{place}: "{needed}" holds classes to fit, which only "habitat:{needed}" can use.')
    if kind in TERMS:
        return find_term(name, layers)
    return tried(known[kind].over(layer) if colon else known[kind], landscape)


def _values(file: StudyFile, model: Model, key: str, stated: Values, packs: Sequence[str]) -> dict[str, float]:
    values, by_folded = {}, {fold(pack): pack for pack in packs}
    for parameter, given in stated.items():
        place = file.place("models", model.name, key, parameter)
        for pack, value in given.items() if isinstance(given, dict) else ((pack, given) for pack in packs):
            if fold(pack) not in by_folded:
                raise InputError(f'{place}: there is no pack "{pack}". {choices(pack, packs)}')
            _require_allowed(place, value, model.parameters[parameter])
            values[model.key(parameter, by_folded[fold(pack)])] = float(value)
    return values


def _require_allowed(place: str, value: Any, parameter: Parameter) -> None:
    if type(value) not in (int, float) or not math.isfinite(value):
        raise InputError(f"{place}: should be a number, or a table of numbers by pack. It is {value!r}.")
    if value > parameter.maximum:
        raise InputError(f"{place}: should be at most {parameter.maximum:g}. It is {value:g}.")
    if value <= parameter.above:
        raise InputError(f"{place}: should be above {parameter.above:g}. It is {value:g}.")
    if value < parameter.minimum:
        raise InputError(f"{place}: should be at least {parameter.minimum:g}. It is {value:g}.")
