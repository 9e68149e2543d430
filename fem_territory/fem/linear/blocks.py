"""Each pack's own block of the Jacobian, and its inverse.

A pack's flux matrix A is singular, since flux conserves mass. A leak at one vertex, the pin, makes it a
nonsingular M-matrix. Its LU factors then give the steady state at frozen scent, with every digit right even where
the density is 1e-200, and Sherman-Morrison turns the leak into the condition on mass.

Where a coarser mesh has just been solved, a multigrid cycle can take the place of the factors.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ...core.arrays import Floats, Ints
from ..space import Space
from .factors import PackMatrices, Rows
from .lu import Factor
from .multigrid import Cycle

_DEEPEST = 1e-150  # one pass resolves the density down to this, clear of underflow
_STALE_RATIO = 1.1
_REFINEMENTS = 30
_SLOWEST_REFINEMENT = 0.6  # each correction over the one before
_REFINED_TO = 1e-8  # the last correction; the error that it leaves is smaller


class PackBlocks:
    def __init__(self, space: Space, pattern: tuple[Ints, Ints], count: int) -> None:
        self.space = space
        self.by_density = PackMatrices.on(space, pattern, count)
        self._leak = np.zeros((count, space.owned))
        self.pins: tuple[Ints, Ints] = np.empty(0, int), np.empty(0, int)
        self.response = Rows(count, space)  # to the leak, with unit mass; under a cycle, a guess at that
        self.response.array[:] = np.nan
        self._cycle: Cycle | None = None
        self.is_cycling = False

    def rest_on(self, coarser: "PackBlocks", edges: Ints) -> None:
        """Make cycles possible. `edges` are the coarser mesh's."""
        self._cycle = Cycle(self.space, self.by_density, self.response, coarser, edges)

    @property
    def can_cycle(self) -> bool:
        return self._cycle is not None

    def pin(self, density: Floats, cycle: bool = False) -> None:
        """Pin each pack where it is densest: a pin in a tail would cost digits. Assemble and factor after this."""
        self._leak[self.pins] = 0
        self.pins = self.space.peaks(density)
        self._leak[self.pins] = 1
        self.is_cycling = cycle
        if cycle:
            self.response.array[:] = density

    def forget(self) -> None:
        """Let no later solve use the present factors."""
        self.response.array[:] = np.nan

    def set_density_blocks(self, blocks: Iterable[Floats]) -> None:
        self.by_density.set(blocks, None if self.is_cycling else self._leak)

    def factor(self) -> None:
        if self._cycle and self.is_cycling:
            self._cycle.prepare()
        else:
            self.by_density.factor()
            response = self.by_density.solve(self._leak)
            self.response.array[:] = response / self.space.integral(response)[:, None]

    def multiply(self, density: Floats) -> Floats:
        """A density, with the density's mass added at the pin."""
        product = self.by_density.multiply(density)
        product[self.pins] += self.space.integral(density)[self.pins[0]] - self._leaked(density)
        return product

    def multiply_transposed(self, weights: Floats) -> Floats:
        product = self.by_density.multiply(weights, transposed=True)
        product[self.pins] -= self._leaked(weights)
        return product + self._at_pins(weights)[:, None] * self.space.volumes

    def solve(self, right_side: Floats) -> Floats:
        """The inverse of `multiply`, as of the last `factor`."""
        mass = self.space.ranks.mesh_sum(right_side.sum(axis=1))
        balanced = right_side.copy()
        balanced[self.pins] -= mass[self.pins[0]]
        density = self.by_density.each(self.invert, balanced, False)
        return density + (mass - self.space.integral(density))[:, None] * self.response.array

    def solve_transposed(self, right_side: Floats) -> Floats:
        by_mass = self.space.ranks.mesh_sum((self.response.array * right_side).sum(axis=1))
        weights = self.by_density.each(self.invert, right_side - by_mass[:, None] * self.space.volumes, True)
        return weights + (by_mass - self._at_pins(weights))[:, None]

    def invert(self, pack: int, known: Any, unknown: Any, transposed: bool) -> None:
        """One pack's flux matrix, on PETSc's vectors. Any multiple of its steady density may be added."""
        (self._cycle if self._cycle and self.is_cycling else self.by_density).invert(pack, known, unknown, transposed)

    def are_factored_near(self, density: Floats) -> bool:
        """Whether there are LU factors from so like a density, tails included, that they still serve."""
        ratio = density / self.response.array
        is_near = ((ratio > 1 / _STALE_RATIO) & (ratio < _STALE_RATIO)).all()
        return self.space.ranks.everywhere(is_near and not self.is_cycling)

    def refined_density(self, guess: Floats) -> Floats | None:
        """The steady state at frozen scent, by iterative refinement on older factors or on cycles.

        None unless every vertex, the deepest tails included, settles in relative terms.
        """
        density, ranks, last = guess.copy(), self.space.ranks, np.inf
        for step in range(_REFINEMENTS if self.is_cycling or self.by_density.are_factors_exact else 0):
            residual = self.multiply(density)
            residual[self.pins] -= 1
            correction = self.solve(residual)
            density -= correction
            change = ranks.largest(np.abs(correction / self.response.array))
            if change < _REFINED_TO:
                is_sure = (np.abs(correction) < 2 * _REFINED_TO * density) & (density > _DEEPEST)
                if ranks.everywhere(is_sure.all()):
                    if self.is_cycling:
                        self.response.array[:] = density
                    return density
            if step > 1 and not change < _SLOWEST_REFINEMENT * last:
                break
            last = change
        return None

    def frozen_log_density(self) -> Floats:
        """log u at the steady state of the matrices as last factored. NaN where u is not positive."""
        with np.errstate(invalid="ignore", divide="ignore"):
            log_density = np.log(self.response.array)
        for at, density in enumerate(self.response.batches):
            if not self.by_density.are_factors_exact or self._is_too_deep(density):
                log_density[at * self.space.batch :][: self.space.batch] = self._rescaled_solve(at)
        return log_density

    def _rescaled_solve(self, batch: int) -> Floats:
        """Solve for u over its last estimate, again and again, until the deepest tails are in range."""
        matrix, work = self.by_density.matrices[batch].copy(), Rows(3 * self.space.batch, self.space)
        factor, (leak, ratio, inverse) = Factor(matrix, self.space), work.vectors
        work.batches[0], values = self.space.batches(self._leak)[batch], work.batches[1]
        log_density = np.zeros(len(values))
        for _ in range(100):
            factor.renew()
            factor.solve(leak, ratio)
            if not self._is_too_deep(values):
                break
            np.maximum(values, _DEEPEST, out=values)
            log_density += np.log(values)
            work.batches[2] = 1 / values
            matrix.diagonalScale(inverse, ratio)
        factor.close()
        matrix.destroy()
        work.close()
        with np.errstate(invalid="ignore", divide="ignore"):
            log_density += np.log(values)
        rows = log_density.reshape(self.space.batch, -1)
        return rows - np.log(self.space.integral(np.exp(rows)))[:, None]

    def _is_too_deep(self, density: Floats) -> bool:
        lowest = min(self.space.comm.allgather(density.min(initial=np.inf)))
        return bool(0 <= lowest < _DEEPEST)

    def _leaked(self, rows: Floats) -> Floats | float:
        """What the leak adds to a product. Cycles need none."""
        return 0.0 if self.is_cycling else rows[self.pins]

    def _at_pins(self, rows: Floats) -> Floats:
        values = np.zeros(len(rows))
        values[self.pins[0]] = rows[self.pins]
        return self.space.ranks.mesh_sum(values)

    def close(self) -> None:
        for part in (self._cycle, self.by_density, self.response):
            if part is not None:
                part.close()
