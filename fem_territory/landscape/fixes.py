"""Relocations: who was where."""

import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
import shapely

from ..core.arrays import Bools, Floats, Ints
from ..core.errors import InputError
from .landscape import covers
from .table import Origins, Table, fold

_SAME_TIME_S = 30 * 86_400


@dataclass(frozen=True, eq=False)
class Fixes:
    """Fixes in the working CRS. Every row that was read is either here or counted in `dropped`."""

    names: tuple[str, ...]
    pack: Ints  # into `names`
    points: Floats
    rows: Ints  # into `origins`
    dropped: Mapping[str, int] = field(default_factory=dict)
    times: Floats | None = None  # in seconds
    origins: Origins = field(default_factory=Origins)
    _: KW_ONLY
    tables: tuple[Table, ...] = ()  # a few further columns of each file, with a row for each of `origins`
    animals: tuple[tuple[str, ...], Ints] | None = None  # where packs pool them: their names, and each fix's
    lost: Mapping[tuple[str, str], int] = field(default_factory=dict)  # `dropped`, by animal and reason
    unequal_weights: Floats | None = None  # see `weights`
    errors_m: Floats | None = None  # the standard error along one axis of each of `origins`, or 0
    are_animals: bool = False  # whether `names` are of single animals, since no packs were given

    def __len__(self) -> int:
        return len(self.pack)

    @property
    def weights(self) -> Floats:
        """How many times each fix counts."""
        return np.ones(len(self)) if self.unequal_weights is None else self.unequal_weights

    @property
    def animal(self) -> Ints:
        """Each fix's animal, as a number. Where packs pool none, it is the pack's."""
        return self.pack if self.animals is None else self.animals[1]

    def weighted(self, weights: Floats) -> Self:
        return replace(self, unequal_weights=weights)

    def of(self, pack: int) -> Floats:
        return self.points[self.pack == pack]

    def without(self, unwanted: Bools, reason: str) -> Self:
        if not unwanted.any():
            return self
        kept = ~unwanted
        dropped = dict(Counter(self.dropped) + Counter({reason: int(unwanted.sum())}))
        pack, points, rows = self.pack[kept], self.points[kept], self.rows[kept]
        lost = Counter({(name, reason): count for name, count in self.by_animal(unwanted).items()})
        return replace(
            self,
            pack=pack,
            points=points,
            rows=rows,
            dropped=dropped,
            times=None if self.times is None else self.times[kept],
            animals=self.animals and (self.animals[0], self.animals[1][kept]),
            lost=dict(Counter(self.lost) + lost),
            unequal_weights=None if self.unequal_weights is None else self.unequal_weights[kept],
        )

    def by_animal(self, chosen: Bools | slice = slice(None)) -> dict[str, int]:
        """How many of these fixes are each animal's."""
        names, owners = self.animals or (self.names, self.pack)
        counts = np.bincount(owners[chosen] + 1, minlength=len(names) + 1)[1:]  # -1 is nobody's
        return {name: count for name, count in zip(names, counts.tolist(), strict=True) if count}

    def tracks(self) -> Mapping[int, Ints]:
        """For each pack that has fixes, their indices in order of time, and then of rows."""
        return self._tracks

    @cached_property
    def _tracks(self) -> dict[int, Ints]:
        order = np.lexsort((self.rows, self.pack) if self.times is None else (self.rows, self.times, self.pack))
        packs, firsts = np.unique(self.pack[order], return_index=True)
        return dict(zip(packs.tolist(), np.split(order, firsts[1:]), strict=False))

    def missed_neighbours(self) -> list[tuple[int, int]]:
        """The pairs of packs whose ranges meet, but that were not tracked at the same time."""
        packs = list(self._tracks)
        pairs = ((packs[first], packs[second]) for first, second in np.argwhere(np.triu(self.are_near(), 1)))
        return [pair for pair in pairs if not self.are_simultaneous(*pair)]

    def are_near(self) -> Bools:
        """For each two of the packs that have fixes, whether the circles that hold 95% of them meet."""
        each = [self.points[own] for own in self._tracks.values()]
        centres = np.array([np.median(own, axis=0) for own in each])
        offsets = (np.linalg.norm(own - centre, axis=1) for own, centre in zip(each, centres, strict=True))
        radii = np.array([np.quantile(own, 0.95) for own in offsets])
        return np.linalg.norm(centres - centres[:, None], axis=2) <= radii + radii[:, None]

    def are_simultaneous(self, pack: int, other: int) -> bool:
        """Whether two packs were both being tracked at some time, give or take a month."""
        firsts, lasts = zip(self._spans[pack], self._spans[other], strict=True)
        return max(firsts) <= min(lasts) + _SAME_TIME_S

    @cached_property
    def _spans(self) -> dict[int, tuple[float, float]]:
        """The times of each pack's first fix and its last. One without times may have been there throughout."""
        times = np.full(len(self), np.nan) if self.times is None else self.times
        known = {pack: times[own][~np.isnan(times[own])] for pack, own in self._tracks.items()}
        return {pack: (own[0], own[-1]) if len(own) else (-np.inf, np.inf) for pack, own in known.items()}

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
        return self.renumbered(names, self.positions_in(names), "pack not in the study")

    def renumbered(self, names: Sequence[str], pack: Ints, reason: str) -> Self:
        return replace(self, names=tuple(names), pack=pack).without(pack < 0, reason)

    def repeats(self) -> Bools:
        """Which fixes have the pack and the place of an earlier one."""
        # Sorting one number for each fix rules out nearly all of them quickly.
        blend = self.points @ (1, np.pi) + np.e * self.pack
        ordered, repeats = np.sort(blend), np.zeros(len(self), bool)
        suspects = np.flatnonzero(pd.Series(blend).isin(ordered[1:][ordered[1:] == ordered[:-1]]))
        repeats[suspects] = pd.DataFrame(np.column_stack([self.pack[suspects], self.points[suspects]])).duplicated()
        return repeats

    def inside(self, area: shapely.Geometry, drop: bool, remedy: str) -> Self:
        """The fixes in the study area. Unless they may be dropped, any outside it are an error."""
        outside = ~covers(area, self.points)
        if outside.any() and (not drop or outside.all()):
            first = int(outside.argmax())
            (x, y), name = self.points[first], self.names[self.pack[first]]
            if outside.all():
                is_swapped = covers(area, self.points[:, ::-1]).any()
                remedy = "Swap the columns of x and y." if is_swapped else "Check their crs, and which column is x."
            raise InputError(
                f'{self.origins.place(self.rows[first])}: the fix of "{name}" at ({x:.8g}, {y:.8g}) '
                f"is outside the study area ({outside.sum():,} of {len(self):,} are). {remedy}"
            )
        return self.without(outside, "outside the study area")


