"""The keys of `[barriers.CLASS]`."""

from typing import Annotated, Any

from pydantic import Field

from ...model.terms import MOST_RELUCTANCE
from .base import Number, Positive, VectorKeys, or_say

Points = list[Annotated[list[Number], Field(min_length=2, max_length=2)]]


class BarrierKeys(VectorKeys):
    where: dict[str, Any] = {}
    reluctance: Annotated[Number, Field(ge=0, le=MOST_RELUCTANCE)] | None = None
    crossing_rate: Annotated[Number, Field(ge=1e-9)] | None = None
    gaps: Annotated[
        VectorKeys | Points | None, or_say("name a file of points or polygons, or write points as [[x, y], [x, y]]")
    ] = None
    gap_width: Positive | None = None

    @property
    def vectors(self) -> list[VectorKeys]:
        return [self, self.gaps] if isinstance(self.gaps, VectorKeys) else [self]
