"""How sure a fitted density is: the errors of the estimates, and what each of them does to it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints


class Response(NamedTuple):
    """One pack's. What an estimate does to the potential is left out, since the rasters give that in more detail."""

    columns: Ints  # the estimates that matter to it
    shapes: Floats  # a row for each: the change in its shape for one standard error. There are no nodes if all are 0


@dataclass(frozen=True, eq=False)
class Spread:
    keys: tuple[str, ...]  # of the estimates
    errors: Floats
    correlation: Floats
    quantile: float  # how many standard errors a 95% interval reaches
    packs: Mapping[str, Response]

    def reach(self, slopes: Floats, columns: Ints) -> Floats:
        """Half the 95% interval of things that have these slopes, with a column for each of some estimates."""
        variances = ((slopes @ self.correlation[np.ix_(columns, columns)]) * slopes).sum(axis=1)
        return self.quantile * np.sqrt(np.abs(variances))

    def draws(self, count: int, seed: int = 0) -> Floats:
        """Of the estimates' errors, in standard errors. They come in opposite pairs, and so have no bias."""
        rng = np.random.default_rng(seed)
        half = rng.multivariate_normal(np.zeros(len(self.keys)), self.correlation, count // 2, method="cholesky")
        return np.vstack([half, -half])
