"""The likelihood of fixes under a density."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from ..core.arrays import Floats
from ..landscape.fixes import Fixes
from ..results.density import Density

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame


@dataclass(frozen=True)
class PackScore:
    n_fixes: int
    log_likelihood: float


@dataclass(frozen=True, eq=False)
class Score:
    """How well a solution explains some fixes. Densities are in 1/km²."""

    log_likelihood: float
    n_fixes: int
    packs: dict[str, PackScore]
    dropped: dict[str, int]  # rows that were not scored, by reason
    log_density: Floats = field(repr=False)  # for each row of the table, in order; NaN where it was dropped

    def to_frame(self) -> "DataFrame":
        """A row for each pack."""
        from ..report.notebook import score_frame

        return score_frame(self)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw each pack's mean log density."""
        from ..report.notebook import plot_score

        return plot_score(self, ax)

    def _repr_html_(self) -> str:
        from ..report.notebook import score_html

        return score_html(self)


def score_fixes(solution: Density, fixes: Fixes) -> Score:
    """Score fixes that lie in the study area, and whose packs are numbered as the solution's."""
    by_row, packs = np.full(len(fixes) + sum(fixes.dropped.values()), np.nan), {}
    for index, name in enumerate(solution.pack_names):
        own = fixes.pack == index
        if own.any():
            by_row[fixes.rows[own]] = values = solution.log_likelihood_at(solution.locate(fixes.points[own]), index)
            packs[name] = PackScore(len(values), float(values.sum()))
    total = sum(each.log_likelihood for each in packs.values())
    return Score(total, len(fixes), packs, dict(fixes.dropped), by_row)
