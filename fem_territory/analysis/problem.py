"""One model of some packs on a landscape: all that a solve or a fit is about."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Any

from ..core.errors import InputError, NoSolutionError, choices, listed
from ..landscape.fixes import Fixes
from ..landscape.landscape import Landscape, Pack
from ..model.keys import DEN_PARAMETERS, Values
from ..model.model import Model
from ..model.terms import Parameter


@dataclass(frozen=True, eq=False)
class Problem:
    landscape: Landscape
    packs: tuple[Pack, ...]
    fixes: Fixes | None  # numbered as `packs`
    model: Model
    values: Values  # those that are given: a solve needs them all, and a fit starts from them
    fixed: frozenset[str] = frozenset()
    fit_dens: bool = False
    warnings: tuple[str, ...] = ()  # of what was repaired, dropped or assumed in reading it
    place: str = ""  # how an error names it
    is_brief: bool = False  # nobody asked for this model, so its search is cut short, and allows no attraction

    @property
    def pack_names(self) -> tuple[str, ...]:
        return tuple(pack.name for pack in self.packs)

    @property
    def observed(self) -> Fixes:
        """The fixes, where the caller has made sure that there are some."""
        assert self.fixes is not None
        return self.fixes

    def during(self, period: str) -> "Problem":
        """One period by itself, with its packs and its values under their plain names."""
        model, fixes, keys = self.model, self.observed, self.model.keys_during(period)
        present = [pack for pack in self.packs if model.stay(pack.name).period == period]
        packs = tuple(replace(pack, name=model.stay(pack.name).pack) for pack in present)
        places = fixes.positions_in([pack.name for pack in present])
        return replace(
            self,
            packs=packs,
            fixes=fixes.renumbered([pack.name for pack in packs], places, "in another period"),
            model=model.in_one_period(),
            values={key: self.values[joint] for key, joint in keys.items() if joint in self.values},
            fixed=frozenset(key for key, joint in keys.items() if joint in self.fixed),
        )

    def parts(self) -> list["Problem"]:
        """Those that each have a steady state: its periods, or else itself."""
        return list(map(self.during, self.model.periods)) or [self]

    def require_values(self) -> None:
        if lacking := [key for key in self.model.keys(self.pack_names) if key not in self.values]:
            raise InputError(
                f"{self.place} parameters: there is no value for {listed(lacking)}. "
                "Give each one there, or estimate them from the fixes with `fem-territory fit`."
            )

    @contextmanager
    def naming(self) -> Iterator[None]:
        """Say which problem it was that had no solution."""
        try:
            yield
        except NoSolutionError as error:
            raise NoSolutionError(f"{self.place}: {error}") from None

    def with_values(self, values: Values) -> "Problem":
        """With some of the user's values in place of its own."""
        keys = self.model.keys(self.pack_names)
        allowed = {key: self.model.parameters[name] for key, name in keys.items()}
        allowed |= {self.model.key(axis, pack): Parameter() for pack in self.pack_names for axis in DEN_PARAMETERS}
        for key, value in values.items():
            if key not in allowed:
                raise InputError(f'The model "{self.model.name}" has no parameter "{key}". {choices(key, keys)}')
            require_allowed(f'The parameter "{key}"', float(value), allowed[key])
        return replace(self, values={**self.values, **{key: float(value) for key, value in values.items()}})

    def with_all_shared(self, found: Values) -> "Problem":
        """With no den and no value of a pack's or group's own to estimate, starting from the means of those `found`."""
        own = {name: [self.model.key(name, pack) for pack in self.pack_names] for name in self.model.parameters}
        per_pack, per_group = (
            tuple(name for name in names if self.fixed.issuperset(own[name]))
            for names in (self.model.per_pack, self.model.per_group)
        )
        model = replace(self.model, per_pack=per_pack, per_group=per_group)
        keys = model.keys(self.pack_names)
        values = {key: found.get(key, fmean(map(found.__getitem__, own[name]))) for key, name in keys.items()}
        return replace(self, model=model, values=values, fixed=self.fixed.intersection(values), fit_dens=False)


def require_allowed(place: str, value: Any, parameter: Parameter) -> None:
    if type(value) not in (int, float) or not abs(value) < 1e308:
        raise InputError(f"{place}: should be a number, or a table of numbers by pack. It is {value!r}.")
    if value > parameter.maximum:
        raise InputError(f"{place}: should be at most {parameter.maximum:g}. It is {value:g}.")
    if value <= parameter.above:
        raise InputError(f"{place}: should be above {parameter.above:g}. It is {value:g}.")
    if value < parameter.minimum:
        raise InputError(f"{place}: should be at least {parameter.minimum:g}. It is {value:g}.")
