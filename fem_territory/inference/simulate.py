"""Drawing simulated fixes from a solution."""

import math
import os
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import ndtr

from ..core.arrays import Floats
from ..core.atomic import replace_table
from ..core.errors import InputError
from ..core.text_files import write_csv
from ..meshing.mesh import signed_areas
from ..results.density import Probe
from ..results.solution import Solution

_HEADROOM = 0.5  # in log density, over the largest value seen in a cell
_POOL_SIDE = 200
_MOST_FIXES = 5_000_000


class FixSampler:
    """Independent draws, by rejection under a bound that is constant in each cell."""

    def __init__(self, solution: Solution) -> None:
        self._solution, mesh = solution, solution.mesh
        quadrature = solution.ranking_quadrature()
        self._corners, self._areas = mesh.nodes[mesh.cells[:, :3]], signed_areas(mesh.nodes, mesh.cells)
        self._bounds = [quadrature.cell_maxima(values) + _HEADROOM for values in solution.each_log_on(quadrature)]

    def draw(self, pack: int, count: int, rng: np.random.Generator) -> Floats:
        bound, drawn = self._bounds[pack], np.empty((0, 2))
        while len(drawn) < count:
            chances, batch = self._areas * np.exp(bound), 2 * (count - len(drawn)) + 100
            cells = rng.choice(len(chances), batch, p=chances / chances.sum())
            points = np.einsum("nc,ncd->nd", rng.dirichlet(np.ones(3), batch), self._corners[cells])
            log_density = Probe(self._solution, points).log_density(self._solution, pack)
            if (log_density > bound[cells]).any():  # the bound missed a sharp peak, so what was drawn is biased
                np.maximum.at(bound, cells, log_density + _HEADROOM)
                drawn = drawn[:0]
            else:
                drawn = np.vstack([drawn, points[rng.random(batch) < np.exp(log_density - bound[cells])]])
        return drawn[:count]

    def tracks(
        self, pack: int, count: int, fixes_per_relaxation: float, rng: np.random.Generator, copies: int = 1
    ) -> Floats:
        """Autocorrelated fixes with the same density, by copy, fix and axis.

        An Ornstein-Uhlenbeck process picks its way through a pool of independent draws that is sorted into a square,
        by easting and then by northing. So each fix has the right density, and near times give near places.
        """
        from scipy.signal import lfilter  # slow to import

        side = max(_POOL_SIDE, math.isqrt(4 * count))
        pool = self.draw(pack, side**2, rng)
        strips = pool[np.argsort(pool[:, 0])].reshape(side, side, 2)
        square = np.take_along_axis(strips, np.argsort(strips[..., 1], axis=1)[..., None], axis=1)
        memory = math.exp(-1 / fixes_per_relaxation)
        kicks = rng.normal(size=(copies, count, 2))
        kicks[:, 1:] *= math.sqrt(1 - memory**2)
        cells = np.minimum(side * ndtr(lfilter([1], [1, -memory], kicks, axis=1)), side - 1).astype(int)
        return square[cells[..., 0], cells[..., 1]]


def simulate(
    solution: Solution,
    fixes_per_pack: int,
    *,
    seed: int = 0,
    fixes_per_relaxation: float | None = None,
    output: str | os.PathLike[str] | None = None,
) -> pd.DataFrame:
    """Draw fixes from a solution: a table of pack, x and y in its CRS, which is also written to `output` as CSV.

    With `fixes_per_relaxation` the fixes are autocorrelated, like a GPS collar's, and have hourly timestamps.
    """
    if not 1 <= fixes_per_pack <= _MOST_FIXES or seed < 0:
        raise InputError(f"Ask for 1 to {_MOST_FIXES:,} fixes a pack, with a seed of 0 or more.")
    if fixes_per_relaxation is not None and not fixes_per_relaxation > 0:
        raise InputError("The fixes in a relaxation time should be a positive number, such as 4.")
    sampler, rng, tables = FixSampler(solution), np.random.default_rng(seed), []
    for pack, name in enumerate(solution.pack_names):
        if fixes_per_relaxation is None:
            points, extra = sampler.draw(pack, fixes_per_pack, rng), {}
        else:
            points = sampler.tracks(pack, fixes_per_pack, fixes_per_relaxation, rng)[0]
            extra = {"timestamp": (np.datetime64("2000-01-01T00:00:00") + 3600 * np.arange(fixes_per_pack)).astype(str)}
        tables.append(pd.DataFrame({"pack": name, "x": points[:, 0].round(3), "y": points[:, 1].round(3), **extra}))
    table = pd.concat(tables, ignore_index=True)
    if output is not None:
        with replace_table(Path(output), "simulate") as scratch:
            write_csv(scratch, list(table.columns), table.itertuples(index=False))
    return table
