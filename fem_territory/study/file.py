"""Reading the study file, and saying in the user's words what is wrong with it."""

import tomllib
import typing
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError
from pyproj import CRS

from ..core.errors import InputError, choices
from ..core.text_files import read_text
from ..landscape.crs import parse_crs
from .schema import StudyKeys, parse_petsc_options


@dataclass(frozen=True)
class StudyFile:
    path: Path
    keys: StudyKeys

    def place(self, *key: str | int) -> str:
        return place(self.path, key)

    def locate(self, name: str) -> Path:
        """A path from the study, which is relative to the study file."""
        return self.path.parent / Path(name).expanduser()

    @property
    def input_names(self) -> list[str]:
        """Every file that the study names."""
        keys, landscape = self.keys, self.keys.landscape
        names = [*landscape.dem.file, landscape.boundary, landscape.holes, keys.fixes and keys.fixes.file]
        names += [name for layer in keys.layers.values() for name in (*layer.file, layer.distance_to)]
        return [name for name in names if name]

    def overridden(self, mesh_size_m: float | None, petsc_options: str) -> "StudyFile":
        keys = self.keys
        if mesh_size_m is not None and not 0 < mesh_size_m < float("inf"):
            raise InputError(f"The mesh size should be a positive number of metres. It is {mesh_size_m}.")
        try:
            options = keys.solver.petsc_options | parse_petsc_options(petsc_options)
        except ValueError as error:
            raise InputError(f"--petsc: {error}.") from None
        mesh = keys.mesh.model_copy(update={"size": mesh_size_m or keys.mesh.size})
        solver = keys.solver.model_copy(update={"petsc_options": options})
        return StudyFile(self.path, keys.model_copy(update={"mesh": mesh, "solver": solver}))

    def crs(self, text: str | None, *key: str) -> CRS | None:
        return None if text is None else parse_crs(text, self.place(*key, "crs"))


def read_study_file(path: Path) -> StudyFile:
    try:
        content = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}. Check the quotes and brackets there.") from None
    try:
        return StudyFile(path, StudyKeys.model_validate(content))
    except ValidationError as error:
        # A misspelt key is also a missing one, and the misspelling is what to mend.
        problems = sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        raise InputError("\n".join(_explain(path, problem) for problem in problems[:5])) from None


def place(path: Path, key: Sequence[str | int]) -> str:
    """A key as it stands in the file, such as `study.toml: [models.terrain] parameters.beta`."""
    depth = 2 if key[0] == "models" else 1
    within = "".join(f", item {part + 1}" if isinstance(part, int) else f".{part}" for part in key[depth:])
    return f"{path}: [{'.'.join(map(str, key[:depth]))}] {within[1:]}".rstrip()


def _explain(path: Path, problem: Mapping[str, Any]) -> str:
    key = [part for part in problem["loc"] if part != "[key]"]
    if problem["type"] == "extra_forbidden":
        reason = f"unknown key. {choices(key[-1], _keys_under(key[:-1]))}"
    elif problem["type"] == "missing":
        reason = "this is required. Add it."
    elif problem["type"] in ("model_type", "dict_type"):
        reason = f"should be a table, such as {{ key = value }}, not {problem['input']!r}."
    elif problem["type"] == "value_error":
        reason = f"{problem['ctx']['error']}."
    else:
        expected = problem["msg"].removeprefix("Input ").replace(" after validation", "")
        reason = f"{expected[0].lower()}{expected[1:]}. It is {problem['input']!r}."
    return f"{place(path, key)}: {reason}"


def _keys_under(key: Sequence[str | int]) -> list[str]:
    section: type[BaseModel] = StudyKeys
    parts = iter(key)
    for part in parts:
        annotation = section.model_fields[str(part)].annotation
        if typing.get_origin(annotation) is dict:
            next(parts)  # the user's own name for a layer, a pack or a model
        kinds = (annotation, *typing.get_args(annotation))
        section = next(kind for kind in kinds if isinstance(kind, type) and issubclass(kind, BaseModel))
    return list(section.model_fields)
