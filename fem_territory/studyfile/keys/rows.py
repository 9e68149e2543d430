"""The keys that choose rows of fixes: `where`, and the entries of `[periods]`."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field, StrictBool, StrictStr, model_validator

from .base import Number, Section, as_seconds, or_say


class LimitsKeys(Section):
    below: Number | None = None
    above: Number | None = None

    @model_validator(mode="after")
    def _require_a_limit(self) -> "LimitsKeys":
        if self.below is None and self.above is None:
            raise ValueError("give below or above")
        return self


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | dict) else [value]


Wanted = Annotated[list[StrictStr | StrictBool | Number], Field(min_length=1)]
Where = dict[
    str,
    Annotated[
        Wanted | LimitsKeys,
        BeforeValidator(_listed),
        or_say('give a value, a list of values, or limits, as "summer", ["a", "b"] or { above = 0, below = 6 }'),
    ],
]


class PeriodKeys(Section):
    """A fix is in the period if it meets all that is given."""

    dates: Annotated[tuple[float, float] | None, BeforeValidator(as_seconds)] = None
    months: Annotated[list[Annotated[int, Field(strict=True, ge=1, le=12)]], BeforeValidator(_listed)] = []
    years: Annotated[list[Annotated[int, Field(strict=True, ge=1, le=9999)]], BeforeValidator(_listed)] = []
    where: Where = {}

    @model_validator(mode="before")
    @classmethod
    def _allow_bare_dates(cls, value: Any) -> Any:
        return {"dates": value} if isinstance(value, list) else value

    @model_validator(mode="after")
    def _require_a_rule(self) -> "PeriodKeys":
        if not (self.needs_times or self.where):
            raise ValueError("give [first, last], or months, years or where, such as { months = [5, 6, 7] }")
        if self.dates and self.dates[0] > self.dates[1]:
            raise ValueError("its last day comes before its first. Swap them")
        return self

    @property
    def needs_times(self) -> bool:
        return bool(self.dates or self.months or self.years)
