"""The keys of the study file."""

import shlex
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, StrictBool, field_validator, model_validator

Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Positive = Annotated[Number, Field(gt=0)]
Crs = Annotated[str, BeforeValidator(lambda value: f"EPSG:{value}" if type(value) is int else value)]
Names = Annotated[list[str], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)]
Values = dict[str, Any]  # a number, or a table of numbers by pack; checked against the model's terms

METRES_PER_UNIT = {"m": 1.0, "ft": 0.3048, "us-ft": 1200 / 3937}


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class RasterKeys(Section):
    file: Annotated[Names, Field(min_length=1)]
    band: Annotated[int, Field(strict=True, ge=1)] | None = None
    crs: Crs | None = None
    missing: Number | None = None

    @model_validator(mode="before")
    @classmethod
    def _allow_bare_paths(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str | list) else value


class DemKeys(RasterKeys):
    unit: Literal["m", "ft", "us-ft"] = "m"


class LayerKeys(RasterKeys):
    file: Names = []
    classes: dict[int, Number] | Literal["fit"] | None = None
    distance_to: str | None = None

    @field_validator("classes", mode="wrap")
    @classmethod
    def _explain_classes(cls, value: Any, validate: Any) -> Any:
        try:
            return validate(value)
        except ValueError:
            raise ValueError(
                'write it as "fit", or as a table of values by class, such as { 1 = 0.5, 2 = 3 }'
            ) from None

    @model_validator(mode="after")
    def _require_one_source(self) -> "LayerKeys":
        if bool(self.file) == bool(self.distance_to):
            raise ValueError("give either file, for a raster, or distance_to, for a vector file")
        return self


class LandscapeKeys(Section):
    dem: DemKeys
    bounds: Annotated[list[Number], Field(min_length=4, max_length=4)] | None = None
    boundary: str | None = None
    holes: str | None = None
    buffer: Positive | None = None
    crs: Crs | None = None

    @field_validator("bounds")
    @classmethod
    def _require_order(cls, bounds: list[float]) -> list[float]:
        if not (bounds[0] < bounds[2] and bounds[1] < bounds[3]):
            raise ValueError("write them as [west, south, east, north], with west below east and south below north")
        return bounds

    @model_validator(mode="after")
    def _require_one_outline(self) -> "LandscapeKeys":
        if sum(value is not None for value in (self.bounds, self.boundary, self.buffer)) > 1:
            raise ValueError("give only one of bounds, boundary and buffer")
        return self


class FixesKeys(Section):
    file: str
    pack: str | None = None
    x: str | None = None
    y: str | None = None
    crs: Crs | None = None
    time: Annotated[Names, Field(max_length=2)] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    thin_hours: Positive | None = None
    outside: Literal["error", "drop"] = "error"
    repeats: Literal["keep", "drop"] | None = None


class PackKeys(Section):
    den: Annotated[list[Number], Field(min_length=2, max_length=2)] | None = None
    size: Positive | None = None


class MeshKeys(Section):
    size: Positive | None = None
    max_unknowns: Positive = 20_000_000


class ModelKeys(Section):
    terms: Names
    parameters: Values = {}
    fixed: Values = {}
    per_pack: Names = []
    fit_dens: StrictBool = False


class FitKeys(Section):
    starts: Annotated[int, Field(strict=True, ge=1, le=100)] = 3
    seed: Annotated[int, Field(strict=True, ge=0)] = 0
    territoriality: StrictBool = True


class SolverKeys(Section):
    assembly: Literal["edges", "form"] = "edges"
    petsc_options: dict[str, str] = {}

    @field_validator("petsc_options", mode="before")
    @classmethod
    def _allow_either_spelling(cls, value: Any) -> Any:
        if isinstance(value, dict):
            return {name.lstrip("-"): str(setting) for name, setting in value.items()}
        return parse_petsc_options(value) if isinstance(value, str) else value


class OutputKeys(Section):
    pixel_size: Positive | None = None


class StudyKeys(Section):
    version: Literal[1] = 1
    landscape: LandscapeKeys
    layers: dict[str, LayerKeys] = {}
    fixes: FixesKeys | None = None
    packs: dict[str, PackKeys] = {}
    mesh: MeshKeys = MeshKeys()
    models: dict[str, ModelKeys] = {}
    fit: FitKeys = FitKeys()
    solver: SolverKeys = SolverKeys()
    output: OutputKeys = OutputKeys()


def parse_petsc_options(text: str) -> dict[str, str]:
    """Options as they are written on PETSc's command line, such as "-ksp_rtol 1e-4 -snes_monitor"."""
    options: dict[str, str] = {}
    name = None
    for word in shlex.split(text):
        if word.startswith("-") and word[1:2].isalpha():
            options[name := word[1:]] = ""
        elif name is None:
            raise ValueError(f'"{word}" follows no option; write them like "-ksp_rtol 1e-4 -snes_monitor"')
        else:
            options[name], name = word, None
    return options
