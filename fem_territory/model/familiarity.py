"""Familiarity: a potential that each pack has learnt of its own ground, held as a field of pixels.

It is learnt from the fixes (see `inference.familiarity`), so it never enters a likelihood, a criterion or a test.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats
from ..landscape.window import Window
from .site import Site
from .term import Movement, Term

FAMILIARITY = "familiarity"


@dataclass(frozen=True, eq=False)
class Familiarity:
    """One pack's. The potential is log `factor`, and 0 beyond the window."""

    window: Window
    factor: Floats  # at the window's pixels. It is this that is linear between them, so a narrow peak keeps its mass
    weight: float  # the share of the map that it shapes; the rest is the mechanism's alone

    def potential(self, points: Floats) -> Floats:
        return np.log(self.window.sample(self.factor, points, beyond=1.0))


@dataclass(frozen=True, eq=False)
class FamiliarityFields:
    """The function of the term `familiarity`. A pack that has no field feels none."""

    packs: Mapping[str, Familiarity]

    def __call__(self, site: Site) -> Movement:
        own = self.packs.get(site.pack)
        return Movement(potential=own.potential(site.points)) if own else Movement()

    def window(self, pack: str, values: Mapping[str, float]) -> Window | None:
        return self.packs[pack].window if pack in self.packs else None


def familiarity(packs: Mapping[str, Familiarity]) -> Term:
    """The term that gives each of these packs its own potential."""
    fields = FamiliarityFields(packs)
    grain_m = min(float(each.window.step.min()) for each in packs.values())
    return Term(FAMILIARITY, fields, (), {}, reads_place=True, grain_m=grain_m, window=fields.window)
