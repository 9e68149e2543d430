"""The keys of `[places.NAME]`."""

from typing import Annotated, Any

from pydantic import Field, model_validator

from .base import Crs, Number, Positive, Section


class PlaceKeys(Section):
    file: str | None = None
    layer: str | None = None
    crs: Crs | None = None
    name: str | None = None
    x: str | None = None
    y: str | None = None
    within: Annotated[Number, Field(gt=0, le=1e6)] | None = None
    suggest: Annotated[int, Field(strict=True, ge=1, le=1000)] | None = None
    spacing: Positive | None = None

    @model_validator(mode="before")
    @classmethod
    def _allow_a_bare_path(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _require_one_source(self) -> "PlaceKeys":
        if (self.file is None) == (self.suggest is None):
            raise ValueError("give either file, or suggest with a number of sites")
        if self.spacing and self.file:
            raise ValueError("spacing is that of suggested sites. Remove it, or give suggest in place of file")
        return self