def numbered(codes: Ints, spellings: Sequence[str]) -> tuple[tuple[str, ...], Ints]:
    """The packs in alphabetical order, and each row's among them, or -1. Each is spelt as it most often is."""
    commonest: dict[str, str] = {}
    for _, spelling in sorted(zip(-np.bincount(codes, minlength=len(spellings)), spellings, strict=True)):
        commonest.setdefault(fold(spelling), " ".join(unicodedata.normalize("NFC", spelling).split()))
    commonest.pop("", None)
    order = {key: index for index, key in enumerate(sorted(commonest))}
    return tuple(commonest[key] for key in order), np.array([order.get(fold(name), -1) for name in spellings], int)[
        codes
    ]


def joined(parts: Sequence[Fixes]) -> Fixes:
    """The fixes of several files as one set, with only the packs that have any."""
    first_names = np.cumsum([0, *(len(part.names) for part in parts)])
    first_rows = np.cumsum([0, *(len(part.origins) for part in parts)])
    codes = np.concatenate([part.pack + first for part, first in zip(parts, first_names, strict=False)])
    spellings, counts = [name for part in parts for name in part.names], np.bincount(codes, minlength=first_names[-1])
    names, pack = numbered(codes, [name if count else "" for name, count in zip(spellings, counts, strict=True)])
    times = [np.full(len(part), np.nan) if part.times is None else part.times for part in parts]
    errors = [np.zeros(len(part.origins)) if part.errors_m is None else part.errors_m for part in parts]
    return Fixes(
        names,
        pack,
        np.concatenate([part.points for part in parts]),
        np.concatenate([part.rows + first for part, first in zip(parts, first_rows, strict=False)]),
        dict(sum((Counter(part.dropped) for part in parts), Counter())),
        None if all(part.times is None for part in parts) else np.concatenate(times),
        Origins(tuple(file for part in parts for file in part.origins.files)),
        tables=tuple(table for part in parts for table in part.tables),
        animals=_joined_animals(parts),
        lost=dict(sum((Counter(part.lost) for part in parts), Counter())),
        errors_m=None if all(part.errors_m is None for part in parts) else np.concatenate(errors),
        are_animals=all(part.are_animals for part in parts),
    )


def _joined_animals(parts: Sequence[Fixes]) -> tuple[tuple[str, ...], Ints] | None:
    if not any(part.animals for part in parts):
        return None
    names = [part.animals[0] if part.animals else part.names for part in parts]
    firsts = np.cumsum([0, *map(len, names)])
    codes = np.concatenate([part.animal + first for part, first in zip(parts, firsts, strict=False)])
    return numbered(codes, [name for own in names for name in own])


def central_place(points: Floats, area: shapely.Geometry, weights: Floats | None = None) -> tuple[float, float]:
    """The geometric median, which stray fixes hardly move. Where that is in a lake, the fix nearest to it."""
    by_axis = np.ascontiguousarray(points.T)
    centre = np.average(by_axis, axis=1, weights=weights)
    for _ in range(500):  # Weiszfeld's iteration, smoothed so that it can pass over a fix
        offsets = by_axis - centre[:, None]
        pulls = (1 if weights is None else weights) / np.sqrt(np.einsum("an,an->n", offsets, offsets) + 1e-2)
        step = offsets @ pulls / pulls.sum()
        centre = centre + step
        if np.abs(step).max() < 1e-3:
            break
    if not covers(area, centre[None])[0]:
        centre = points[np.linalg.norm(points - centre, axis=1).argmin()]
    return float(centre[0]), float(centre[1])
