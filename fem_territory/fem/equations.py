"""The discrete equations of this rank's packs on one mesh, and their exact Jacobian.

    F_i(u) = R(u_i, pull_i) + e_i (integral of u_i - 1),    pull_i = homing_i + scent_response_i P_i(u)

e_i marks the pin. The entries of R add up to zero, so F = 0 makes both parts vanish. The Jacobian is never formed:
it is two sparse blocks a pack, joined through the scent at each vertex.
"""

from collections.abc import Iterator

import numpy as np

from ..core.arrays import Floats
from ..model.scent import Scent, steady_scent
from .assembly import Assembler, PackState
from .coefficients import Coefficients
from .crossings import WithCrossings
from .linear.blocks import PackBlocks
from .space import Space


class PackStates:
    """What an assembler needs of each pack, under one set of coefficients."""

    def __init__(self, space: Space, assembler: Assembler, coefficients: Coefficients) -> None:
        habitats = map(space.with_ghosts, (coefficients.potential, coefficients.log_mobility))
        self._habitats = list(map(assembler.habitat, *habitats))
        self._distance, self._crossings = space.with_ghosts(coefficients.distance), coefficients.crossings

    def at(self, densities: Floats, pulls: Floats) -> Iterator[PackState]:
        for pack, (density, pull) in enumerate(zip(densities, pulls, strict=True)):
            habitat = self._habitats[pack % len(self._habitats)]
            yield PackState(density, pull, self._distance[pack], habitat, self._crossings[pack])


class Equations:
    def __init__(self, space: Space, assembler: Assembler, sizes: Floats) -> None:
        assembler = assembler if space.links is None else WithCrossings(assembler, space)
        self.space, self.assembler, self.sizes = space, assembler, sizes[:, None]
        self.shape = len(sizes), space.owned
        self.blocks = PackBlocks(space, assembler.pattern, len(sizes))

    def set_coefficients(self, coefficients: Coefficients) -> None:
        self.coefficients = coefficients
        self._packs = PackStates(self.space, self.assembler, coefficients)

    def scent_at(self, density: Floats) -> Scent:
        law = self.coefficients.over_marking, self.coefficients.saturation
        return steady_scent(self.sizes * density, *law, self.space.ranks.pack_sum)

    def set_density(self, density: Floats) -> bool:
        """Move to this density. False, on every rank, where it has no finite scent."""
        self.density, self.scent = density, self.scent_at(density)
        if not self.space.ranks.everywhere(self.scent.is_finite):
            return False
        self.pull = self.coefficients.homing + self.coefficients.scent_response * self.scent.foreign
        self._ghosted = self.space.with_ghosts(density), self.space.with_ghosts(self.pull)
        return True

    def flux_residual(self) -> Floats:
        return self.space.summed(np.array([self.assembler.residual(state) for state in self._states()]))

    def residual(self) -> Floats:
        residual, pins = self.flux_residual(), self.blocks.pins
        residual[pins] += self.space.integral(self.density)[pins[0]] - 1
        return residual

    def linearise(self, coupling: bool = True) -> None:
        """Assemble the Jacobian at the present density. Without `coupling`, only what a frozen-scent solve needs."""
        self.blocks.set_density_blocks(map(self.assembler.density_block, self._states()))
        if coupling:
            self.blocks.set_pull_blocks(map(self.assembler.pull_block, self._states()))
        self._linearised_scent = self.scent

    def jacobian_times(self, change: Floats) -> Floats:
        foreign_change = self._linearised_scent.foreign_change(self.sizes * change)
        return self.blocks.multiply(change, self.coefficients.scent_response * foreign_change)

    def jacobian_transposed_times(self, weights: Floats) -> Floats:
        by_density, by_pull = self.blocks.multiply_transposed(weights)
        by_foreign = self.coefficients.scent_response * by_pull
        return by_density + self.sizes * self._linearised_scent.foreign_change_transposed(by_foreign)

    def _states(self) -> Iterator[PackState]:
        return self._packs.at(*self._ghosted)
