"""The discrete equations of this rank's packs on one mesh, and their exact Jacobian.

    F_i(u) = R(u_i, pull_i(u), potential_i(u)) + e_i (integral of u_i - 1)

e_i marks the pin. The entries of R add up to zero, so F = 0 makes both parts vanish. The Jacobian is never formed:
it is a few sparse blocks a pack, joined through the couplings.
"""

import numpy as np

from ..core.arrays import Floats
from ..model.scent import Scent, steady_scent
from .assembly import Assembler
from .coefficients import Coefficients
from .couplings.coupling import CoupledBlocks, PackStates, SteadyCoupling
from .couplings.crowding import Crowding, Smoother
from .couplings.scent import SteadyScent
from .crossings import WithCrossings
from .linear.blocks import PackBlocks
from .space import Space


class Equations:
    def __init__(self, space: Space, assembler: Assembler, sizes: Floats) -> None:
        assembler = assembler if space.links is None else WithCrossings(assembler, space)
        self.space, self.assembler, self.sizes = space, assembler, sizes[:, None]
        self.shape = len(sizes), space.owned
        self.blocks = PackBlocks(space, assembler.pattern, len(sizes))
        self._coupled = CoupledBlocks[SteadyCoupling](assembler, self.blocks.by_density)
        self._smoother = Smoother(space, assembler)

    def set_coefficients(self, coefficients: Coefficients) -> None:
        self.coefficients = coefficients
        self._packs = PackStates(self.space, self.assembler, coefficients)
        self.feels_scent, self.is_crowded = (
            not self.space.ranks.everywhere(not each.any())
            for each in (coefficients.scent_response, coefficients.crowding)
        )

    def scent_at(self, density: Floats) -> Scent:
        law = self.coefficients.over_marking, self.coefficients.saturation
        return steady_scent(self.sizes * density, *law, self.space.pack_sum)

    def crowding_at(self, density: Floats, coefficients: Coefficients | None = None) -> Crowding:
        return Crowding(self._smoother, self.space, coefficients or self.coefficients, self.sizes, density)

    def set_density(self, density: Floats) -> bool:
        """Move to this density. False, on every rank, where it has no finite scent."""
        self.density, self.scent = density, self.scent_at(density)
        if not self.space.ranks.everywhere(self.scent.is_finite):
            return False
        self._couplings: list[SteadyCoupling] = []
        if self.feels_scent:
            self._couplings.append(SteadyScent(self.scent, self.coefficients.scent_response, self.sizes))
        if self.is_crowded:
            self._couplings.append(self.crowding_at(density))
        self._states = self._packs.at(density, self._couplings)
        return True

    def flux_residual(self) -> Floats:
        return self.space.summed(np.array(list(map(self.assembler.residual, self._states))).reshape(self.shape[0], -1))

    def residual(self) -> Floats:
        residual, pins = self.flux_residual(), self.blocks.pins
        residual[pins] += self.space.integral(self.density)[pins[0]] - 1
        return residual

    def linearise(self, coupling: bool = True) -> None:
        """Assemble the Jacobian at the present density. Without `coupling`, only what a frozen solve needs."""
        self.blocks.set_density_blocks(map(self.assembler.density_block, self._states))
        if coupling:
            self._coupled.set(self._couplings, self._states)

    def jacobian_times(self, change: Floats) -> Floats:
        return self.blocks.multiply(change) + self._coupled.times(change)

    def jacobian_transposed_times(self, weights: Floats) -> Floats:
        return self.blocks.multiply_transposed(weights) + self._coupled.transposed_times(weights)

    def potential_transposed_times(self, weights: Floats) -> Floats:
        """The gradient of the sum of `weights` times the residual, in each pack's potential."""
        return self._coupled.transposed_flux_change("potential", self._states, weights)

    def close(self) -> None:
        for part in (self._coupled, self._smoother, self.blocks):
            part.close()
