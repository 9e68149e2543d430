"""What a coupling must offer, and the blocks of the Jacobian that pass through couplings.

Arrays have a row for each of this rank's packs, and a column for each owned vertex. Every rank calls alike.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Generic, Protocol, TypeVar

import numpy as np

from ...core.arrays import Floats
from ..assembly import Assembler, PackState, Part
from ..coefficients import Coefficients
from ..linear.factors import PackMatrices
from ..space import Space


class Coupling(Protocol):
    """What each pack feels of the others, at one set of densities."""

    @property
    def part(self) -> Part:
        """Of the flux, to which `field` is added."""

    @property
    def field(self) -> Floats: ...

    def change(self, density_change: Floats) -> Floats:
        """The derivative of `field`."""


class SteadyCoupling(Coupling, Protocol):
    """One at a steady state, whose adjoint gives a fit its gradient."""

    def change_transposed(self, weights: Floats) -> Floats: ...


C = TypeVar("C", bound=Coupling)


class PackStates:
    """What an assembler needs of each batch of packs, under one set of coefficients."""

    def __init__(self, space: Space, assembler: Assembler, coefficients: Coefficients) -> None:
        self._space, self._assembler, self._coefficients = space, assembler, coefficients
        self._distance, self._log_mobility = map(self._batches, (coefficients.distance, coefficients.log_mobility))
        self._plain_habitats: list[object] = []

    def at(self, density: Floats, couplings: Sequence[Coupling]) -> list[PackState]:
        coefficients = self._coefficients
        pulls, potentials = ([each.field for each in couplings if each.part == part] for part in ("pull", "potential"))
        pull = self._batches(sum(pulls, np.broadcast_to(coefficients.homing, density.shape)))
        if potentials:
            habitats = self._habitats(sum(potentials, coefficients.potential))
        else:
            habitats = self._plain_habitats = self._plain_habitats or self._habitats(coefficients.potential)
        return [
            PackState(
                own, pull[pack], self._distance[pack], habitats[pack % len(habitats)], coefficients.crossings[pack]
            )
            for pack, own in enumerate(self._batches(density))
        ]

    def with_density(self, states: Sequence[PackState], density: Floats) -> list[PackState]:
        """The same states with the couplings frozen."""
        return [replace(each, density=own) for each, own in zip(states, self._batches(density), strict=True)]

    def _habitats(self, potential: Floats) -> list[object]:
        potential = self._batches(potential)
        return list(map(self._assembler.habitat, potential, np.broadcast_to(self._log_mobility, potential.shape)))

    def _batches(self, rows: Floats) -> Floats:
        return self._space.batches(self._space.with_ghosts(rows))


class CoupledBlocks(Generic[C]):
    """The flux's slope in each part that a coupling sets: one sparse block a pack. Couplings join the packs."""

    def __init__(self, assembler: Assembler, like: PackMatrices) -> None:
        self._assembler, self._like = assembler, like
        self._by_part: dict[Part, PackMatrices] = {}
        self._couplings: Sequence[C] = ()

    def set(self, couplings: Sequence[C], states: Sequence[PackState], scales: Floats | None = None) -> None:
        """`scales` multiply each pack's blocks."""
        self._couplings = couplings
        for part in dict.fromkeys(each.part for each in couplings):
            self._set(part, states, scales)

    def _set(self, part: Part, states: Sequence[PackState], scales: Floats | None = None) -> None:
        if part not in self._by_part:
            self._by_part[part] = self._like.twin()
        blocks: Iterator[Floats] = (self._assembler.coupled_block(part, state) for state in states)
        self._by_part[part].set(blocks if scales is None else map(np.multiply, scales, blocks))

    def times(self, density_change: Floats) -> Floats | float:
        """The change in the net flux that comes through the couplings."""
        return sum(self.flux_change(each.part, each.change(density_change)) for each in self._couplings)

    def transposed_times(self: "CoupledBlocks[SteadyCoupling]", weights: Floats) -> Floats | float:
        return sum(each.change_transposed(self._by_part[each.part].multiply(weights, True)) for each in self._couplings)

    def flux_change(self, part: Part, field_change: Floats) -> Floats:
        """The next call overwrites it."""
        return self._by_part[part].multiply(field_change)

    def transposed_flux_change(self, part: Part, states: Sequence[PackState], weights: Floats) -> Floats:
        """Of any part, whether or not a coupling sets it. The next call overwrites it."""
        self._set(part, states)
        return self._by_part[part].multiply(weights, transposed=True)

    def close(self) -> None:
        for matrices in self._by_part.values():
            matrices.close()
