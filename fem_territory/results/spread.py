"""How sure a fitted density is: the errors of the estimates, and what each of them does to it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints
from .covariance import Covariance


class Response(NamedTuple):
    """One pack's. What an estimate does to the potential is left out, since the rasters give that in more detail."""

    columns: Ints  # the estimates that matter to it
    shapes: Floats  # a row for each: the change in its shape for one standard error. There are no nodes if all are 0
    nodes: Ints | None = None  # those that `shapes` is given on, if not all. It is 0 on the rest

    def on_all(self, count: int) -> Floats:
        """`shapes`, on all of a mesh of so many nodes."""
        shapes = np.zeros((len(self.columns), count))
        shapes[:, slice(None) if self.nodes is None else self.nodes] = self.shapes
        return shapes


@dataclass(frozen=True, eq=False)
class Spread:
    covariance: Covariance  # of the estimates
    packs: Mapping[str, Response]

    def steps(self, columns: Ints) -> dict[str, float]:
        """One standard error of each of these estimates, by key."""
        return {self.covariance.keys[column]: float(self.covariance.standard_errors[column]) for column in columns}

    def reach(self, changes: Floats, columns: Ints) -> Floats:
        """Half the 95% interval of things that change by this much for one standard error of some estimates."""
        return self.covariance.margins(changes / self.covariance.standard_errors[columns], columns)

    def draws(self, count: int, rng: np.random.Generator) -> Floats:
        """Of the estimates' errors, in standard errors."""
        return self.covariance.draws(count, rng) / self.covariance.standard_errors
