"""Two routes to one pack's residual and Jacobian blocks.

`FormAssembler` has DOLFINx assemble the UFL form and its derivatives, and is the definition. `EdgeAssembler`
evaluates the same sum edge by edge, with weights from DOLFINx's stiffness matrix, and is several times faster.
Arrays include ghosts, and results hold this rank's cells' part only.
"""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np
import ufl
from dolfinx import fem

from ..core.arrays import Floats, Ints
from .compiler import compile_forms
from .forms import LARGEST_EXPONENT, SERIES_BELOW, flux_form
from .space import Space

Part = Literal["pull", "potential"]  # of the flux, that the other packs can set


@dataclass(frozen=True)
class PackState:
    density: Floats
    pull: Floats
    distance: Floats
    habitat: Any  # from the assembler's own `habitat`
    crossings: Any = None  # the pack's row of the coefficients' own; needed only where there are barriers
    known: dict[str, Any] = field(default_factory=dict, init=False)  # what an assembler has worked out of it


class Assembler(Protocol):
    pattern: tuple[Ints, Ints]  # the row and the column of each entry of a block

    def habitat(self, potential: Floats, log_mobility: Floats) -> Any:
        """Whatever can be worked out once for these coefficients."""

    def residual(self, state: PackState) -> Floats:
        """The net flux out of each vertex."""

    def density_block(self, state: PackState) -> Floats:
        """The residual's derivative in the density, with the couplings frozen."""

    def coupled_block(self, part: Part, state: PackState) -> Floats:
        """The residual's derivative in the pull, or in the potential."""


class FormAssembler:
    def __init__(self, space: Space) -> None:
        self._space = space
        self._functions = density, pull, _, potential, _ = [fem.Function(space.functions) for _ in range(5)]
        flux = flux_form(space.mesh, ufl.TestFunction(space.functions), *self._functions)
        forms = [flux, *(ufl.derivative(flux, each) for each in (density, pull, potential))]
        self._flux, self._by_density, self._by_pull, self._by_potential = compile_forms(forms, space.ranks.comm)
        self._matrix = matrix = fem.create_matrix(self._by_density)
        rows = np.repeat(np.arange(len(matrix.indptr) - 1), np.diff(matrix.indptr))
        # A split mesh's matrix also has room for other ranks' cells, which this rank never fills.
        self._ours = np.flatnonzero(matrix.indices < len(space.dofs))
        self.pattern = space.position_of_dof[rows[self._ours]], space.position_of_dof[matrix.indices[self._ours]]

    def habitat(self, potential: Floats, log_mobility: Floats) -> tuple[Floats, Floats]:
        return potential, log_mobility

    def residual(self, state: PackState) -> Floats:
        self._load(state)
        return fem.assemble_vector(self._flux).array[self._space.dofs]

    def density_block(self, state: PackState) -> Floats:
        return self._block(self._by_density, state)

    def coupled_block(self, part: Part, state: PackState) -> Floats:
        return self._block(self._by_pull if part == "pull" else self._by_potential, state)

    def _block(self, form: Any, state: PackState) -> Floats:
        self._load(state)
        self._matrix.data[:] = 0
        fem.assemble_matrix(self._matrix, form)
        return self._matrix.data[self._ours]

    def _load(self, state: PackState) -> None:
        fields = (state.density, state.pull, state.distance, *state.habitat)
        for function, values in zip(self._functions, fields, strict=True):
            function.x.array[self._space.dofs] = values


class _Drift(NamedTuple):
    """Along each edge."""

    half_approach: Floats  # to the den
    peclet: Floats
    uphill: Floats  # B(|peclet|)


class EdgeAssembler:
    def __init__(self, space: Space) -> None:
        self._a, self._b = a, b = space.edge_ends
        self._weights, self._count = space.edge_weights, len(space.dofs)
        diagonal = np.arange(self._count)
        self.pattern = np.concatenate([a, b, diagonal]), np.concatenate([b, a, diagonal])

    def habitat(self, potential: Floats, log_mobility: Floats) -> tuple[Floats, Floats]:
        """Each edge's conductance from a to b, and from b to a."""
        weight = self._weights * np.exp((log_mobility[self._a] + log_mobility[self._b]) / 2)
        climb = np.exp((potential[self._b] - potential[self._a]) / 2)
        return weight * climb, weight / climb

    def residual(self, state: PackState) -> Floats:
        forward, backward = self._rates(state)
        flux = forward * state.density[self._a] - backward * state.density[self._b]
        return np.bincount(self._a, flux, self._count) - np.bincount(self._b, flux, self._count)

    def density_block(self, state: PackState) -> Floats:
        forward, backward = self._rates(state)
        return self._block(forward, -backward)

    def coupled_block(self, part: Part, state: PackState) -> Floats:
        return self._pull_block(state) if part == "pull" else self._potential_block(state)

    def _potential_block(self, state: PackState) -> Floats:
        forward, backward = self._rates(state)
        by_climb = (forward * state.density[self._a] + backward * state.density[self._b]) / 2
        return self._block(-by_climb, by_climb)

    def _pull_block(self, state: PackState) -> Floats:
        drift, (out, back) = self._drift(state), state.habitat
        slope_ahead, slope_behind = _bernoulli_slopes(drift)
        by_peclet = -slope_behind * out * state.density[self._a] - slope_ahead * back * state.density[self._b]
        by_pull = by_peclet * drift.half_approach
        return self._block(by_pull, by_pull)

    def _drift(self, state: PackState) -> _Drift:
        if "drift" not in state.known:
            half_approach = (state.distance[self._a] - state.distance[self._b]) / 2
            peclet = (state.pull[self._a] + state.pull[self._b]) * half_approach
            state.known["drift"] = _Drift(half_approach, peclet, _bernoulli(np.abs(peclet)))
        drift: _Drift = state.known["drift"]
        return drift

    def _rates(self, state: PackState) -> tuple[Floats, Floats]:
        out, back = state.habitat
        if not state.pull.any():
            return out, back
        _, peclet, uphill = self._drift(state)
        # B(-x) = B(x) + x, which is free of cancellation for x > 0.
        return out * (uphill + np.maximum(peclet, 0)), back * (uphill - np.minimum(peclet, 0))

    def _block(self, by_a: Floats, by_b: Floats) -> Floats:
        """The entries, in `pattern`'s order, from the slopes of each edge's flux in the values at its two ends."""
        diagonal = np.bincount(self._a, by_a, self._count) - np.bincount(self._b, by_b, self._count)
        return np.concatenate([by_b, -by_a, diagonal])


def _bernoulli(x: Floats) -> Floats:
    """B(x) = x / (exp(x) - 1), for x >= 0."""
    safe = np.clip(x, 1e-100, LARGEST_EXPONENT)
    return safe / np.expm1(safe)


def _bernoulli_slopes(drift: _Drift) -> tuple[Floats, Floats]:
    """B'(x) and B'(-x), which add up to -1."""
    size, value = np.clip(np.abs(drift.peclet), 1e-100, LARGEST_EXPONENT), drift.uphill
    gentle, is_small = value * (1 - value - size) / size, np.flatnonzero(size < SERIES_BELOW)
    gentle[is_small] = size[is_small] * (1 / 6 - size[is_small] ** 2 / 180) - 0.5
    steep, is_ahead = -1 - gentle, drift.peclet > 0
    return np.where(is_ahead, gentle, steep), np.where(is_ahead, steep, gentle)
