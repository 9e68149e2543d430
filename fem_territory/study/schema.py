"""The keys of the study file."""

import shlex
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Annotated, Any, Literal

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StrictBool,
    WrapValidator,
    field_validator,
    model_validator,
)

Number = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=-1e12, le=1e12)]
Positive = Annotated[Number, Field(gt=0)]
Count = Annotated[int, Field(gt=0)]
Crs = Annotated[str, BeforeValidator(lambda value: f"EPSG:{value}" if type(value) is int else value)]
Names = Annotated[list[str], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)]
Values = dict[str, Any]  # a number, or a table of numbers by pack; checked against the model's terms


def _or_say(remedy: str) -> WrapValidator:
    """One message for a key that can take several forms, in place of one for each form."""

    def validate(value: Any, handler: Callable[[Any], Any]) -> Any:
        try:
            return handler(value)
        except ValueError:
            raise ValueError(remedy) from None

    return WrapValidator(validate)


def _as_seconds(period: Any) -> tuple[float, float]:
    """Both ends belong to a period, and a last day belongs to it whole."""
    try:
        first, last = (datetime.fromisoformat(str(end)) for end in period)
    except (TypeError, ValueError):
        raise ValueError("write it as [first, last], such as [2012-05-01, 2012-06-30]") from None
    start, stop = (end.replace(tzinfo=end.tzinfo or UTC).timestamp() for end in (first, last))
    return start, stop + (86399.999 if len(str(period[1])) <= len("2012-06-30") else 0)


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


class VectorKeys(Section):
    file: str
    layer: str | None = None
    crs: Crs | None = None

    @model_validator(mode="before")
    @classmethod
    def _allow_a_bare_path(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str) else value


class DemKeys(RasterKeys):
    unit: Literal["m", "ft", "us-ft"] | None = None


class LayerKeys(RasterKeys):
    file: Names = []
    classes: Annotated[
        dict[int, Number] | Literal["fit"] | None, _or_say('write "fit", or values by class, as { 1 = 0.5, 2 = 3 }')
    ] = None
    distance_to: VectorKeys | None = None

    @model_validator(mode="after")
    def _require_one_source(self) -> "LayerKeys":
        if bool(self.file) == bool(self.distance_to):
            raise ValueError("give either file, for a raster, or distance_to, for a vector file")
        return self


class LandscapeKeys(Section):
    dem: DemKeys
    bounds: Annotated[list[Number], Field(min_length=4, max_length=4)] | None = None
    boundary: VectorKeys | None = None
    holes: VectorKeys | None = None
    voids: Literal["cut", "refuse"] | None = None
    paths: Literal["straight", "shortest"] = "straight"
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


class TableKeys(Section):
    file: Annotated[Names, Field(min_length=1)]
    sheet: str | None = None
    layer: str | None = None
    encoding: str | None = None
    pack: Annotated[
        str | Literal[False] | None, _or_say("name a column, or write false where each file is one animal")
    ] = None
    x: str | None = None
    y: str | None = None
    crs: Crs | None = None


class FixesKeys(TableKeys):
    members: Annotated[str | dict[str, str] | None, _or_say('name a table, or write { animal = "pack" }')] = None
    period: Annotated[tuple[float, float] | None, BeforeValidator(_as_seconds)] = None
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
    file: str | None = None
    crs: Crs | None = None

    @model_validator(mode="after")
    def _require_one_source(self) -> "MeshKeys":
        if self.size and self.file:
            raise ValueError("give either size or file")
        return self


class LimitKeys(Section):
    """Far above real use. Each is checked before the memory is taken."""

    unknowns: Count = 20_000_000
    packs: Count = 1_000
    fixes: Count = 20_000_000
    pixels: Count = 400_000_000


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
    dens: TableKeys | None = None
    packs: dict[str, PackKeys] = {}
    mesh: MeshKeys = MeshKeys()
    models: dict[str, ModelKeys] = {}
    fit: FitKeys = FitKeys()
    solver: SolverKeys = SolverKeys()
    output: OutputKeys = OutputKeys()
    limits: LimitKeys = LimitKeys()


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
