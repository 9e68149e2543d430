"""The keys of `[steps]`."""

import re
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, StrictBool, field_validator

from .base import Names, Number, Positive, Section

BRIDGE = "bridge"
KernelName = Literal["exponential", "gamma", "gaussian"]
NotNegative = Annotated[Number, Field(ge=0)]


class StepModelKeys(Section):
    """What is left out is taken from `[steps]`."""

    terms: Names
    kernel: KernelName | None = None
    per_pack: Names = []
    memory_hours: NotNegative | None = None
    mark_radius_m: Positive | None = None


class StepKeys(Section):
    interval_hours: Positive | None = None
    tolerance_minutes: NotNegative | None = None
    pixel_size: Positive | None = None
    kernel: Annotated[
        list[KernelName],
        BeforeValidator(lambda value: [value] if isinstance(value, str) else value),
        Field(min_length=1),
    ] = ["gamma"]
    layers: Annotated[Names, Field(min_length=1)] | None = None
    centre: Annotated[list[Number], Field(min_length=2, max_length=2)] | None = None
    coupled: StrictBool = True
    memory_hours: NotNegative = 168.0
    mark_radius_m: Positive | None = None
    location_error_m: NotNegative = 20.0
    models: dict[str, StepModelKeys] = {}

    @field_validator("models")
    @classmethod
    def _require_folder_names(cls, models: dict[str, StepModelKeys]) -> dict[str, StepModelKeys]:
        folders = [BRIDGE, *(name.casefold() for name in models)]
        for name in models:
            if not re.fullmatch(r"\w[\w +-]{0,59}(?<! )", name) or folders.count(name.casefold()) > 1:
                raise ValueError(
                    f"{name!r} becomes a folder's name. Use up to 60 letters, digits, spaces, + - and _, let names "
                    f'differ by more than case, and leave "{BRIDGE}" to the baseline'
                )
        return models
