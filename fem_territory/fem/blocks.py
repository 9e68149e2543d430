"""Each pack's sparse blocks of the Jacobian, and their factors.

A pack's flux matrix A is singular, since flux conserves mass. A leak at one vertex, the pin, makes it a
nonsingular M-matrix. Its LU factors then give the steady state at frozen scent, with every digit right even where
the density is 1e-200, and Sherman-Morrison turns the leak into the condition on mass.
"""

from collections.abc import Iterable

import numpy as np

from ..core.arrays import Floats, Ints
from .factors import PackMatrices, Rows, exact_factor
from .space import Space

_DEEPEST = 1e-150  # one pass resolves the density down to this, clear of underflow
_STALE_RATIO = 1.1
_REFINEMENTS = 10
_REFINED_TO = 1e-8  # the last correction; the error that it leaves is far smaller


class PackBlocks:
    def __init__(self, space: Space, pattern: tuple[Ints, Ints], count: int) -> None:
        self._space = space
        self._by_density, self._by_pull = (PackMatrices(space, pattern, count) for _ in range(2))
        self._leak = np.zeros((count, space.owned))
        self.pins: tuple[Ints, Ints] = np.empty(0, int), np.empty(0, int)
        self._response = np.full((count, space.owned), np.nan)  # to the leak, with unit mass

    def pin(self, density: Floats) -> None:
        """Pin each pack where it is densest: a pin in a tail would cost digits. Assemble and factor after this."""
        self._leak[self.pins] = 0
        self.pins = self._space.peaks(density)
        self._leak[self.pins] = 1

    def set_density_blocks(self, blocks: Iterable[Floats]) -> None:
        self._by_density.set(blocks, self._leak)

    def set_pull_blocks(self, blocks: Iterable[Floats]) -> None:
        self._by_pull.set(blocks)

    def factor(self) -> None:
        self._by_density.factor()
        response = self._by_density.solve(self._leak)
        self._response = response / self._space.integral(response)[:, None]

    def multiply(self, density: Floats, pull: Floats | None = None) -> Floats:
        """A density + B pull, with the density's mass added at the pin."""
        product = self._by_density.multiply(density)
        if pull is not None:
            product += self._by_pull.multiply(pull)
        product[self.pins] += self._space.integral(density)[self.pins[0]] - density[self.pins]
        return product

    def multiply_transposed(self, weights: Floats) -> tuple[Floats, Floats]:
        """The transpose of `multiply`: the parts that belong to the density and to the pull."""
        by_density, by_pull = (each.multiply(weights, transposed=True) for each in (self._by_density, self._by_pull))
        return by_density + self._at_pins(weights)[:, None] * (self._space.volumes - self._leak), by_pull

    def solve_transposed(self, right_side: Floats) -> Floats:
        through_leak = self._space.ranks.mesh_sum((self._response * right_side).sum(axis=1))
        known = right_side + through_leak[:, None] * (self._leak - self._space.volumes)
        return self._by_density.solve(known, transposed=True).copy()

    def are_factored_near(self, density: Floats) -> bool:
        """Whether the factors were made at so like a density, tails included, that they still serve."""
        ratio = density / self._response
        return self._space.ranks.everywhere(((ratio > 1 / _STALE_RATIO) & (ratio < _STALE_RATIO)).all())

    def solve(self, right_side: Floats) -> Floats:
        """The inverse of `multiply` at no pull, as of the last `factor`."""
        leaky = self._by_density.solve(right_side)
        return leaky + (self._at_pins(leaky) - self._space.integral(leaky))[:, None] * self._response

    def refined_density(self, guess: Floats) -> Floats | None:
        """The steady state at frozen scent, by iterative refinement on older factors, which saves new ones.

        None unless every vertex, the deepest tails included, settles in relative terms.
        """
        density = guess.copy()
        for _ in range(_REFINEMENTS if self._by_density.are_factors_exact else 0):
            residual = self.multiply(density)
            residual[self.pins] -= 1
            correction = self.solve(residual)
            density -= correction
            is_settled = (np.abs(correction) < _REFINED_TO * density).all() and (density > _DEEPEST).all()
            if self._space.ranks.everywhere(is_settled):
                return density
        return None

    def frozen_log_density(self) -> Floats:
        """log u at the steady state of the matrices as last factored. NaN where u is not positive."""
        with np.errstate(invalid="ignore", divide="ignore"):
            log_density = np.log(self._response)
        for pack, density in enumerate(self._response):
            if not self._by_density.are_factors_exact or self._is_too_deep(density):
                log_density[pack] = self._rescaled_solve(pack)
        return log_density

    def _rescaled_solve(self, pack: int) -> Floats:
        """Solve for u over its last estimate, again and again, until the deepest tails are in range."""
        matrix, work = self._by_density.matrices[pack].copy(), Rows(3, self._space)
        factor, (leak, ratio, inverse) = exact_factor(matrix), work.vectors
        work.array[0], values = self._leak[pack], work.array[1]
        log_density = np.zeros(len(values))
        for _ in range(100):
            factor.apply(leak, ratio)
            if not self._is_too_deep(values):
                break
            np.maximum(values, _DEEPEST, out=values)
            log_density += np.log(values)
            work.array[2] = 1 / values
            matrix.diagonalScale(inverse, ratio)
        factor.destroy()
        matrix.destroy()
        work.close()
        with np.errstate(invalid="ignore", divide="ignore"):
            log_density += np.log(values)
        return log_density - np.log(self._space.integral(np.exp(log_density[None])))

    def _is_too_deep(self, density: Floats) -> bool:
        lowest = min(self._space.comm.allgather(density.min(initial=np.inf)))
        return bool(0 <= lowest < _DEEPEST)

    def _at_pins(self, rows: Floats) -> Floats:
        values = np.zeros(len(rows))
        values[self.pins[0]] = rows[self.pins]
        return self._space.ranks.mesh_sum(values)

    def close(self) -> None:
        self._by_density.close()
        self._by_pull.close()
