"""Relocations: who was where."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd
import shapely

from ..core.arrays import Bools, Floats, Ints
from ..core.errors import InputError
from .landscape import covers
from .tables import Table, fold


@dataclass(frozen=True, eq=False)
class Fixes:
    """Fixes in the working CRS. Every row that was read is either here or counted in `dropped`."""

    names: tuple[str, ...]
    pack: Ints  # into `names`
    points: Floats
    rows: Ints  # into the table that they came from
    dropped: Mapping[str, int] = field(default_factory=dict)
    times: Floats | None = None  # in seconds

    def __len__(self) -> int:
        return len(self.pack)

    def of(self, pack: int) -> Floats:
        return self.points[self.pack == pack]

    def without(self, unwanted: Bools, reason: str) -> Self:
        if not unwanted.any():
            return self
        kept = ~unwanted
        dropped = dict(Counter(self.dropped) + Counter({reason: int(unwanted.sum())}))
        pack, points, rows = self.pack[kept], self.points[kept], self.rows[kept]
        return replace(
            self,
            pack=pack,
            points=points,
            rows=rows,
            dropped=dropped,
            times=None if self.times is None else self.times[kept],
        )

    def tracks(self) -> dict[int, Ints]:
        """For each pack that has fixes, their indices in order of time, or else of rows."""
        order = np.lexsort((self.rows,) if self.times is None else (*self.points.T, self.times))
        return {int(pack): order[self.pack[order] == pack] for pack in np.unique(self.pack)}

    def thinned(self, seconds: float) -> Self:
        """Each pack's first fix, and then each that comes at least this long after the last one kept."""
        assert self.times is not None
        unwanted = np.ones(len(self), bool)
        for order in self.tracks().values():
            times, position = self.times[order], 0
            while position < len(order):
                unwanted[order[position]] = False
                position = max(position + 1, int(np.searchsorted(times, times[position] + seconds)))
        return self.without(unwanted, "thinned")

    def positions_in(self, names: Sequence[str]) -> Ints:
        """For each fix, its pack's place among `names`, or -1."""
        places = {fold(name): index for index, name in enumerate(names)}
        return np.array([places.get(fold(name), -1) for name in self.names], dtype=int)[self.pack]

    def for_packs(self, names: Sequence[str]) -> Self:
        """The fixes of these packs, numbered in this order."""
        pack = self.positions_in(names)
        return replace(self, names=tuple(names), pack=pack).without(pack < 0, "pack not in the study")

    def repeats(self) -> Bools:
        """Which fixes have the pack and the place of an earlier one."""
        return pd.DataFrame({"pack": self.pack, "x": self.points[:, 0], "y": self.points[:, 1]}).duplicated().to_numpy()

    def inside(self, area: shapely.Geometry, table: Table, drop: bool, remedy: str) -> Self:
        """The fixes in the study area. Unless they may be dropped, any outside it are an error."""
        outside = ~covers(area, self.points)
        if outside.any() and (not drop or outside.all()):
            first = int(outside.argmax())
            x, y = self.points[first]
            if outside.all():
                remedy = "Check their CRS, and that x and y are not swapped."
            raise InputError(
                f'{table.place(self.rows[first])}: the fix of "{self.names[self.pack[first]]}" at ({x:.0f}, {y:.0f}) '
                f"is outside the study area ({outside.sum()} of {len(self)} are). {remedy}"
            )
        return self.without(outside, "outside the study area")


def central_place(points: Floats, area: shapely.Geometry) -> tuple[float, float]:
    """The geometric median, which stray fixes hardly move. Where that is in a lake, the fix nearest to it."""
    centre = points.mean(axis=0)
    for _ in range(500):  # Weiszfeld's iteration, smoothed so that it can pass over a fix
        weights = 1 / np.sqrt(((points - centre) ** 2).sum(axis=1) + 1e-2)
        step = weights @ (points - centre) / weights.sum()
        centre = centre + step
        if np.abs(step).max() < 1e-4:
            break
    if not covers(area, centre[None])[0]:
        centre = points[np.linalg.norm(points - centre, axis=1).argmin()]
    return float(centre[0]), float(centre[1])
