"""Crowding: a potential, in proportion to the other packs' smoothed use.

    potential_i = -gamma_i (the sum of s_j v_j over j != i),    v_j - l_j² lap v_j = u_j

Each pack's use is smoothed once and taken from the sum, so the cost is linear in the packs.
"""

import numpy as np

from ...core.arrays import Floats
from ..assembly import Assembler, PackState, Part
from ..coefficients import Coefficients
from ..linear.factors import PackMatrices
from ..space import Space

Reaches = tuple[float, ...]  # of a batch of packs

_SPARE_FACTORS = 1  # for a fit's nudge of a reach
_EASINGS = 12


class Smoother:
    """Solves (V + l² K) v = V u, with the vertices' volumes V and the Laplacian K. No flux crosses an edge.

    K is the flux form with no drift and with every barrier open, since animals sense each other across a line.
    Packs of one reach share one set of factors.
    """

    def __init__(self, space: Space, assembler: Assembler) -> None:
        self._space, self._assembler = space, assembler
        self._factored: dict[Reaches, PackMatrices] = {}

    def smoothed(self, rows: Floats, reaches: Floats) -> Floats:
        return self.solve(self._space.volumes * rows, reaches)

    def solve(self, rows: Floats, reaches: Floats) -> Floats:
        """The matrix is symmetric, so this is its own transpose."""
        batch, found = self._space.batch, np.empty(rows.shape)
        lengths = list(map(tuple, reaches.reshape(-1, batch).tolist()))
        self._factor(list(dict.fromkeys(lengths)))
        for first, own in zip(range(0, len(rows), batch), lengths, strict=True):
            found[first : first + batch] = self._factored[own].solve(rows[first : first + batch])
        return found

    def _factor(self, reaches: list[Reaches]) -> None:
        space, pattern = self._space, self._assembler.pattern
        for reach in reaches:
            if reach in self._factored:
                self._factored[reach] = self._factored.pop(reach)
        for reach in (reach for reach in reaches if reach not in self._factored):
            if len(self._factored) >= len(reaches) + _SPARE_FACTORS:
                matrix = self._factored.pop(next(iter(self._factored)))
            else:
                matrix = PackMatrices.on(space, pattern, space.batch, options_prefix=None)
            by_row = np.repeat(reach, len(space.global_rows) // space.batch)
            matrix.set([by_row[pattern[0]] ** 2 * self._laplacian()], space.volumes)
            matrix.factor()
            self._factored[reach] = matrix

    def _laplacian(self) -> Floats:
        level, links = np.zeros(len(self._space.global_rows)), self._space.links
        open_lines = np.zeros((2, 0 if links is None else len(links.left)))
        return self._assembler.density_block(
            PackState(level, level, level, self._assembler.habitat(level, level), open_lines)
        )

    def close(self) -> None:
        for matrix in self._factored.values():
            matrix.close()


class Crowding:
    part: Part = "potential"

    def __init__(
        self, smoother: Smoother, space: Space, coefficients: Coefficients, sizes: Floats, density: Floats
    ) -> None:
        self._smoother, self._space, self._sizes = smoother, space, sizes
        self._gamma, self._reach = coefficients.crowding, coefficients.reach
        self._density = density
        self._use = sizes * smoother.smoothed(density, self._reach)
        self.field = -self._gamma * self._of_others(self._use)

    def change(self, density_change: Floats) -> Floats:
        return -self._gamma * self._of_others(self._sizes * self._smoother.smoothed(density_change, self._reach))

    def change_transposed(self, weights: Floats) -> Floats:
        felt = self._of_others(-self._gamma * weights)
        return self._sizes * self._space.volumes * self._smoother.solve(felt, self._reach)

    def eased(self, rise: Floats) -> Floats:
        """The part of a rise in each pack's potential that does not overshoot, once the packs have moved.

        Under repulsion, packs that trade ground meet little resistance, and packs that pile up meet much. So only
        the piling up is held back: by what it would cost with no smoothing, and with each pack's mass kept.
        """
        space, ranks, density = self._space, self._space.ranks, self._density
        if ranks.largest(-self._gamma) > 0:
            return rise / (1 + self.depth)
        weighted = self._sizes * density
        resistance, pushed = 1 + space.pack_sum(self._gamma * weighted), space.pack_sum(weighted * rise)
        piled = pushed / resistance
        for _ in range(_EASINGS):
            displaced = self._gamma * space.integral(density * piled)[:, None]
            piled = (pushed + space.pack_sum(displaced * weighted)) / resistance
        return rise - self._gamma * piled

    @property
    def depth(self) -> float:
        """The potential's largest size. A change in log u, of either sign, is answered at most this many times over."""
        return self._space.ranks.largest(np.abs(self.field))

    @property
    def most_gain(self) -> float:
        """A bound on the answers that add to the change that caused them. Below 1, no change can grow.

        Under repulsion only a pack's absence from its own sum can make one grow, however many packs there are.
        """
        ranks = self._space.ranks
        if ranks.largest(-self._gamma) > 0:
            return self.depth
        return min(self.depth, ranks.largest(self._gamma) * ranks.largest(self._use))

    def _of_others(self, rows: Floats) -> Floats:
        return self._space.pack_sum(rows) - rows
