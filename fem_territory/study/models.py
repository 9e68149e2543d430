"""From the study's [models] to models and their parameter values."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ..core.errors import InputError, choices, listed
from ..landscape.landscape import ELEVATION
from ..landscape.tables import fold
from ..model.model import Model
from ..model.terms import TERMS, Parameter, Term
from .file import StudyFile
from .schema import ModelKeys, Values

_FOLDER_NAME = re.compile(r"[^./\\:*?\"<>|\s][^/\\:*?\"<>|]{0,99}(?<![.\s])")


@dataclass(frozen=True)
class StatedModel:
    """A model with the values that the study gives, by the keys of `Model.keys`."""

    model: Model
    values: dict[str, float]
    fixed: frozenset[str]

    def with_values(self, values: Mapping[str, float], packs: Sequence[str]) -> "StatedModel":
        keys = self.model.keys(packs)
        for key, value in values.items():
            if key not in keys:
                raise InputError(f'The model "{self.model.name}" has no parameter "{key}". {choices(key, keys)}')
            _require_allowed(f'The parameter "{key}"', float(value), self.model.parameters[keys[key]])
        return replace(self, values=self.values | {key: float(value) for key, value in values.items()})


def read_models(file: StudyFile, packs: Sequence[str]) -> dict[str, StatedModel]:
    stated = file.keys.models or _default_models("prey" in file.keys.layers)
    folders = [name.casefold() for name in stated]
    for name in stated:
        if not _FOLDER_NAME.fullmatch(name) or not name.isprintable() or folders.count(name.casefold()) > 1:
            raise InputError(
                f"{file.place('models', name)}: a model's name becomes its folder's. "
                "Use letters, digits, spaces, + - and _, and let names differ by more than case."
            )
    return {name: _read_model(file, name, keys, packs) for name, keys in stated.items()}


def require_values(file: StudyFile, stated: StatedModel, packs: Sequence[str]) -> None:
    lacking = [key for key in stated.model.keys(packs) if key not in stated.values]
    if lacking:
        raise InputError(
            f"{file.place('models', stated.model.name, 'parameters')}: there is no value for {listed(lacking)}. "
            "Give each one there, or estimate them from the fixes with `fem-territory fit`."
        )


def _default_models(has_prey: bool) -> dict[str, ModelKeys]:
    extras = ("terrain", "prey") if has_prey else ("terrain",)
    return {"avoidance": ModelKeys(terms=["avoidance"])} | {
        name: ModelKeys(terms=["avoidance", name]) for name in extras
    }


def _read_model(file: StudyFile, name: str, keys: ModelKeys, packs: Sequence[str]) -> StatedModel:
    place = file.place("models", name, "terms")
    if len(set(keys.terms)) < len(keys.terms):
        raise InputError(f"{place}: a term is listed twice. Remove one.")
    terms = tuple(_term(file, place, term) for term in keys.terms)
    parameters = Model(name, terms).parameters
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
    return StatedModel(model, {key: values[key] for key in model.keys(packs) if key in values}, frozenset(fixed))


def _term(file: StudyFile, place: str, name: str) -> Term:
    if name not in TERMS:
        raise InputError(f'{place}: there is no term "{name}". {choices(name, TERMS)}')
    for layer in TERMS[name].layers:
        if layer != ELEVATION and layer not in file.keys.layers:
            raise InputError(f'{place}: "{name}" needs a layer. Under [layers], add {layer} = {{ file = "..." }}.')
    return TERMS[name]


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
    if value < parameter.minimum:
        raise InputError(f"{place}: should be at least {parameter.minimum:g}. It is {value:g}.")
